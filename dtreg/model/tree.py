"""Decision trees. Equal subtrees are one object, so a tree is walked as a graph, never unfolded.

A CPT has `Split`s over `Leaf`s that hold a distribution (`Chances`, or before an action
has checked it, a tuple in the order of the values).
A reward, cost or start distribution has numbers at its leaves, and may hold `Sum` and `Product`.
A path may test a variable more than once.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import filterfalse
from operator import attrgetter
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

from dtreg.model.chances import Chances
from dtreg.model.interned import Interned
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint

T = TypeVar("T")

_SINGLE_PRECISION = 2.0**-23
_NODES_BETWEEN_CHECKPOINTS = 1 << 10


class _Node(Interned):
    __slots__ = ()

    @property
    def sketch(self) -> "tuple[Tree, ...]":
        """The children as far as an estimate needs them.

        A test gives each distinct child once, and a `Table` one leaf as large as any of its own.
        """
        return self.children  # type: ignore[attr-defined,no-any-return]


class Leaf(_Node):
    """A number, a distribution, or any other hashable label."""

    __slots__ = ("value",)
    value: Any

    def __new__(cls, value: Hashable) -> Self:
        # 1, 1.0 and True are one key, as are 0.0 and -0.0, so they must be one value too.
        return cls._of(value + 0.0 if isinstance(value, int | float) else value)

    @property
    def children(self) -> "tuple[Tree, ...]":
        return ()


class Split(_Node):
    """A test with one child for each value; `primed` tests the variable after the action."""

    __slots__ = ("variable", "children", "primed")  # noqa: RUF023 - the constructor's order
    variable: Variable
    children: "tuple[Tree, ...]"
    primed: bool
    is_table: ClassVar[bool] = False

    def __new__(cls, variable: Variable, children: "Iterable[Tree]", primed: bool = False) -> Self:
        listed = tuple(children)
        if len(listed) != len(variable.values):
            raise InputError(
                f"a test of '{variable.name}' needs {len(variable.values)} branches, "
                f"not {len(listed)}"
            )
        return cls._of(variable, listed, primed)

    @property
    def sketch(self) -> "tuple[Tree, ...]":
        return tuple(dict.fromkeys(self.children))


class Sum(_Node):
    """Terms kept apart, because one tree for their sum can be exponentially larger."""

    __slots__ = ("children",)
    children: "tuple[Tree, ...]"

    def __new__(cls, terms: "Iterable[TreeLike]") -> Self:
        return cls._of(tuple(map(as_tree, terms)) or (ZERO,))


class Product(_Node):
    """Factors kept apart, as the terms of a `Sum` are."""

    __slots__ = ("children",)
    children: "tuple[Tree, ...]"

    def __new__(cls, factors: "Iterable[TreeLike]") -> Self:
        return cls._of(tuple(map(as_tree, factors)) or (ONE,))


Tree: TypeAlias = Leaf | Split | Sum | Product
TreeLike: TypeAlias = Tree | float | Sequence[float] | Chances

ZERO = Leaf(0.0)
ONE = Leaf(1.0)


def as_tree(tree: TreeLike) -> Tree:
    """Take a number or a list of probabilities as a leaf."""
    if isinstance(tree, Leaf | Split | Sum | Product):
        return tree
    if callable(tree):
        raise InputError("a function is not a tree: build the domain with dtreg.Model")
    if isinstance(tree, Chances):
        return Leaf(tree)
    try:
        if isinstance(tree, Iterable) and not isinstance(tree, str | Mapping):
            return Leaf(_probabilities(list(tree)))
        return Leaf(float(tree))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(f"{tree!r} is not a tree, a number or a list of probabilities") from None


def _probabilities(given: list[Any]) -> tuple[float, ...]:
    """Single-precision numbers sum to 1 only within their own rounding, so they are rescaled."""
    numbers = [float(number) + 0.0 for number in given]
    if any(getattr(number, "itemsize", 8) < 8 for number in given):
        total = sum(numbers)
        if math.isclose(total, 1, abs_tol=_SINGLE_PRECISION * (4 + math.sqrt(len(numbers)))):
            return tuple([number / total for number in numbers])
    return tuple(numbers)


def reduced_split(variable: Variable, children: Sequence[Tree], primed: bool = False) -> Tree:
    """A test, unless all its branches are the same."""
    if children.count(children[0]) == len(variable.values):
        return children[0]
    return Split(variable, children, primed)


def total(parts: list[Tree]) -> Tree:
    """A sum, unless at most one part is not 0."""
    kept = [part for part in parts if part is not ZERO]
    return Sum(kept) if kept[1:] else kept[0] if kept else ZERO


def terms(tree: Tree) -> Iterable[Tree]:
    """What a tree adds up, each term as often as it is added. Only the top sum is opened."""
    return tree.children if isinstance(tree, Sum) else () if tree is ZERO else (tree,)


def factors(tree: Tree) -> Sequence[Tree]:
    """What a tree multiplies. Only the top product is opened."""
    return tree.children if isinstance(tree, Product) else (tree,)


def rebuilt(node: Tree, children: Sequence[Tree]) -> Tree:
    """`node` with other children. A test whose branches have become the same is dropped."""
    if isinstance(node, Split):
        return reduced_split(node.variable, children, node.primed)
    return node if isinstance(node, Leaf) else type(node)(children)


def split(variable: Variable, branches: Mapping[Any, TreeLike], *, primed: bool = False) -> Tree:
    """A test of `variable`, with a branch for each value by name.

    In an effect, `primed=True` tests the variable's value after the action: a correlated effect.
    """
    if not isinstance(variable, Variable) or not isinstance(branches, Mapping):
        raise InputError("split takes a Variable, and a mapping from its values to branches")
    children = {variable.index(value): as_tree(branch) for value, branch in branches.items()}
    if len(children) < len(branches):
        raise InputError(f"the test of '{variable.name}' has two branches for one value")
    for index, value in enumerate(variable.values):
        if index not in children:
            raise InputError(f"the test of '{variable.name}' has no branch for '{value}'")
    return reduced_split(variable, [children[index] for index in sorted(children)], primed)


def nodes(*roots: Tree, sketch: bool = False) -> Iterator[Tree]:
    """Each distinct node once, children first and left to right, at any depth.

    With `sketch`, tables stay unopened.
    """
    seen: set[Tree] = set()
    is_seen, below = seen.__contains__, attrgetter("sketch" if sketch else "children")
    stack: list[tuple[Tree | None, Iterator[Tree]]] = [(None, filterfalse(is_seen, roots))]
    while stack:
        for child in stack[-1][1]:
            seen.add(child)
            if not len(seen) % _NODES_BETWEEN_CHECKPOINTS:
                checkpoint()
            if type(child) is Leaf:
                yield child
            else:
                if len(children := below(child)) > _NODES_BETWEEN_CHECKPOINTS:
                    checkpoint()
                stack.append((child, filterfalse(is_seen, children)))
                break
        else:
            finished = stack.pop()[0]
            if finished is not None:
                yield finished


def fold(tree: Tree, combine: Callable[[Tree, list[T]], T], *, sketch: bool = False) -> T:
    """Compute a result for each distinct node from its children's results."""
    results: dict[Tree, T] = {}
    for node in nodes(tree, sketch=sketch):
        children = node.sketch if sketch else node.children
        results[node] = combine(node, [results[child] for child in children])
    return results[tree]


def tested(tree: Tree, *, primed: bool = False) -> tuple[Variable, ...]:
    """The variables that `tree` tests before the action (or after it), from the root down."""
    listed = nodes(tree, sketch=True)
    splits = [node for node in listed if isinstance(node, Split) and node.primed == primed]
    return tuple(dict.fromkeys(node.variable for node in reversed(splits)))


def certainty(variable: Variable, index: int) -> Leaf:
    """The distribution that gives `variable` one value for sure."""
    return Leaf(Chances(len(variable.values), (index,), (1.0,)))
