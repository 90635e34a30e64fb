from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dtreg.solution.diagram import Floats, Indices
from dtreg.statespace.explicit.forest import Forest
from dtreg.statespace.explicit.program import Keys, Program
from dtreg.statespace.explicit.relaxation import Relaxation

class Search:
    """Numbers states in the order in which they are found, and lists their choices in that order.

    A choice is a cost (two words), a target and an action. A target is a state's number, or
    `-1 - c` for chance node c. A chance node is a draw of the program, followed by a target for
    each of its outcomes; it comes after the chance nodes that it leads to.
    """

    @property
    def states(self) -> int: ...
    @property
    def expanded(self) -> int:
        """The states whose choices are listed."""

    @property
    def chances(self) -> int: ...
    @property
    def choice_count(self) -> int: ...
    @property
    def edge_count(self) -> int:
        """The words in all chance nodes."""

    @property
    def work(self) -> int:
        """Roughly the nanoseconds spent, counted so that every run gets the same."""

    def __init__(
        self, program: Program, poll: Callable[[int], None], reserve: Callable[[int], None]
    ) -> None:
        """`poll` often gets `work`, and `reserve` the bytes wanted. Either may raise."""

    def add_states(self, members: Forest, fields: Indices) -> None: ...
    def expand(self, end: int, with_targets: bool) -> list[int] | None:
        """List the choices of the states before `end`. A later call resumes after an exception.

        Stops at a state that allows no action, and returns its value indices.
        Without `with_targets`, every choice leads to state 0.
        """

    def finish(self) -> tuple[Keys, Indices, Indices, NDArray[np.int64]]:
        """The keys, chance nodes, choices, and each state's first choice. Call nothing after."""

class TooWide(Exception):
    """One state has too many outcomes, or one whose chance underflows."""

class HeuristicSearch:
    """The task's last two actions give up and end. After an exception, call nothing more."""

    @property
    def states(self) -> int: ...
    @property
    def expanded(self) -> int: ...
    @property
    def work(self) -> int: ...
    @property
    def starts(self) -> Indices: ...
    def __init__(
        self,
        program: Program,
        relaxation: Relaxation,
        starts: Forest,
        settings: tuple[float, float, int],
        poll: Callable[[int], None],
        reserve: Callable[[int], None],
    ) -> None:
        """`settings` has the cost of giving up, a tiny cost that steers each step, and the most
        outcomes that one state may have."""

    def advance(self, deadline: int, patience: int, roots: Indices) -> bool:
        """Make passes from `roots` until `work` passes `deadline`. True if they find nothing new.

        That is taken to be so once they have expanded nothing for `patience` of work for an entry.
        """

    def expand_all(self, states: Indices) -> None:
        """Each must be open, and come once."""

    def raise_values(self, costs: Floats) -> None:
        """Go on from these costs of the expanded states, where they are higher."""

    def keys(self, states: Indices) -> list[Keys]:
        """Their keys, and in the same layout the masks of the variables that do not matter."""

    def arrays(
        self,
    ) -> tuple[Indices, Floats, Indices, Indices, Indices, Floats, Indices, Indices, Floats]:
        """The fields of `envelope.Envelope`, in their order."""

def tabulate(forest: Forest, fields: Indices, state_variables: int, keys: Keys) -> Floats:
    """The forest's last node, in each state."""
