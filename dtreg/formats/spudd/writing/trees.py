"""Trees as text, with each shared subtree written once, as a dd."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence

from dtreg.formats.spudd.scope import Scope
from dtreg.formats.spudd.writing import words
from dtreg.model.tree import Leaf, Split, Sum, Tree, nodes
from dtreg.runtime import limits

_WIDTH = 80
# Deeper trees are cut into dds, so that indentation cannot outgrow the content.
_DEEPEST_INLINE = 16
_LONGEST_REPEATED = 40


class TreeWriter:
    """No dd gets a name among `taken`."""

    def __init__(
        self,
        roots: Sequence[Tree],
        scope: Scope,
        leaf_text: Callable[[Leaf], str],
        taken: Collection[str],
    ) -> None:
        self._scope = scope
        self._texts: dict[Tree, str] = {}
        self.definitions: list[str] = []
        order = list(nodes(*roots))
        uses = Counter(roots)
        for node in order:
            uses.update(set(node.children) if isinstance(node, Split) else node.children)
        names = (name for n in itertools.count(1) if (name := f"tree{n}") not in taken)
        depths: dict[Tree, int] = {}
        for node in order:
            limits.checkpoint()
            text = f"({leaf_text(node)})" if isinstance(node, Leaf) else self._inner_text(node)
            depth = 1 + max([depths[child] for child in node.children], default=0)
            if (uses[node] > 1 and len(text) > _LONGEST_REPEATED) or depth > _DEEPEST_INLINE:
                name = next(names)
                self.definitions.append(f"dd {name}\n  {_indented(text, 2)}\nenddd\n")
                text, depth = f"({name})", 0
            self._texts[node], depths[node] = text, depth

    def line(self, prefix: str, tree: Tree) -> str:
        return prefix + _indented(self._texts[tree], len(prefix) - len(prefix.lstrip()))

    def _inner_text(self, node: Tree) -> str:
        if isinstance(node, Split):
            opening, closing = "(" + words.plain_name(node.variable.name) + "'" * node.primed, ")"
            parts = self._branches(node)
        else:
            opening, closing = "[+" if isinstance(node, Sum) else "[*", "]"
            parts = [self._texts[child] for child in node.children]
        if len(opening) + sum(map(len, parts)) <= _WIDTH and not any("\n" in p for p in parts):
            return f"{opening} {' '.join(parts)}{closing}"
        return _indented("\n".join([opening, *parts]), 2) + closing

    def _branches(self, test: Split) -> list[str]:
        """The subtree of the most values gets `else`, if several share one and the word is free."""
        variable = test.variable
        indices = defaultdict(list)
        for index, child in enumerate(test.children):
            indices[child].append(index)
        rest = max(indices, key=lambda child: len(indices[child]))
        has_else = len(indices[rest]) > 1 and "else" not in self._scope.indices[variable]
        if has_else:
            del indices[rest]
        parts = [
            f"({words.label(variable, shared, self._scope.variables)} {self._texts[child]})"
            for child, shared in indices.items()
        ]
        return parts + [f"(else {self._texts[rest]})"] * has_else


def _indented(text: str, spaces: int) -> str:
    return text.replace("\n", "\n" + " " * spaces)
