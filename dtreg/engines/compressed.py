"""An engine that works on a smaller domain, and answers in the variables of the original."""

from collections.abc import Callable, Sequence
from typing import Generic

from dtreg.engines.protocol import Engine, F, TieMargin, backup_nanoseconds, pairs_of
from dtreg.model.pairs import Pairs
from dtreg.model.tree import Tree
from dtreg.solution.diagram import Diagram, Floats
from dtreg.transforms.compression.domain import Compression


class CompressedEngine(Generic[F]):
    """Actions keep their positions in the smaller domain."""

    def __init__(self, inner: Engine[F], compression: Compression) -> None:
        self._inner, self._compression = inner, compression

    @property
    def name(self) -> str:
        return self._inner.name

    @property
    def cheap_sweeps(self) -> int:
        return self._inner.cheap_sweeps

    @property
    def backup_nanoseconds(self) -> float:
        return backup_nanoseconds(self._inner)

    def pairs(self) -> Pairs | None:
        return pairs_of(self._inner)

    def tabulate(self, function: Tree) -> F:
        return self._inner.tabulate(self._compression.tree(function))

    def load(self, diagram: Diagram) -> F:
        return self._inner.load(self._compression.shrink(diagram))

    def export(self, function: F) -> Diagram:
        return self._compression.expand(self._inner.export(function))

    def export_on(self, function: F, states: Diagram) -> Diagram:
        shrunk = self._compression.shrink(states)
        return self._compression.expand(self._inner.export_on(function, shrunk))

    def set_steps_left(self, steps_left: int) -> None:
        self._inner.set_steps_left(steps_left)

    def q(self, action: int, value: F) -> F:
        return self._inner.q(action, value)

    def backup(self, value: F, ties: TieMargin) -> tuple[F, F]:
        return self._inner.backup(value, ties)

    def policy_backup(self, policy: F, value: F) -> F:
        return self._inner.policy_backup(policy, value)

    def residual_range(self, new: F, old: F) -> tuple[float, float]:
        return self._inner.residual_range(new, old)

    def combine(self, functions: Sequence[F], rule: Callable[[Floats], Floats]) -> F:
        return self._inner.combine(functions, rule)

    def extremes(self, function: F) -> tuple[float, float]:
        return self._inner.extremes(function)

    def merge_values(self, value: F, merge: Callable[[Floats], Floats]) -> F:
        return self._inner.merge_values(value, merge)

    def size(self, function: F) -> int:
        return self._inner.size(function)

    def close(self) -> None:
        self._inner.close()
