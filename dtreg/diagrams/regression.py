"""Decision-theoretic regression of a diagram through one action (Boutilier 1997, section 4).

It computes E[f(s') | s, a] by variable elimination: each post-action variable is summed out against
its CPT, children before their in-slice parents, so no joint distribution is ever built. This is the
operator of `dtreg.regression`, on ordered diagrams in place of trees.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from dtreg.diagrams.space import Space
from dtreg.model.action import parents
from dtreg.model.tree import Tree
from dtreg.model.variable import Variable

Generation: TypeAlias = dict[Variable, Tree]
"""The CPTs of variables that are independent given their parents, and are summed out together."""


def generations(cpts: Iterable[tuple[Variable, Tree]]) -> list[Generation]:
    """`cpts` has children before their in-slice parents, as `Action.changes` does.

    The first generation holds the variables that no CPT reads after the action. Each later one
    holds those whose children are all in earlier generations.
    """
    depths: dict[Variable, int] = {}
    found: list[Generation] = [{}]
    for variable, cpt in cpts:
        depth = depths.get(variable, 0)
        for parent in parents(cpt, primed=True):
            depths[parent] = max(depths.get(parent, 0), depth + 1)
        if depth == len(found):
            found.append({})
        found[depth][variable] = cpt
    return found


class Regression(NamedTuple):
    """An action's effects, compiled to substitutions that one store makes in turn.

    Equal effects give equal regressions. `build` turns a CPT into a node of the space.
    """

    space: Space
    plans: tuple[int, ...]

    @staticmethod
    def of_values(
        space: Space,
        effects: Sequence[Generation],
        build: Callable[[Tree], int] | None = None,
        unchanged: Mapping[int, int] | None = None,
    ) -> "Regression":
        """For a value function, which names the next state by the unprimed variables.

        The first substitution sums out the first generation and primes the others, which wait for
        their turn. `unchanged` gives, by level, the known value of a variable that has no CPT.
        """
        build = build or space.build
        first = dict(unchanged or {})
        first |= {space.levels[x]: build(cpt) for x, cpt in effects[0].items()}
        for level in (space.levels[x] for later in effects[1:] for x in later):
            first[level] = space.copy_of(level + 1)
        later_plans = Regression.of_outcomes(space, effects[1:], build).plans
        return Regression(space, (space.store.plan(first), *later_plans))

    @staticmethod
    def of_outcomes(
        space: Space, effects: Sequence[Generation], build: Callable[[Tree], int] | None = None
    ) -> "Regression":
        """For a function of both states, such as a cost, in which the next state is primed."""
        build = build or space.build
        cpts = ({space.levels[x] + 1: build(cpt) for x, cpt in each.items()} for each in effects)
        return Regression(space, tuple(map(space.store.plan, cpts)))

    def expected(self, function: int, care: int = 0, depth: int = -1) -> int:
        """The expectation, as a function of the state before the action.

        `care` and `depth` are those of `Store.substitute`, and change only the work.
        """
        for plan in self.plans:
            function = self.space.store.substitute(function, plan, care, depth)
        return function
