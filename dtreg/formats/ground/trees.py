"""Decision diagrams as the model's trees, over the model's variables."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from dtreg.formats.ground.diagrams import Diagrams, Ranges, Tested
from dtreg.formats.ground.formulas import Fluent
from dtreg.formats.ground.store import Node
from dtreg.formats.ground.values import Value, outcomes
from dtreg.model.chances import Chances
from dtreg.model.tree import Leaf, Tree, reduced_split
from dtreg.model.variable import Variable


class Trees:
    def __init__(self, diagrams: Diagrams, states: Sequence[Fluent], ranges: Ranges) -> None:
        self._tested = diagrams.tested
        self.states = {fluent: _variable(fluent.name, fluent, ranges[fluent]) for fluent in states}
        self._intermediates: dict[Tested, Variable] = {}
        self._versions: Counter[Fluent] = Counter()
        self._numbers: dict[Node, Tree] = {}
        self._cpts: dict[tuple[Any, ...], tuple[dict[Any, int], dict[Node, Tree]]] = {}

    @property
    def intermediates(self) -> list[Variable]:
        return list(self._intermediates.values())

    def variable(self, tested: Tested) -> Variable:
        """An intermediate whose values differ between actions is one variable for each set."""
        fluent = tested.fluent
        if fluent.role == "state":
            return self.states[fluent]
        if tested not in self._intermediates:
            self._versions[fluent] += 1
            version = self._versions[fluent]
            name = fluent.name if version == 1 else f"{fluent.name}#{version}"
            self._intermediates[tested] = _variable(name, fluent, tested.values)
        return self._intermediates[tested]

    def number(self, root: Node) -> Tree:
        return self._tree(root, Leaf, self._numbers)

    def cpt(self, root: Node, values: tuple[Any, ...]) -> Tree:
        if values not in self._cpts:
            self._cpts[values] = {value: index for index, value in enumerate(values)}, {}
        indices, known = self._cpts[values]

        def leaf(value: Value) -> Tree:
            return Leaf(Chances.of(len(values), {indices[x]: p for x, p in outcomes(value)}))

        return self._tree(root, leaf, known)

    def _tree(self, node: Node, leaf: Callable[[Any], Tree], known: dict[Node, Tree]) -> Tree:
        if node not in known:
            if node.children:
                tested = self._tested[node.level]
                children = [known.get(c) or self._tree(c, leaf, known) for c in node.children]
                known[node] = reduced_split(self.variable(tested), children, tested.drawn)
            else:
                known[node] = leaf(node.value)
        return known[node]


def _variable(name: str, fluent: Fluent, values: Sequence[Any]) -> Variable:
    return Variable(name, [fluent.spelling(value) for value in values])
