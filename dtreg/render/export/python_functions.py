"""Trees as nested `if` statements, with a function for each subtree that is shared or deep."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

from dtreg.model.tree import Leaf, Split, Tree, nodes
from dtreg.model.variable import Variable
from dtreg.render.outline import joined, runs
from dtreg.runtime.limits import checkpoint

# A subtree this short reads better written again than called.
_MOST_LINES_REPEATED = 7
_MOST_INTEGERS_SPELT = 10
_DEEPEST_NESTING = 8
_DEEPEST_CALLS = 100


def literal(name: str) -> str:
    text = repr(name)
    return text if '"' in name or "'" in name else f'"{text[1:-1]}"'


def values_literal(values: Sequence[str]) -> str:
    """A tuple of names, with long runs of integers left for Python to spell out."""
    parts = []
    for run in runs(values):
        if isinstance(run, range) and len(run) > _MOST_INTEGERS_SPELT:
            parts.append(f"*map(str, range({run.start}, {run.stop}))")
        else:
            parts += [literal(run)] if isinstance(run, str) else [f'"{number}"' for number in run]
    return f"({', '.join(parts)}{',' * (len(parts) == 1)})"


def _condition(variable: Variable, values: list[str]) -> str:
    value = f"state[{literal(variable.name)}]"
    parts = runs(values) if _is_integer(variable) else values
    tests = [f"{run[0]} <= int({value}) <= {run[-1]}" for run in parts if isinstance(run, range)]
    if names := [literal(name) for name in parts if isinstance(name, str)]:
        tests.append(f"{value} in ({', '.join(names)})" if names[1:] else f"{value} == {names[0]}")
    return " or ".join(tests)


@lru_cache(maxsize=64)
def _is_integer(variable: Variable) -> bool:
    return all(isinstance(run, range) for run in runs(variable.values))


class Functions:
    """Write `body` or `call` for the roots first; `definitions` then gives all that they use."""

    def __init__(
        self, roots: Sequence[Tree], prefix: str, kind: str, leaf: Callable[[Leaf], str]
    ) -> None:
        self._prefix, self._kind, self._leaf = prefix, kind, leaf
        self._names: dict[Tree, str] = {}
        self._unwritten: deque[Tree] = deque()
        order = list(nodes(*roots))
        self._uses = Counter(set(roots))
        self._uses.update(child for node in order for child in set(node.children))
        self._lines: dict[Tree, int] = {}
        heights: dict[Tree, int] = {}
        for node in order:
            children = set(node.children)
            lines = sum(self._lines[child] + 1 for child in children) - 1
            self._lines[node] = min(lines, 1 << 30) if children else 1
            heights[node] = 1 + max((heights[child] for child in children), default=0)
        self.too_deep_to_call = max(heights.values()) > _DEEPEST_CALLS

    def call(self, root: Tree) -> str:
        """An expression for the result of `root`."""
        if isinstance(root, Leaf):
            return self._leaf(root)
        name = self._name(root)
        return f"_finish({name}, state)" if self.too_deep_to_call else f"{name}(state)"

    def body(self, root: Tree) -> Iterator[str]:
        """Statements that return the result of `root`."""
        if self.too_deep_to_call:
            return iter([f"    return {self.call(root)}\n"])
        return self._statements(root, 1)

    def definitions(self) -> Iterator[str]:
        while self._unwritten:
            node = self._unwritten.popleft()
            returns = "" if self.too_deep_to_call else f" -> {self._kind}"
            yield f"\n\ndef {self._names[node]}(state: dict[str, str]){returns}:\n"
            yield from self._statements(node, 1)

    def _statements(self, node: Tree, depth: int) -> Iterator[str]:
        """Every branch returns, so the longest needs no `else` and no further indentation."""
        indent = "    " * depth
        while isinstance(node, Split):
            checkpoint()
            branches = joined(zip(node.variable.values, node.children, strict=True))
            *short, longest = sorted(branches, key=self._lines.__getitem__)
            for child in short:
                yield f"{indent}if {_condition(node.variable, branches[child])}:\n"
                if self._is_called(child, depth + 1):
                    yield f"{indent}    {self._hand_over(child)}\n"
                else:
                    yield from self._statements(child, depth + 1)
            if self._is_called(longest, depth):
                yield f"{indent}{self._hand_over(longest)}\n"
                return
            node = longest
        assert isinstance(node, Leaf)
        yield f"{indent}return {self._leaf(node)}\n"

    def _is_called(self, node: Tree, depth: int) -> bool:
        is_long = self._lines[node] > _MOST_LINES_REPEATED
        return is_long and (self._uses[node] > 1 or depth > _DEEPEST_NESTING)

    def _hand_over(self, node: Tree) -> str:
        return f"return {self._name(node)}" + ("" if self.too_deep_to_call else "(state)")

    def _name(self, node: Tree) -> str:
        if node not in self._names:
            self._names[node] = f"{self._prefix}_{len(self._names) + 1}"
            self._unwritten.append(node)
        return self._names[node]
