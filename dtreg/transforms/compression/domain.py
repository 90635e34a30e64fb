"""A smaller domain that has the same values in a set of states, and the way there and back."""

from dataclasses import replace

import numpy as np

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.space import Space
from dtreg.model.tree import Tree
from dtreg.runtime.limits import deep_recursion
from dtreg.solution.diagram import Diagram
from dtreg.transforms.compression.decoding import Decoder, decoded
from dtreg.transforms.compression.groups import groups_in
from dtreg.transforms.compression.joining import Joining, Unjoinable
from dtreg.transforms.compression.relevance import Essentials, essentials
from dtreg.transforms.normalise import Task


class Compression:
    """`domain` has the values of the original throughout the scope that it was made for.

    Its action i is the original's action `actions[i]`.
    """

    def __init__(self, original: Task, joining: Joining, kept: Essentials) -> None:
        self.domain, self.actions = kept
        self._original, self._joining = original.variables, joining
        self._members = {
            joined: [original.variables[position] for position in group.members]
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
        both = dict.fromkeys(y for x in order for y in (homes.get(x, x), x))
        positions = {x: at for at, x in enumerate(dict.fromkeys([*self.domain.variables, *both]))}
        space = Space(list(positions), [positions[x] for x in both])
        renumbered = np.array([positions[x] for x in self._original], np.int32)
        node, encoders = space.load(replace(diagram, tested=renumbered[diagram.tested])), {}
        for joined, members in self._members.items():
            columns = self._joining.groups[joined].combinations.T.tolist()
            for member, column in zip(members, columns, strict=True):
                values = [space.store.constant(value) for value in column]
                encoders[space.levels[member]] = space.store.select(space.levels[joined], values)
        node = space.store.substitute(node, space.store.plan(encoders))
        gone = [space.levels[x] for x in both if x not in homes and x not in self.domain.positions]
        for level in reversed(gone):
            node = space.store.forget(node, level)
        return space.export(node)

    def expand(self, diagram: Diagram) -> Diagram:
        """A function over the original's variables. It is arbitrary outside the scope."""
        positions = {x: position for position, x in enumerate(self._original)}
        decoders = []
        for variable in self.domain.variables:
            members = self._members.get(variable, [variable])
            group = self._joining.groups.get(variable)
            rows = group.combinations if group else np.arange(len(variable.values))[:, None]
            decoders.append(Decoder(members, [positions[x] for x in members], rows))
        return decoded(diagram, decoders)


@deep_recursion()
def compressed(task: Task, scope: Diagram | None, optimal_only: bool) -> Compression | None:
    """None where nothing is to be gained. `scope` holds every state whose value is needed.

    A step that leaves `scope` may get another outcome, so its outcome must not matter.

    With `optimal_only`, what an optimal policy can do without is left out too. The result then
    serves neither for other policies nor for every action's Q.
    """
    groups = [] if scope is None else groups_in(task, scope)
    while True:
        joining = Joining(task, groups)
        try:
            joined = joining.domain() if groups else task
            break
        except Unjoinable as failure:
            groups.remove(failure.group)
    # Second, since a constant can cut other variables off from the reward.
    kept = (
        essentials(joined) if optimal_only else Essentials(joined, list(range(len(task.actions))))
    )
    return None if kept.domain is task else Compression(task, joining, kept)
