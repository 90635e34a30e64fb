"""Draw start states from `init`, whose weights may be any sum or product of trees."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dtreg.model.algebra import Restriction
from dtreg.model.domain import Domain
from dtreg.model.tree import (
    ZERO,
    Leaf,
    Product,
    Split,
    Sum,
    Tree,
    fold,
    rebuilt,
    tested,
)
from dtreg.model.variable import State, Variable, decode_state, encode_state, format_state
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint, deep_recursion
from dtreg.simulation.trees import Integers, Sampler


@dataclass(eq=False)
class _Choice:
    """Draw `variable`, then go on to the choice for that value; None ends it."""

    variable: Variable
    chances: list[float] = field(default_factory=list)
    following: list["_Choice | None"] = field(default_factory=list)


class StartDistribution:
    """Independent groups of factors are drawn apart; a variable that none decides is uniform."""

    def __init__(self, domain: Domain, init: Tree) -> None:
        self._domain = domain
        self._known: dict[tuple[Tree, ...], tuple[float, _Choice | None]] = {}
        with deep_recursion():
            planned = [self._plan(group) for group in _independent_groups(_factors([init]))]
        if any(weight == -math.inf for weight, _ in planned):
            raise InputError("init gives every state a weight of 0")
        self._first = [choice for _, choice in planned if choice is not None]
        # A choice is recorded after those that follow it.
        self._choices = [choice for _, choice in reversed(self._known.values()) if choice]
        self._sampler = Sampler(enumerate(choice.chances) for choice in self._choices)

    def draw(self, episodes: int, rng: np.random.Generator) -> Integers:
        sizes = [len(variable.values) for variable in self._domain.variables]
        states = rng.integers(sizes, size=(episodes, len(sizes)))
        waiting = {choice: [np.arange(episodes)] for choice in self._first}
        for number, choice in enumerate(self._choices):
            if choice in waiting:
                rows = np.concatenate(waiting.pop(choice))
                drawn = self._sampler.roll(np.full(len(rows), number), rng)
                states[rows, self._domain.positions[choice.variable]] = drawn
                for index in np.unique(drawn).tolist():
                    if (following := choice.following[index]) is not None:
                        waiting.setdefault(following, []).append(rows[drawn == index])
        return states

    def certain(self) -> dict[str, str]:
        """The variables that have one value in every start state."""
        fixed: dict[_Choice | None, set[tuple[str, str]]] = {None: set()}
        for choice in reversed(self._choices):
            name, values = choice.variable.name, choice.variable.values
            ways = zip(values, choice.chances, choice.following, strict=True)
            fixed[choice] = set.intersection(*(fixed[f] | {(name, v)} for v, p, f in ways if p))
        return dict(pair for choice in self._first for pair in sorted(fixed[choice]))

    def _plan(self, factors: Sequence[Tree]) -> tuple[float, _Choice | None]:
        """The mean of the product over all states, as a logarithm, and how to draw from it."""
        constants = [factor.value for factor in factors if isinstance(factor, Leaf)]
        if 0 in constants:
            return -math.inf, None
        if min(constants, default=0) < 0:
            raise InputError("init has a negative weight")
        scale = math.fsum(map(math.log, constants))
        rest = tuple(factor for factor in factors if not isinstance(factor, Leaf))
        if not rest:
            return scale, None
        if rest not in self._known:
            checkpoint()
            self._known[rest] = self._branch(rest)
        weight, choice = self._known[rest]
        return scale + weight, choice

    def _branch(self, factors: tuple[Tree, ...]) -> tuple[float, _Choice | None]:
        top = factors[0]
        while not isinstance(top, Split):
            top = next(child for child in top.children if not isinstance(child, Leaf))
        variable = top.variable
        planned = [
            self._plan(_factors([_given(factor, variable, index) for factor in factors]))
            for index in range(len(variable.values))
        ]
        largest = max(weight for weight, _ in planned)
        if largest == -math.inf:
            return largest, None
        chances = [math.exp(weight - largest) for weight, _ in planned]
        choice = _Choice(variable, chances, [following for _, following in planned])
        return largest + math.log(math.fsum(chances) / len(chances)), choice


def _factors(trees: Iterable[Tree]) -> list[Tree]:
    found: list[Tree] = []
    stack = list(trees)[::-1]
    while stack:
        tree = stack.pop()
        if isinstance(tree, Product):
            stack += reversed(tree.children)
        else:
            found.append(tree)
    return found


def _independent_groups(factors: list[Tree]) -> list[list[Tree]]:
    groups: dict[int, tuple[list[Tree], list[Variable]]] = {}
    owners: dict[Variable, int] = {}
    for number, factor in enumerate(factors):
        members, variables = [_given(factor, None, 0)], list(tested(factor))
        for other in sorted({owners[x] for x in variables if x in owners}, reverse=True):
            more_members, more_variables = groups.pop(other)
            members, variables = more_members + members, more_variables + variables
        owners.update(dict.fromkeys(variables, number))
        groups[number] = members, variables
    return [members for members, _ in groups.values()]


def _given(tree: Tree, variable: Variable | None, index: int) -> Tree:
    """`tree` where `variable` has one value, with the constants of sums and products combined."""

    def with_constants_combined(node: Tree, children: list[Tree]) -> Tree:
        if isinstance(node, Leaf | Split):
            return rebuilt(node, children)
        constants = [child.value for child in children if isinstance(child, Leaf)]
        rest = [child for child in children if not isinstance(child, Leaf)]
        constant = Leaf(sum(constants) if isinstance(node, Sum) else math.prod(constants))
        if not rest or (constant is ZERO and isinstance(node, Product)):
            return constant
        return type(node)([constant, *rest])

    with deep_recursion():
        restricted = Restriction({(variable, False): index} if variable else {}).of(tree)
    return fold(restricted, with_constants_combined)


def start_state(domain: Domain, state: State) -> dict[str, str]:
    """`state` in full; what it leaves out is taken from `init`, where that leaves no doubt."""
    indices = encode_state(domain.variables, state)
    known = {x.name: x.values[0] for x in domain.variables if len(x.values) == 1}
    if min(indices) < 0 and domain.init is not None:
        known |= StartDistribution(domain, domain.init).certain()
    indices = encode_state(domain.variables, known | dict(state))
    missing = [x for x, index in zip(domain.variables, indices, strict=True) if index < 0]
    if missing:
        example = format_state({x.name: x.values[0] for x in missing})
        if not state:
            raise InputError(f"the domain has no init, so give a start, such as --state {example}")
        raise InputError(f"the start leaves out '{missing[0].name}'; add, for example, {example}")
    return decode_state(domain.variables, indices)
