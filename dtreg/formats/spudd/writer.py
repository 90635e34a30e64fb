"""Domains, values and policies as text that reads back equal."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from dtreg.formats.spudd.parsing.words import PIECE, classify
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.tree import ZERO, Leaf, Split, Sum, Tree, nodes
from dtreg.model.variable import Variable
from dtreg.runtime import limits

_WIDTH = 80
# Deeper trees are cut into dds, so that indentation cannot outgrow the content.
_DEEPEST_INLINE = 16
_LONGEST_REPEATED = 40


def write_domain(domain: Domain) -> str:
    roots = [domain.reward, *([] if domain.init is None else [domain.init])]
    for action in domain.actions:
        roots += [*action.effects.values(), action.cost]
    writer = _TreeWriter(roots, _numbers)
    names = {variable.name for variable in domain.variables}
    spellings = map("".join, itertools.product(*zip("cost", "COST", strict=True)))
    cost = next((spelling for spelling in spellings if spelling not in names), "cost")

    lines = ["(variables"]
    for variable in domain.variables:
        _check_names(variable)
        lines.append(f"  ({variable.name} {' '.join(variable.values)})")
    lines += [")", "", *writer.definitions]
    for action in domain.actions:
        lines.append(f"action {_action_name(action.name)}")
        lines += [writer.line(f"  {x.name} ", cpt) for x, cpt in action.effects.items()]
        if action.cost is not ZERO:
            lines.append(writer.line(f"  {cost} ", action.cost))
        lines += ["endaction", ""]
    lines.append(writer.line("reward ", domain.reward))
    if domain.init is not None:
        lines.append(writer.line("init ", domain.init))
    lines.append(f"discount {_number(domain.discount)}")
    if domain.horizon is not None:
        lines.append(f"horizon {domain.horizon}")
    lines.append(f"tolerance {_number(domain.tolerance)}")
    return "\n".join(lines) + "\n"


def write_value_tree(tree: Tree, variables: Iterable[Variable]) -> str:
    return _write_tree(tree, variables, _TreeWriter([tree], _numbers))


def write_policy_tree(tree: Tree, variables: Iterable[Variable], actions: Sequence[str]) -> str:
    """Each leaf of `tree` holds the position of its action in `actions`."""
    writer = _TreeWriter([tree], lambda leaf: _action_name(actions[int(leaf.value)]), actions)
    return _write_tree(tree, variables, writer)


def _write_tree(tree: Tree, variables: Iterable[Variable], writer: "_TreeWriter") -> str:
    for variable in variables:
        if variable in writer.variables:
            _check_names(variable)
    return "\n".join([*writer.definitions, writer.line("", tree)]) + "\n"


class _TreeWriter:
    """Writes each shared subtree once, as a dd."""

    def __init__(
        self, roots: Sequence[Tree], leaf_text: Callable[[Leaf], str], taken: Iterable[str] = ()
    ) -> None:
        order = list(nodes(*roots))
        uses = Counter(roots)
        uses.update(child for node in order for child in set(node.children))
        reserved = set(taken)
        names = (name for n in itertools.count(1) if (name := f"tree{n}") not in reserved)
        self.variables = {node.variable for node in order if isinstance(node, Split)}
        self.definitions: list[str] = []
        self._texts: dict[Tree, str] = {}
        repeats = {child for node in order for child in self._repeated_children(node)}
        depths: dict[Tree, int] = {}
        for node in order:
            limits.checkpoint()
            text = f"({leaf_text(node)})" if isinstance(node, Leaf) else self._inner_text(node)
            depth = 1 + max([depths[child] for child in node.children], default=0)
            shared = (uses[node] > 1 or node in repeats) and len(text) > _LONGEST_REPEATED
            if shared or depth > _DEEPEST_INLINE:
                name = next(names)
                self.definitions.append(f"dd {name}\n  {_indented(text, 2)}\nenddd\n")
                text, depth = f"({name})", 0
            self._texts[node], depths[node] = text, depth

    def line(self, prefix: str, tree: Tree) -> str:
        return prefix + _indented(self._texts[tree], len(prefix) - len(prefix.lstrip()))

    def _repeated_children(self, node: Tree) -> list[Tree]:
        """The children whose text `node` would hold more than once."""
        if len(set(node.children)) == len(node.children):
            return []
        rest = _else_branch(node) if isinstance(node, Split) else None
        return [child for child, n in Counter(node.children).items() if n > 1 and child is not rest]

    def _inner_text(self, node: Tree) -> str:
        if isinstance(node, Split):
            opening, closing = "(" + node.variable.name + "'" * node.primed, ")"
            rest = _else_branch(node)
            pairs = zip(node.variable.values, node.children, strict=True)
            parts = [f"({value} {self._texts[c]})" for value, c in pairs if c is not rest]
            if rest is not None:
                parts.append(f"(else {self._texts[rest]})")
        else:
            opening, closing = "[+" if isinstance(node, Sum) else "[*", "]"
            parts = [self._texts[child] for child in node.children]
        if len(opening) + sum(map(len, parts)) <= _WIDTH and not any("\n" in p for p in parts):
            return f"{opening} {' '.join(parts)}{closing}"
        return _indented("\n".join([opening, *parts]), 2) + closing


def _else_branch(test: Split) -> Tree | None:
    """The subtree of the most values, if several share one and `else` is free to use."""
    if len(test.children) < 3 or "else" in test.variable.values:
        return None
    child, count = Counter(test.children).most_common(1)[0]
    return child if count > 1 else None


def _indented(text: str, spaces: int) -> str:
    return text.replace("\n", "\n" + " " * spaces)


def _number(number: float) -> str:
    if not math.isfinite(number):
        raise InputError(f"cannot write {number}: it is not a finite number")
    return repr(float(number)).removesuffix(".0")


def _numbers(leaf: Leaf) -> str:
    return " ".join(map(_number, [leaf.value] if isinstance(leaf.value, float) else leaf.value))


def _reads_back(word: str, *kinds: str) -> bool:
    piece = PIECE.match(word)
    if not word or piece is None or piece[1] != word:
        return False
    token = classify(word)
    return token.type in kinds and str(token) == word


def _check_names(variable: Variable) -> None:
    for name in (variable.name, *variable.values):
        if not _reads_back(name, "NAME", "NUMBER"):
            raise InputError(
                f"cannot write the name {name!r} of variable {variable.name!r} as SPUDD text: "
                "a name holds no spaces, brackets, quotes, '//' or any of , ; = # %"
            )


def _action_name(name: str) -> str:
    if _reads_back(name, "NAME"):
        return name
    if _reads_back(f'"{name}"', "QUOTED"):
        return f'"{name}"'
    raise InputError(
        f"cannot write the action name {name!r} as SPUDD text: "
        "it must be one line of printable characters without double quotes"
    )
