"""The engine that chooses: diagrams for as long as they are cheaper than arrays would be."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

from dtreg.diagrams.backend import NANOSECONDS_PER_STEP
from dtreg.diagrams.space import OverBudget
from dtreg.engines.diagram.engine import DiagramEngine
from dtreg.engines.estimate import Estimate, dense_estimate
from dtreg.engines.protocol import Engine, TieMargin
from dtreg.model.domain import Domain
from dtreg.model.tree import Tree
from dtreg.runtime.limits import LimitReached
from dtreg.solution.diagram import Diagram, Floats

T = TypeVar("T")
Function: TypeAlias = Any
"""A `Diagram`, or after the switch an array too."""

# What a diagram backup costs however small it is.
_DIAGRAM_OVERHEAD_NANOSECONDS = 400_000


class AutoEngine:
    """A dense backup's cost is known from the model; a diagram's is measured as it grows."""

    def __init__(self, domain: Domain, scope: Diagram | None) -> None:
        self._dense: Estimate | None
        try:
            self._dense = dense_estimate(domain, scope)
        except (LimitReached, MemoryError):
            self._dense = None  # a time limit comes up again at the next checkpoint
        cost = self._dense.nanoseconds if self._dense else math.inf
        self._step_budget = (cost - _DIAGRAM_OVERHEAD_NANOSECONDS) / NANOSECONDS_PER_STEP
        self._engine: Engine[Any] = DiagramEngine(domain, scope, self._step_budget)
        self._converted: dict[Diagram, Floats] = {}
        if self._step_budget <= 0:
            self._switch()

    @property
    def name(self) -> str:
        return self._engine.name

    def tabulate(self, function: Tree) -> Function:
        return self._run(lambda engine: engine.tabulate(function))

    def focus(self, steps_left: int) -> None:
        self._engine.focus(steps_left)

    def q(self, action: int, value: Function) -> Function:
        return self._run(lambda engine: engine.q(action, self._own(value)))

    def backup(self, value: Function, ties: TieMargin) -> tuple[Function, Function]:
        return self._run(lambda engine: engine.backup(self._own(value), ties))

    def follow(self, policy: Function, value: Function) -> Function:
        return self._run(lambda engine: engine.follow(self._own(policy), self._own(value)))

    def change(self, new: Function, old: Function) -> tuple[float, float]:
        return self._run(lambda engine: engine.change(self._own(new), self._own(old)))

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

    def close(self) -> None:
        self._engine.close()

    def _run(self, work: Callable[[Engine[Any]], T]) -> T:
        """Do `work` on diagrams if that stays within the budget and the memory, else on arrays."""
        engine = self._engine
        if isinstance(engine, DiagramEngine) and self._dense is not None:
            try:
                if engine.last_steps <= self._step_budget:
                    return work(engine)
            except (OverBudget, MemoryError):
                pass
            except LimitReached as error:
                if error.limit != "memory":
                    raise
            self._switch()
        return work(self._engine)

    def _switch(self) -> None:
        assert self._dense is not None
        self._engine.close()
        self._engine = self._dense.build()

    def _own(self, function: Function) -> Any:
        """`function` in the present engine's form."""
        if isinstance(self._engine, DiagramEngine) or not isinstance(function, Diagram):
            return function
        # A policy under evaluation comes again with every backup, so the last two are kept.
        array = self._converted.pop(function, None)
        self._converted = dict(list(self._converted.items())[-1:])
        self._converted[function] = self._engine.load(function) if array is None else array
        return self._converted[function]
