"""A CPT as a tree whose leaves hold their text, which is as long as their non-zero entries."""

from collections import defaultdict

from dtreg.formats.spudd.scope import Scope
from dtreg.formats.spudd.writing import words
from dtreg.model.chances import Chances
from dtreg.model.tree import Leaf, Split, Tree, nodes
from dtreg.model.variable import Variable

# A labelled probability takes about as much room as this many zeros.
_ZEROS_A_LABEL = 5


class EffectSpeller:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._cpts: dict[tuple[Variable, Tree], Tree] = {}
        self._leaves: dict[tuple[Variable, Tree], Tree] = {}

    def spelled(self, variable: Variable, cpt: Tree) -> Tree:
        if (variable, cpt) not in self._cpts:
            self._cpts[variable, cpt] = self._spell(variable, cpt)
        return self._cpts[variable, cpt]

    def _spell(self, variable: Variable, cpt: Tree) -> Tree:
        order = list(nodes(cpt))
        same = self._same(variable, order)
        results: dict[Tree, Tree] = {}
        for node in order:
            if not isinstance(node, Split):
                continue
            keeps = _kept(node) if same and _tests_old(node, variable) else set()
            children = [
                same
                if same and index in keeps
                else results.get(child) or self._leaf(variable, child)
                for index, child in enumerate(node.children)
            ]
            is_same = same and len(keeps) == len(children)
            results[node] = children[0] if is_same else Split(node.variable, children, node.primed)
        return results.get(cpt) or self._leaf(variable, cpt)

    def _same(self, variable: Variable, order: list[Tree]) -> Tree | None:
        """(SAMEx), unless it is ambiguous, or the reader would drop a second test of x for it."""
        name = f"SAME{variable.name}"
        if words.kind_of(name) != "NAME" or len(self._scope.built_ins(name)) > 1:
            return None
        above_test: set[Tree] = set()
        for node in order:
            is_test, is_above = _tests_old(node, variable), not above_test.isdisjoint(node.children)
            if is_test and is_above:
                return None
            if is_test or is_above:
                above_test.add(node)
        return Leaf(name)

    def _leaf(self, variable: Variable, leaf: Tree) -> Tree:
        if (variable, leaf) not in self._leaves:
            assert isinstance(leaf, Leaf)
            self._leaves[variable, leaf] = Leaf(self._text(variable, leaf.value))
        return self._leaves[variable, leaf]

    def _text(self, variable: Variable, chances: Chances) -> str:
        if chances.probabilities == (1,):
            value = variable.values[chances.indices[0]]
            is_free = words.kind_of(value) == "NAME" and not self._scope.built_ins(value)
            return value if is_free else words.quoted(value)
        alike = defaultdict(list)
        for index, chance in chances.items():
            alike[chance].append(index)
        if chances.size <= _ZEROS_A_LABEL * len(alike):
            return " ".join(map(words.number, chances))
        branches = [
            f"({words.label(variable, indices, self._scope.variables)} ({words.number(chance)}))"
            for chance, indices in alike.items()
        ]
        return f"{words.plain_name(variable.name)}' {' '.join(branches)}"


def _tests_old(node: Tree, variable: Variable) -> bool:
    return isinstance(node, Split) and node.variable is variable and not node.primed


def _kept(test: Split) -> set[int]:
    """The values that `test` leaves as they are, if there are several."""
    kept = {
        index
        for index, child in enumerate(test.children)
        if isinstance(child, Leaf) and (child.value.indices, child.value[index]) == ((index,), 1)
    }
    return kept if len(kept) > 1 else set()
