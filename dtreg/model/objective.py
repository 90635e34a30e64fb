"""What a solve maximises. It follows from a domain's settings, and picks the solver.

The four criteria are those of Puterman (1994), chapters 4 and 6 to 9.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from dtreg.runtime.errors import InputError


@dataclass(frozen=True, repr=False)
class FiniteHorizon:
    """The expected total reward of `horizon` steps. The best action depends on the steps left."""

    discount: float
    horizon: int

    def __str__(self) -> str:
        return f"discount {self.discount:.15g}, horizon {self.horizon:,}"


@dataclass(frozen=True, repr=False)
class Discounted:
    """The expected total reward over an infinite horizon, with a `discount` below 1."""

    discount: float

    def __str__(self) -> str:
        return f"discount {self.discount:.15g}"


@dataclass(frozen=True, repr=False)
class ShortestPath:
    """Stochastic shortest path: the undiscounted total reward until a terminal state.

    Messages and the manual call this a goal problem.
    """

    def __str__(self) -> str:
        return "discount 1, until the episode ends"


@dataclass(frozen=True, repr=False)
class Average:
    """The gain: the expected reward for each step, in the long run."""

    def __str__(self) -> str:
        return "the long-run average of a step"


Objective: TypeAlias = FiniteHorizon | Discounted | ShortestPath | Average


def objective_of(discount: float, horizon: int | None, average: bool = False) -> Objective:
    if average:
        return Average()
    if horizon is not None:
        return FiniteHorizon(discount, horizon)
    return ShortestPath() if discount == 1 else Discounted(discount)


def is_shortest_path(discount: float | None, horizon: int | None, average: bool = False) -> bool:
    """For readers, which must know before they have a domain."""
    return discount is not None and objective_of(discount, horizon, average) == ShortestPath()


class Criterion(NamedTuple):
    """The settings that make up an objective. As a request, None leaves a setting as it is."""

    discount: float | None = None
    horizon: int | None = None
    average: bool = False

    def check(self) -> None:
        if self.average and (self.discount not in (None, 1) or self.horizon is not None):
            other = "discount" if self.horizon is None else "horizon"
            raise InputError(f"the long-run average has no {other}: give one or the other")

    def over(self, own: "Criterion") -> "Criterion":
        """The average replaces a discount and a horizon, and either of those replaces it."""
        self.check()
        if self.average or self == Criterion():
            return self if self.average else own
        discount = own.discount if self.discount is None else self.discount
        return Criterion(discount, own.horizon if self.horizon is None else self.horizon)


ENDLESS_AVERAGE = (
    "the long-run average is for runs that never end, but {}. Let those states lead to a new "
    "start, or solve for the total with discount 1"
)
