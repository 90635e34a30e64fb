"""Turning a solver's last iterate into tidy diagrams that belong to no engine."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from dtreg.diagrams.algebra import compacted, simplified
from dtreg.engines.protocol import Engine, F
from dtreg.model.domain import Domain
from dtreg.runtime.limits import deep_recursion
from dtreg.solution.diagram import Diagram
from dtreg.solvers.accuracy import Accuracy, finite
from dtreg.solvers.iterate import Iterate
from dtreg.solvers.merging import Merge

_SHARE_OF_SLACK = 0.99


def final_value(
    value: Diagram,
    last: Iterate[F],
    domain: Domain,
    accuracy: Accuracy,
    scope: Diagram | None,
    approximate: bool = False,
) -> tuple[Diagram, float]:
    """`value` shifted, with values that differ by noise joined, and its error bound.

    An approximate solve also spends what is left of its tolerance on joining values.
    """
    allowed = value.leaves > -np.inf
    if not allowed.any():
        return value, last.error_bound
    shifted = value.leaves[allowed] + last.shift
    scale = finite(shifted.min(), shifted.max())
    slack = domain.tolerance - last.error_bound
    merge = Merge(accuracy.noise(scale), _SHARE_OF_SLACK * max(slack, 0) * approximate)
    leaves = merge(shifted)
    error_bound = last.error_bound + merge.moved
    if last.error_bound <= domain.tolerance < error_bound:
        leaves, error_bound = shifted, last.error_bound
    tidied = value.leaves.copy()
    tidied[allowed] = leaves
    return simplified(value.with_leaves(tidied), domain.variables, scope), error_bound


class Policies(Sequence[Diagram]):
    """Exports a policy when it is first asked for: most runs show one of a horizon's many."""

    def __init__(
        self, engine: Engine[F], last: Iterate[F], domain: Domain, scope: Diagram | None
    ) -> None:
        self._export, self._variables, self._scope = engine.export, domain.variables, scope
        self._held: list[Any] = last.policies[: last.iterations]
        self._exported: dict[int, Diagram] = {}

    def __len__(self) -> int:
        return len(self._held)

    @overload
    def __getitem__(self, index: int) -> Diagram: ...
    @overload
    def __getitem__(self, index: slice) -> list[Diagram]: ...
    def __getitem__(self, index: int | slice) -> Diagram | list[Diagram]:
        step = range(len(self))[index]
        if isinstance(step, range):
            return [self[each] for each in step]
        if step not in self._exported:
            with deep_recursion():
                policy = self._export(self._held[step])
                policy = simplified(policy, self._variables, self._scope)
                is_shown = step == len(self) - 1
                self._exported[step] = compacted(policy, self._variables) if is_shown else policy
        return self._exported[step]

    def __reduce__(self) -> tuple[type[list[Diagram]], tuple[list[Diagram]]]:
        return list, (self[:],)
