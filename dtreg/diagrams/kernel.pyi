from collections.abc import Callable, Sequence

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
    def blend(self, earlier: int, earlier_weight: float, value: int, weight: float) -> int:
        """The distribution `earlier`, or else `value`. The weights sum to 1."""

    def select(self, level: int, children: Sequence[int]) -> int:
        """`children[v]` where `level` has value v. The children may test any level."""

    def mix(self, cpt: int, functions: Sequence[int]) -> int:
        """The sum over v of cpt(v) * functions[v]."""

    def add(self, f: int, g: int) -> int: ...
    def subtract(self, f: int, g: int) -> int: ...
    def multiply(self, f: int, g: int) -> int: ...
    def maximum(self, f: int, g: int) -> int: ...
    def improve(self, best: int, rival: int, tag: int, absolute: float, relative: float) -> int:
        """The maximum, tagged as `best` is unless `rival` wins by more than the margin.

        There it gets `tag`, or keeps the rival's own where `tag` is 0.
        """

    def forget(self, f: int, level: int) -> int:
        """The maximum of `f` over the values of `level`."""

    def restrict(self, f: int, care: int) -> int:
        """Equal to `f` where `care` is 1, with no other leaves, and usually smaller."""

    def substitute(self, f: int, cpts: Indices) -> int:
        """Sum out each level against its CPT, all at once; a level whose CPT is 0 stays."""

    def load(self, leaves: Floats, tags: Indices, levels: Indices, children: Indices) -> int:
        """Nodes numbered as in a `Diagram`, whose tests may come in any order."""

    def export(self, f: int) -> tuple[Floats, Indices, Indices, Indices]:
        """The arguments that `load` takes."""

    def keep(self) -> None:
        """Let the present nodes survive `reset`."""

    def reset(self) -> None:
        """Free every node made since `keep`."""
