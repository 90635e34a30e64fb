"""One action's effects, applied to diagrams."""

import math

import numpy as np

from dtreg.diagrams.space import Space
from dtreg.model.action import Action, parents
from dtreg.model.tree import Leaf, Split, Tree, fold
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram
from dtreg.statespace.qualitative.steps import where


class Effects:
    """In-slice parents are primed by the first pass, and summed out after their children."""

    def __init__(self, space: Space, action: Action) -> None:
        self._space, self._cpts = space, action.changes
        read = {parent for cpt in action.changes.values() for parent in parents(cpt, primed=True)}
        first, self._later_passes = {}, []
        for variable, cpt in action.changes.items():
            level = space.levels[variable]
            first[level] = space.copy_of(level + 1) if variable in read else space.build(cpt)
            if variable in read:
                self._later_passes.append(space.substitution({level + 1: space.build(cpt)}))
        self._first_pass = space.substitution(first)

    def expected(self, node: int) -> int:
        return self._without_primes(self._space.store.substitute(node, self._first_pass))

    def changing(self, variable: Variable) -> Diagram:
        """The states in which `variable` has some chance of changing."""
        space, store = self._space, self._space.store

        def certain_value(node: Tree, children: list[int]) -> int:
            if isinstance(node, Split):
                return store.select(space.levels[node.variable] + node.primed, children)
            assert isinstance(node, Leaf)
            return store.constant(-1 if node.value.indices[1:] else node.value.indices[0])

        after = fold(self._cpts[variable], certain_value)
        shift = store.subtract(after, space.copy_of(space.levels[variable]))
        marked = store.multiply(store.multiply(shift, shift), store.constant(math.inf))
        return where(space.export(self._without_primes(marked)), np.greater, 0)

    def _without_primes(self, node: int) -> int:
        for cpts in self._later_passes:
            node = self._space.store.substitute(node, cpts)
        return node
