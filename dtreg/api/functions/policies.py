"""A policy from a plain function, or from an array with an action for each state."""

import ast
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from dtreg.api.functions.axes import Axes, given
from dtreg.api.functions.table import Table
from dtreg.api.functions.trees import TreeBuilder
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError, unknown_name
from dtreg.model.tree import Leaf
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy

_TRUTH_VALUES = {"false": False, "true": True}


class _Decisions:
    """Names of actions, or None for no action."""

    def __init__(self, domain: Domain) -> None:
        self._names = [action.name for action in domain.actions]
        self._positions = {name: position for position, name in enumerate([*self._names, None])}

    def collect(self, results: Iterator[Any], cells: list[float]) -> None:
        for result in results:
            name = None if result is None else str(result)
            if name not in self._positions:
                raise InputError(unknown_name("action", str(result), self._names))
            cells.append(self._positions[name])

    def leaf(self, cell: float) -> Leaf:
        return Leaf(cell)


def function_policy(function: Callable[..., object], domain: Domain) -> Policy:
    return _tabulated(function, {x: _python_values(x) for x in domain.variables}, domain)


def array_policy(positions: Any, domain: Domain) -> Policy:
    """`positions` is laid out as `Solution.policy_array` is."""
    array, names = np.asarray(positions), [*(action.name for action in domain.actions), None]
    if array.shape != (domain.state_count,) or array.dtype.kind not in "iu":
        raise InputError("a policy as an array needs an integer for each state")
    if array.min() < -1 or array.max() >= len(domain.actions):
        raise InputError(f"the actions of a policy go from 0 to {len(domain.actions) - 1}")
    array = array.reshape([len(x.values) for x in domain.variables])
    function = given([x.name for x in domain.variables], lambda *state: names[array[state]])
    return _tabulated(function, {x: range(len(x.values)) for x in domain.variables}, domain)


def _tabulated(
    function: object, values: Mapping[Variable, Sequence[Hashable]], domain: Domain
) -> Policy:
    table = Table("the policy", function, _Decisions(domain), Axes(values, {}))
    table.check_reads_only_the_state()
    table.fill([])
    return Policy((Diagram.from_tree(TreeBuilder().tree(table), domain.variables),))


def _python_values(variable: Variable) -> Sequence[Hashable]:
    """A domain holds only names, so truth values, numbers and tuples are read back from them."""
    if set(variable.values) <= _TRUTH_VALUES.keys():
        return [_TRUTH_VALUES[name] for name in variable.values]
    return [*map(_literal, variable.values)]


def _literal(name: str) -> Hashable:
    with suppress(ValueError, SyntaxError, TypeError):
        if name[0] in "(-0123456789" and str(value := ast.literal_eval(name)) == name:
            return value if isinstance(value, int | float | tuple) else name
    return name
