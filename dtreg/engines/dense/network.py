"""The actions' networks, variable by variable: which CPTs there are, and who uses each."""

from functools import cached_property
from typing import NamedTuple

from dtreg.engines.dense.distributions import Distributions
from dtreg.model.action import Action, parents
from dtreg.model.chances import Chances
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Tree, nodes
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint


class Effect(NamedTuple):
    """One of a variable's CPTs. Without a `cpt`, it stays as it is. Parents are positions."""

    cpt: Tree | None
    before: frozenset[int]
    after: frozenset[int]
    leaves: frozenset[int]
    """The numbers of its distributions among the variable's. Empty without a `cpt`."""


class Node:
    """A variable after the action. Action `a` gives it `effects[chosen[a]]`."""

    def __init__(self, domain: Domain, position: int, cpts: list[Tree | None]) -> None:
        checkpoint()
        self.position, self.variable = position, domain.all_variables[position]
        self.arity = len(self.variable.values)
        self.is_intermediate = position >= len(domain.variables)
        self._uncertain: dict[Chances, int] = {}
        numbers = {cpt: number for number, cpt in enumerate(dict.fromkeys(cpts))}
        self.chosen = [numbers[cpt] for cpt in cpts]
        self.effects = [self._effect(domain, cpt) for cpt in numbers]
        self.before = frozenset[int]().union(*(effect.before for effect in self.effects))
        self.after = frozenset[int]().union(*(effect.after for effect in self.effects))
        self.most_outcomes = max((len(each.indices) for each in self._uncertain), default=1)
        leaves = frozenset[int]().union(*(effect.leaves for effect in self.effects))
        self.leaf_count = self.arity + len(self._uncertain) if None in numbers else len(leaves)

    @cached_property
    def distributions(self) -> Distributions:
        return Distributions.after_certainties(self.arity, list(self._uncertain))

    def number_of(self, chances: Chances) -> int:
        if len(chances.indices) == 1:
            return chances.indices[0]
        return self._uncertain.setdefault(chances, self.arity + len(self._uncertain))

    def _effect(self, domain: Domain, cpt: Tree | None) -> Effect:
        if cpt is None:
            own = frozenset([] if self.is_intermediate else [self.position])
            return Effect(None, own, frozenset(), frozenset())
        before, after = (
            frozenset(domain.positions[x] for x in parents(cpt, primed=primed))
            for primed in (False, True)
        )
        leaves = [self.number_of(node.value) for node in nodes(cpt) if isinstance(node, Leaf)]
        return Effect(cpt, before, after, frozenset(leaves))


def network(domain: Domain) -> dict[int, Node]:
    """By position, the variables that have several values and bear on the next state."""
    hidden = frozenset(domain.intermediates)
    draws = [_draws(action, hidden) for action in domain.actions]
    found = {}
    for position, variable in enumerate(domain.all_variables):
        cpts = [each.get(variable) for each in draws]
        if len(variable.values) > 1 and (variable not in hidden or any(cpts)):
            found[position] = Node(domain, position, cpts)
    return found


def _draws(action: Action, hidden: frozenset[Variable]) -> dict[Variable, Tree]:
    """The action's CPTs, less those of intermediates that only its cost reads."""
    checkpoint()
    read: set[Variable] = set()
    draws = {}
    for variable, cpt in action.changes.items():
        if variable in read or variable not in hidden:
            read.update(parents(cpt, primed=True))
            draws[variable] = cpt
    return draws
