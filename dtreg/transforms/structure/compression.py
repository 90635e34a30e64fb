"""A smaller domain that has the same values in a set of states, and the way there and back."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dtreg.diagrams.algebra import count_states, order_of
from dtreg.diagrams.space import Space
from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.runtime.limits import deep_recursion
from dtreg.solution.diagram import Diagram, Indices
from dtreg.transforms.core import CoreDomain
from dtreg.transforms.structure.groups import groups_in
from dtreg.transforms.structure.joining import Joining, Unjoinable
from dtreg.transforms.structure.relevance import Essentials, essentials

_STATES_WORTH_THE_ANALYSIS = 20_000


class Compression:
    """`domain` has the values of the original throughout the scope that it was made for.

    Its action i is the original's action `actions[i]`.
    """

    def __init__(self, original: CoreDomain, kept: Essentials, joining: Joining) -> None:
        self.domain, self.actions = joining.domain(), kept.actions
        self._original, self._joining = original.variables, joining
        self._members = {
            joined: [kept.domain.variables[position] for position in group.members]
            for joined, group in joining.groups.items()
        }

    @deep_recursion()
    def tree(self, tree: Tree) -> Tree:
        """A tree over the original's variables, which tests none that was found irrelevant."""
        return self._joining.tree(tree)

    def shrink(self, diagram: Diagram) -> Diagram:
        """A function or a set, over `domain`'s variables: the maximum over irrelevant ones."""
        homes = {x: joined for joined, members in self._members.items() for x in members}
        order = [self._original[i] for i in order_of(diagram, range(len(self._original)))]
        space = _space([y for x in order for y in (homes.get(x, x), x)], self.domain.variables)
        node, encoders = _load(space, diagram, self._original), {}
        for joined, members in self._members.items():
            columns = self._joining.groups[joined].combinations.T.tolist()
            for member, column in zip(members, columns, strict=True):
                values = [space.store.constant(value) for value in column]
                encoders[space.levels[member]] = space.store.select(space.levels[joined], values)
        for irrelevant in reversed([x for x in order if x not in homes]):
            if irrelevant not in self.domain.positions:
                node = space.store.forget(node, space.levels[irrelevant])
        return space.export(space.store.substitute(node, space.substitution(encoders)))

    def expand(self, diagram: Diagram) -> Diagram:
        """A function over the original's variables. It is arbitrary outside the scope."""
        variables = self.domain.variables
        order = [variables[i] for i in order_of(diagram, range(len(variables)))]
        space = _space([y for x in order for y in (*self._members.get(x, ()), x)], self._original)
        decoders = {
            space.levels[joined]: _decoder(
                space, members, self._joining.groups[joined].combinations
            )
            for joined, members in self._members.items()
            if joined in self.domain.positions
        }
        node = _load(space, diagram, variables)
        return space.export(space.store.substitute(node, space.substitution(decoders)))


@deep_recursion()
def compressed(core: CoreDomain, scope: Diagram | None, optimal_only: bool) -> Compression | None:
    """None where nothing is to be gained. `scope` holds every state whose value is needed.

    With `optimal_only`, what an optimal policy can do without is left out too. The result then
    serves neither for other policies nor for every action's Q.
    """
    states = core.state_count if scope is None else count_states(scope, core.state_count)
    if states < _STATES_WORTH_THE_ANALYSIS:
        return None
    kept = essentials(core) if optimal_only else Essentials(core, list(range(len(core.actions))))
    groups = []
    if scope is not None:
        ungrouped = Compression(core, kept, Joining(kept.domain, []))
        groups = groups_in(kept.domain, ungrouped.shrink(scope))
    while groups or kept.domain is not core:
        try:
            return Compression(core, kept, Joining(kept.domain, groups))
        except Unjoinable as failure:
            groups.remove(failure.group)
    return None


def _space(order: Sequence[Variable], first: Sequence[Variable]) -> Space:
    """A space in `order`, whose diagrams number their variables as `first` does."""
    positions = {x: position for position, x in enumerate(dict.fromkeys([*first, *order]))}
    return Space(list(positions), [positions[x] for x in dict.fromkeys([*order, *first])])


def _load(space: Space, diagram: Diagram, variables: Sequence[Variable]) -> int:
    positions = {x: position for position, x in enumerate(space.variables)}
    renumbered = np.array([positions[x] for x in variables], np.int32)
    return space.load(replace(diagram, tested=renumbered[diagram.tested]))


def _decoder(space: Space, members: Sequence[Variable], combinations: Indices) -> int:
    """The number of the combination, from as few of the members' values as tell it."""
    rows = combinations.tolist()

    def decide(candidates: list[int], depth: int) -> int:
        if len(candidates) == 1:
            return space.store.constant(candidates[0])
        by_value: dict[int, list[int]] = {}
        for index in candidates:
            by_value.setdefault(rows[index][depth], []).append(index)
        found = {value: decide(rest, depth + 1) for value, rest in by_value.items()}
        spare = next(iter(found.values()))
        children = [found.get(value, spare) for value in range(len(members[depth].values))]
        return space.store.select(space.levels[members[depth]], children)

    with deep_recursion():
        return decide(list(range(len(rows))), 0)
