"""What the search for a policy of few rules needs to know of the domain."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from dtreg.policies.simplify.allowed import Allowed
from dtreg.solution.diagram import Diagram, Floats

L = TypeVar("L")


@dataclass(frozen=True)
class TreeLoss(Generic[L]):
    """The loss is infinite for a tree that fails to reach the goal."""

    loss: float
    """The largest in any state."""
    typical_loss: float
    losses: L


class LossOracle(Protocol[L]):
    """`L` is a loss for each state. No set of actions that is returned has a forbidden one."""

    @property
    def arities(self) -> Sequence[int]: ...

    @property
    def steps(self) -> float:
        """The work done so far, in about microseconds, but the same in every run."""

    @property
    def choices(self) -> int:
        """The pairs of a state and an action."""

    @property
    def margin(self) -> float:
        """How far off a reported loss can be."""

    def loss_of(self, tree: Diagram) -> TreeLoss[L]:
        """`tree` takes no forbidden action."""

    def best(self) -> Allowed:
        """The actions that tie for the best.

        Where a tree has failed to reach the goal, they must also lead towards it.
        """

    def expect(self, expected: L | None, found: L, most: float, rate: float) -> L:
        """`expected` (or 0), moved by `rate` towards `found` or `most`, where those are higher."""

    def within(self, most: float, expected: L | None, *, hasten: bool) -> Allowed:
        """The actions that lose at most `most`, if `expected` (or nothing) is lost afterwards.

        With `hasten`, they must lead towards the goal, as for `best`.
        """

    def around(self, tree: Diagram, losses: L, most: float, share: float) -> Allowed:
        """The actions of `tree`, and those that use at most `share` of its room below `most`."""

    def by_leaf(self, numbered: Diagram, losses: L) -> tuple[Floats, Floats]:
        """For each leaf and action, the largest and the total loss if it is taken there once."""
