"""What the multichain algorithm needs to know of a model's graph, whether it is listed or not."""

from typing import Generic, NamedTuple, Protocol

from dtreg.engines.protocol import Engine, F
from dtreg.solvers.average.operator import Operator


class Gains(NamedTuple, Generic[F]):
    """Each state's gain, within `error`. The decisions of `rule` earn the best, less `loss`."""

    value: F
    rule: F
    error: float
    loss: float


class Decomposition(Protocol[F]):
    """The maximal end components of a task, or under a given policy its recurrent classes.

    Functions are in the form of `engine`.
    """

    @property
    def engine(self) -> Engine[F]: ...

    @property
    def is_single(self) -> bool:
        """Whether there is only one, so that all states have the same gain."""

    def inner(self) -> Operator[F]:
        """With only the choices that stay in their component. Other states keep their values."""

    def largest_within(self, function: F) -> F:
        """Each state of a component gets its largest value, and any other keeps its own."""

    def best_to_settle(self, gains: F, inner_rule: F, tolerance: float) -> Gains[F]:
        """The best expected gain of the component in which a run stays, given each one's `gains`.

        That is a goal problem, with no costs, in which a run may end inside any component.
        """

    def conserving(self, gains: F, margin: float) -> Operator[F]:
        """With only the choices after which the expected `gains` are at most `margin` lower."""
