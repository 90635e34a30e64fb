from collections.abc import Callable, Iterable, Mapping, Sequence

from dtreg.solution.diagram import Floats, Indices

class Store:
    """Ordered diagrams, each known by the positive number of its root. Level 0 is on top.

    A function has numbers at its leaves. A CPT has distributions: a constant is the certainty of
    the value with that index, so a policy is a CPT over actions.
    """

    @property
    def nodes(self) -> int: ...
    @property
    def steps(self) -> int:
        """The recursive calls computed so far: a measure of work that is the same in every run."""

    def __init__(self, arities: Sequence[int], poll: Callable[[int, int], None]) -> None:
        """`poll` is called often, with the new steps and the bytes wanted. It may raise."""

    def constant(self, value: float) -> int: ...
    def distribution(self, indices: Sequence[int], probabilities: Sequence[float]) -> int:
        """A leaf of a CPT. The indices ascend, and the probabilities are positive and sum to 1.

        It is a chain of two-way averages, so equal outcomes average to themselves exactly.
        """

    def select(self, level: int, children: Sequence[int]) -> int:
        """`children[v]` where `level` has value v. The children may test any level."""

    def mix(self, cpt: int, functions: Sequence[int]) -> int:
        """The sum over v of cpt(v) * functions[v]."""

    def add(self, f: int, g: int) -> int: ...
    def subtract(self, f: int, g: int) -> int:
        """Minus infinity wherever `g` is infinity."""

    def multiply(self, f: int, g: int) -> int: ...
    def maximum(self, f: int, g: int) -> int: ...
    def improve(
        self, best: int, rival: int, cost: int, care: int, margins: tuple[float, float]
    ) -> tuple[int, int]:
        """The maximum of `best` and `rival - cost`, and the set where the second wins.

        It must win by more than both margins: an absolute one, and one relative to `best`.
        The results need only be right in the set `care`, which is not empty.
        """

    def forget(self, f: int, level: int) -> int:
        """The maximum of `f` over the values of `level`."""

    def meet(self, f: int, g: int, levels: Iterable[int]) -> int:
        """The intersection of two sets, with `levels` forgotten."""

    def restrict(self, f: int, care: int) -> int:
        """Equal to `f` where `care` is 1, with no other leaves, and usually smaller."""

    def regions(self, functions: Sequence[int], care: int) -> tuple[Floats, Indices, Indices]:
        """A table with a row for each function, and the levels and children of a diagram.

        In the set `care`, that diagram's leaf i is where the functions have the values in column i.
        """

    def spread(self, f: int, g: int, care: int) -> tuple[float, float]:
        """The smallest and largest of `f - g` in the set `care`."""

    def plan(self, cpts: Mapping[int, int]) -> int:
        """A CPT for each of some levels, as one node. Equal plans are equal numbers."""

    def substitute(self, f: int, plan: int, care: int = 0, depth: int = -1) -> int:
        """Sum out the plan's levels against their CPTs, all at once.

        The result need only be right in the set `care`, which is not empty. Down to the level
        `depth`, and at least to the last one with very many values, what the CPTs test is decided
        first, and only possible outcomes are followed. That changes the work, not the result.
        """

    def load(self, leaves: Floats, levels: Indices, children: Indices) -> int:
        """Nodes numbered as in a `Diagram`, whose tests may come in any order."""

    def export(self, f: int) -> tuple[Floats, Indices, Indices]:
        """The arguments that `load` takes."""

    def keep(self) -> None:
        """Let the present nodes survive `reset`."""

    def reset(self) -> None:
        """Free every node made since `keep`."""
