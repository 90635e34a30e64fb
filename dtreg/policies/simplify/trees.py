"""Policy trees under construction, and the counting of their rules."""

from collections.abc import Sequence
from typing import TypeAlias

from dtreg.solution.diagram import Diagram

Path: TypeAlias = tuple[tuple[int, list[int]], ...]
"""From the root down, each variable that is tested and the values that lead on."""


def count_rules(diagram: Diagram, *, joined: bool = True) -> int:
    """The leaves of the unfolded tree. Values that share a subtree count once, if `joined`."""
    rules = [1] * len(diagram.leaves)
    children, offsets = diagram.children.tolist(), diagram.offsets.tolist()
    for test in range(len(diagram.tested)):
        below = children[offsets[test] : offsets[test + 1]]
        rules.append(sum([rules[child] for child in (set(below) if joined else below)]))
    return rules[-1]


class Trees:
    """Equal trees are one number. The leaf of action `a` is the negative number `~a`."""

    def __init__(self) -> None:
        self.tests: list[tuple[int, tuple[int, ...]]] = []
        """The variable and the children of each tree that is not a leaf."""
        self._sizes: list[tuple[int, int]] = []
        self._unique: dict[tuple[int, tuple[int, ...]], int] = {}

    def test(self, variable: int, children: Sequence[int]) -> int:
        """A test, unless all its branches are the same."""
        distinct = set(children)
        if len(distinct) == 1:
            return children[0]
        key = variable, tuple(children)
        found = self._unique.get(key)
        if found is None:
            found = self._unique[key] = len(self.tests)
            self.tests.append(key)
            sizes = self._sizes
            rules = sum([1 if child < 0 else sizes[child][0] for child in distinct])
            sizes.append((rules, sum([1 if child < 0 else sizes[child][1] for child in children])))
        return found

    def size(self, tree: int) -> tuple[int, int]:
        """The rules, and then the leaves that there would be if no values were joined."""
        return (1, 1) if tree < 0 else self._sizes[tree]

    def rules(self, tree: int) -> int:
        return self.size(tree)[0]

    def branches(self, tree: int) -> dict[int, list[int]]:
        """The values that lead to each distinct child."""
        groups: dict[int, list[int]] = {}
        for value, child in enumerate(self.tests[tree][1]):
            groups.setdefault(child, []).append(value)
        return groups

    def replaced(self, tree: int, path: Path, subtree: int) -> int:
        """`tree` with `subtree` at the end of `path`, unless an earlier change has cut that."""
        if not path:
            return subtree
        variable, values = path[0]
        if tree < 0 or self.tests[tree][0] != variable:
            return tree
        children = list(self.tests[tree][1])
        changed = self.replaced(children[values[0]], path[1:], subtree)
        for value in values:
            children[value] = changed
        return self.test(variable, children)

    def unfolded(
        self, tree: int, last_test: tuple[int, int] | None = None
    ) -> tuple[Diagram, list[tuple[Path, int]]]:
        """A diagram whose leaves number the rules, and each rule's path and action.

        With `last_test`, a variable and its arity, each rule has a number for each of its values.
        """
        numbered, rules = Trees(), list[tuple[Path, int]]()

        def visit(node: int, path: Path) -> int:
            if node < 0:
                rules.append((path, ~node))
                variable, arity = last_test or (0, 1)
                first = (len(rules) - 1) * arity
                return numbered.test(variable, [~n for n in range(first, first + arity)])
            variable, children = self.tests[node]
            below = {
                child: visit(child, (*path, (variable, values)))
                for child, values in self.branches(node).items()
            }
            return numbered.test(variable, [below[child] for child in children])

        return numbered.export(visit(tree, ())), rules

    def load(self, diagram: Diagram) -> int:
        trees = [~int(leaf) for leaf in diagram.leaves.tolist()]
        for node in range(len(trees), len(diagram)):
            children = [trees[child] for child in diagram.children_of(node)]
            trees.append(self.test(diagram.variable_of(node), children))
        return trees[-1]

    def export(self, tree: int) -> Diagram:
        found, seen = [tree], {tree}
        for node in found:
            if node >= 0:
                fresh = set(self.tests[node][1]) - seen
                seen |= fresh
                found += fresh
        leaves = sorted((node for node in found if node < 0), reverse=True)
        tests = sorted(node for node in found if node >= 0)
        numbers = {node: number for number, node in enumerate([*leaves, *tests])}
        return Diagram.from_lists(
            [~leaf for leaf in leaves],
            [self.tests[test][0] for test in tests],
            [[numbers[child] for child in self.tests[test][1]] for test in tests],
        )
