"""What a solve maximises. It follows from a domain's discount and horizon, and picks the solver.

The three criteria are those of Puterman (1994), chapters 4, 6 and 7.
"""

from dataclasses import dataclass
from typing import TypeAlias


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


Objective: TypeAlias = FiniteHorizon | Discounted | ShortestPath


def objective_of(discount: float, horizon: int | None) -> Objective:
    if horizon is not None:
        return FiniteHorizon(discount, horizon)
    return ShortestPath() if discount == 1 else Discounted(discount)


def is_shortest_path(discount: float | None, horizon: int | None) -> bool:
    """For readers, which must know before they have a domain."""
    return discount is not None and isinstance(objective_of(discount, horizon), ShortestPath)
