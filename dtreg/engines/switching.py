"""An engine that starts on diagrams, and carries on with arrays once those are cheaper.

The size of a diagram cannot be foreseen, so each operation gets a budget of kernel steps: what it
would cost on arrays. The first to pass that budget, or the memory limit, is done again on arrays.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Protocol, TypeAlias, TypeVar

from dtreg.diagrams.space import OverBudget
from dtreg.engines.cost_model import CostModel
from dtreg.engines.diagram.engine import DiagramEngine
from dtreg.engines.protocol import Engine, TieMargin, backup_nanoseconds, pairs_of
from dtreg.model.pairs import Pairs
from dtreg.model.tree import Tree
from dtreg.runtime.limits import unless_out_of_memory
from dtreg.solution.diagram import Diagram, Floats

T = TypeVar("T")
Function: TypeAlias = Any
"""A `Diagram`, or after the switch an array too."""


class Fallback(Protocol):
    """The engine to switch to, before it is built. Costs are nanoseconds for one backup."""

    @property
    def cost(self) -> float: ...

    def settle_within(self, limit: float) -> bool:
        """Firm the estimate up, and say whether `build` will cost at most `limit`."""

    def build(self) -> Engine[Any]: ...


class SwitchingEngine:
    def __init__(self, diagrams: DiagramEngine, arrays: Fallback, costs: CostModel) -> None:
        self._engine: Engine[Any] = diagrams
        self._diagrams: DiagramEngine | None = diagrams
        self._arrays: Fallback | None = arrays
        self._costs = costs
        self._converted: dict[Diagram, Function] = {}
        self._steps_left: int | None = None

    @property
    def name(self) -> str:
        return self._engine.name

    @property
    def cheap_sweeps(self) -> int:
        return self._engine.cheap_sweeps

    @property
    def backup_nanoseconds(self) -> float:
        return backup_nanoseconds(self._engine)

    def pairs(self) -> Pairs | None:
        return pairs_of(self._engine)

    def tabulate(self, function: Tree) -> Function:
        return self._run(lambda engine: engine.tabulate(function))

    def set_steps_left(self, steps_left: int) -> None:
        self._steps_left = steps_left
        self._engine.set_steps_left(steps_left)

    def q(self, action: int, value: Function) -> Function:
        return self._run(lambda engine: engine.q(action, self._own(value)))

    def backup(self, value: Function, ties: TieMargin) -> tuple[Function, Function]:
        return self._run(lambda engine: engine.backup(self._own(value), ties))

    def policy_backup(self, policy: Function, value: Function) -> Function:
        return self._run(lambda engine: engine.policy_backup(self._own(policy), self._own(value)))

    def residual_range(self, new: Function, old: Function) -> tuple[float, float]:
        return self._run(lambda engine: engine.residual_range(self._own(new), self._own(old)))

    def combine(self, functions: Sequence[Function], rule: Callable[[Floats], Floats]) -> Function:
        return self._run(lambda engine: engine.combine([self._own(f) for f in functions], rule))

    def extremes(self, function: Function) -> tuple[float, float]:
        return self._engine.extremes(self._own(function))

    def merge_values(self, value: Function, merge: Callable[[Floats], Floats]) -> Function:
        return self._run(lambda engine: engine.merge_values(self._own(value), merge))

    def size(self, function: Function) -> int:
        return len(function)

    def load(self, diagram: Diagram) -> Function:
        return self._run(lambda engine: engine.load(diagram))

    def export(self, function: Function) -> Diagram:
        return function if isinstance(function, Diagram) else self._engine.export(function)

    def export_on(self, function: Function, states: Diagram) -> Diagram:
        return (
            function if isinstance(function, Diagram) else self._engine.export_on(function, states)
        )

    def close(self) -> None:
        self._engine.close()
        self._arrays, self._converted = None, {}  # The fallback may hold a transition graph.

    def _run(self, work: Callable[[Engine[Any]], T]) -> T:
        """Do `work` on diagrams if that stays within the budget and the memory, else on arrays."""
        arrays = self._arrays
        while (diagrams := self._diagrams) and arrays and (cost := arrays.cost) < math.inf:
            diagrams.step_budget = cost / self._costs.diagram_step
            with suppress(OverBudget):
                if diagrams.last_steps <= diagrams.step_budget:
                    if (done := unless_out_of_memory(partial(_boxed, work, diagrams))) is not None:
                        return done[0]
                    diagrams.close()
                    cost = math.inf
            if arrays.settle_within(self._costs.tolerated_overrun * cost):
                diagrams.close()
                self._engine, self._diagrams = arrays.build(), None
                if self._steps_left is not None:
                    self._engine.set_steps_left(self._steps_left)
        if diagrams:
            diagrams.step_budget = math.inf
        return work(self._engine)

    def _own(self, function: Function) -> Any:
        """`function` in the present engine's form."""
        if self._diagrams or not isinstance(function, Diagram):
            return function
        # A policy under evaluation comes again with every backup, so the last two are kept.
        array = self._converted.pop(function, None)
        self._converted = dict(list(self._converted.items())[-1:])
        self._converted[function] = self._engine.load(function) if array is None else array
        return self._converted[function]


def _boxed(work: Callable[[Engine[Any]], T], engine: Engine[Any]) -> tuple[T]:
    return (work(engine),)
