"""Policy trees under construction, and the counting of their rules."""

from collections.abc import Sequence

from dtreg.solution.diagram import Diagram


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
