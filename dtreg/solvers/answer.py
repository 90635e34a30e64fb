"""Turning a solver's last iterate into tidy diagrams that belong to no engine."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from dtreg.diagrams.algebra import compacted, simplified, space_of
from dtreg.diagrams.arrays import as_array
from dtreg.engines.protocol import Engine, F
from dtreg.model.domain import Domain
from dtreg.model.variable import Variable
from dtreg.runtime.limits import deep_recursion
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram, Floats
from dtreg.solution.scope import Scope
from dtreg.solvers.accuracy import Accuracy, finite
from dtreg.solvers.iterate import Iterate
from dtreg.solvers.merging import ValueMerging

_SHARE_OF_SLACK = 0.99
# Nobody reads a larger result, and to tidy it would take longer than many backups.
_MOST_NODES_TO_TIDY = 2_000_000
# After the time limit, tidying may take only a moment.
_MOST_NODES_TO_TIDY_LATE = 100_000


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
    tidied = value.leaves + last.shift
    most_nodes = _MOST_NODES_TO_TIDY_LATE if last.stop == "time" else _MOST_NODES_TO_TIDY
    if len(value) > most_nodes and not approximate:
        return value.with_leaves(tidied), last.error_bound
    slack = domain.tolerance - last.error_bound
    merge = ValueMerging(accuracy.noise(scale), _SHARE_OF_SLACK * max(slack, 0) * approximate)
    leaves = merge(shifted)
    error_bound = last.error_bound + merge.moved
    if last.error_bound <= domain.tolerance < error_bound:
        leaves, error_bound = shifted, last.error_bound
    tidied[allowed] = leaves
    return simplified(value.with_leaves(tidied), domain.variables, scope), error_bound


def with_terminal_rewards(value: Diagram, domain: Domain, scope: Diagram | None) -> Diagram:
    """Put back the exact values of terminal states, which shifting and merging moved."""
    if domain.terminal is None:
        return value
    space = space_of(value, domain.variables, scope)
    store, inside = space.store, space.load(scope or EVERYWHERE)
    ended = store.multiply(inside, space.build(domain.terminal))
    if ended == store.constant(0):
        return value
    reward = space.build(domain.reward, lambda node: store.restrict(node, ended))
    return space.export(store.restrict(store.mix(ended, [space.load(value), reward]), inside))


def shifted_array(values: Floats, shift: float, task: Domain) -> Floats:
    """An array over all states, in which the terminal ones keep exactly their reward."""
    if task.terminal is None:
        return values + shift
    ended = task.pairs.ended if task.pairs else as_array(task.terminal, task.variables) != 0
    return np.where(ended, as_array(task.reward, task.variables), values + shift)


def renumbered(policy: Diagram, actions: Sequence[int]) -> Diagram:
    return policy.with_leaves(np.take(actions, policy.leaves.astype(np.intp), mode="clip") + 0.0)


class LazyRules(Sequence[Diagram]):
    """Exports a decision rule when it is first asked for: most runs show one of a horizon's many.

    `actions` has the domain's position of each action that the engine knows.
    """

    def __init__(
        self,
        engine: Engine[F],
        rules: list[F],
        variables: Sequence[Variable],
        scope: Scope,
        actions: Sequence[int],
    ) -> None:
        self._engine, self._variables, self._scope = engine, variables, scope
        self._held: list[Any] = rules
        self._actions = actions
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
                policy, is_shown = self._held[step], step == len(self) - 1
                scope = self._scope.at(step + 1)
                if scope is not None and self._scope.varies_by_step and is_shown:
                    policy = self._engine.export_on(policy, scope)
                else:
                    policy = self._engine.export(policy)
                policy = renumbered(policy, self._actions)
                if len(policy) <= _MOST_NODES_TO_TIDY:
                    policy = simplified(policy, self._variables, scope)
                self._exported[step] = compacted(policy, self._variables) if is_shown else policy
        return self._exported[step]

    def __reduce__(self) -> tuple[type[list[Diagram]], tuple[list[Diagram]]]:
        return list, (self[:],)
