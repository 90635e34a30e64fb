"""An action: a dynamic Bayes net with tree CPTs and in-slice arcs, and a cost."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from graphlib import CycleError, TopologicalSorter
from itertools import chain
from types import MappingProxyType

from dtreg.model.chances import Chances
from dtreg.model.measures import NO_MEASURES, Measures
from dtreg.model.names import check_name
from dtreg.model.tree import (
    Leaf,
    Product,
    Split,
    Sum,
    Tree,
    TreeLike,
    as_tree,
    certainty,
    fold,
    rebuilt,
    reduced_split,
    tested,
)
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError

SUM_TOLERANCE = 1e-9


class InSliceCycleError(InputError):
    """`cycle` runs from parent to child and ends where it starts."""

    def __init__(self, action: str, cycle: list[Variable]) -> None:
        arcs = " -> ".join(f"{variable.name}'" for variable in cycle)
        super().__init__(f"the in-slice arcs of action '{action}' form a cycle: {arcs}")
        self.cycle = cycle


@dataclass(frozen=True, init=False)
class Action:
    """`effects` gives the CPT of each variable that may change; the others keep their values.

    It also draws the intermediates that the action uses. `cost` may test values after the action,
    and is charged in expectation. The action is allowed where `requires` is not 0. Each of
    `measures` is counted as the cost is.
    """

    name: str
    effects: Mapping[Variable, Tree]
    cost: Tree
    requires: Tree
    measures: Mapping[str, Tree] = NO_MEASURES

    def __init__(
        self,
        name: str,
        effects: Mapping[Variable, TreeLike],
        cost: TreeLike = 0.0,
        *,
        requires: TreeLike = 1.0,
        measures: Mapping[str, TreeLike] | None = None,
    ) -> None:
        name = check_name("an action", name)
        if not isinstance(effects, Mapping):
            raise InputError(f"action '{name}': the effects must map variables to trees")
        cpts = {}
        for variable, effect in effects.items():
            if not isinstance(variable, Variable):
                raise InputError(f"action '{name}': the key {variable!r} is not a Variable")
            try:
                cpt = _checked_cpt(variable, as_tree(effect))
            except InputError as error:
                raise InputError(f"action '{name}', variable '{variable.name}': {error}") from None
            if not _keeps_value(variable, cpt):
                cpts[variable] = cpt
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "effects", MappingProxyType(cpts))
        object.__setattr__(self, "cost", as_tree(cost))
        object.__setattr__(self, "requires", as_tree(requires))
        if measures is not None:
            object.__setattr__(self, "measures", Measures(measures))
        self.post_action_order  # noqa: B018 - refuses a cycle

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.effects.items()), self.cost, self.requires))

    def __reduce__(self) -> tuple[object, ...]:
        arguments = self.name, dict(self.effects), self.cost
        return partial(type(self), requires=self.requires, measures=self.measures), arguments

    @staticmethod
    def unchecked(name: str, effects: dict[Variable, Tree], cost: Tree, requires: Tree) -> "Action":
        """For compilers, whose CPTs are valid, reduced and acyclic, and never just keep a value."""
        action = object.__new__(Action)
        vars(action).update(
            name=name, effects=MappingProxyType(effects), cost=cost, requires=requires
        )
        return action

    def with_cost(self, cost: Tree, *, requires: Tree) -> "Action":
        """A copy that shares the work already done on the effects."""
        if cost is self.cost and requires is self.requires:
            return self
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), cost=cost, requires=requires)
        vars(copy).pop("outcome_cost", None)
        return copy

    def cpt(self, variable: Variable) -> Tree:
        """The paper's Tree(X', a), also for a variable that the action leaves alone."""
        if variable in self.effects:
            return self.effects[variable]
        unchanged = [certainty(variable, index) for index in range(len(variable.values))]
        return reduced_split(variable, unchanged)

    @cached_property
    def arcs(self) -> tuple[tuple[Variable, Variable], ...]:
        """The in-slice arcs, as (parent, child)."""
        return tuple(
            (parent, child)
            for child, cpt in self.effects.items()
            for parent in parents(cpt, primed=True)
        )

    @cached_property
    def post_action_order(self) -> tuple[Variable, ...]:
        """The paper's O_P over the effects and their in-slice parents: children come first."""
        if not self.arcs:
            return tuple(self.effects)[::-1]
        sorter = TopologicalSorter(dict.fromkeys(self.effects, ()))
        for parent, child in self.arcs:
            sorter.add(child, parent)
        try:
            return tuple(sorter.static_order())[::-1]
        except CycleError as error:
            raise InSliceCycleError(self.name, error.args[1]) from None

    @cached_property
    def changes(self) -> Mapping[Variable, Tree]:
        """`effects` in post-action order, with x for x' wherever the action leaves x alone."""
        if not self.arcs:
            return dict(list(self.effects.items())[::-1])
        affected = {child for parent, child in self.arcs if parent not in self.effects}
        ordered = [(x, self.effects[x]) for x in self.post_action_order if x in self.effects]
        return {x: fold(cpt, self._unprime) if x in affected else cpt for x, cpt in ordered}

    @cached_property
    def outcome_cost(self) -> Tree:
        """`cost`, with x for x' wherever the action leaves x alone."""
        if all(x in self.effects for x in parents(self.cost, primed=True)):
            return self.cost
        return fold(self.cost, self._unprime)

    def _unprime(self, node: Tree, children: list[Tree]) -> Tree:
        if isinstance(node, Split):
            primed = node.primed and node.variable in self.effects
            return reduced_split(node.variable, children, primed)
        return rebuilt(node, children)


# Actions share most of their CPTs, so work on a CPT is remembered.
@lru_cache(maxsize=1 << 16)
def parents(cpt: Tree, *, primed: bool = False) -> tuple[Variable, ...]:
    """The variables that `cpt` tests before the action (or after it)."""
    if isinstance(cpt, Sum | Product):
        found = [
            (parents if isinstance(part, Split) else tested)(part, primed=primed)
            for part in cpt.children
        ]
        return tuple(dict.fromkeys(chain.from_iterable(found)))
    return tested(cpt, primed=primed)


@lru_cache(maxsize=8192)
def _checked_cpt(variable: Variable, cpt: Tree) -> Tree:
    if isinstance(cpt, Split) and cpt.is_table and cpt.variable is variable:
        return cpt  # checked by whoever made it, on the arrays

    def check(node: Tree, children: list[Tree]) -> Tree:
        if isinstance(node, Split):
            return reduced_split(node.variable, children, node.primed)
        size = len(variable.values)
        if not (isinstance(node, Leaf) and isinstance(node.value, tuple | Chances)):
            raise InputError(f"each leaf must be a list of {size} probabilities")
        if len(node.value) != size:
            raise InputError(f"expected {size} probabilities, not {len(node.value)}")
        given = node.value
        chances = given if isinstance(given, Chances) else Chances.from_list(given)
        shown = given if isinstance(given, tuple) else chances.probabilities
        if not all(0 < chance <= 1 + SUM_TOLERANCE for chance in chances.probabilities):
            raise InputError(f"{shown} has a probability outside [0, 1]")
        total = math.fsum(chances.probabilities)
        if abs(total - 1) > SUM_TOLERANCE:
            raise InputError(f"{shown} sums to {total:.12g}, not 1")
        # The error bounds assume sums of 1 up to rounding. What was rescaled once stays as it is.
        if abs(total - 1) > 2 * sys.float_info.epsilon:
            scaled = tuple([chance / total for chance in chances.probabilities])
            chances = Chances(size, chances.indices, scaled)
        return node if chances is given else Leaf(chances)

    return fold(cpt, check)


def _keeps_value(variable: Variable, cpt: Tree) -> bool:
    if len(variable.values) == 1:
        return True
    return (
        isinstance(cpt, Split)
        and cpt.variable is variable
        and not (cpt.primed or cpt.is_table)
        and all(child is certainty(variable, index) for index, child in enumerate(cpt.children))
    )
