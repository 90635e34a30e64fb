from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dtreg.model.pairs import Pairs
from dtreg.solution.diagram import Floats, Indices
from dtreg.solvers.topological.acceleration import Acceleration
from dtreg.solvers.topological.driver import Settings, Watch

class Unproved(Exception):
    """The numbers overflow, or a component's iteration makes no progress."""

class EndlessGain(Exception):
    """Its argument is a pair that earns more than 0, and can be taken again and again."""

class Solve:
    """With a discount below 1 it finds only values, and no bounds."""

    def __init__(
        self,
        pairs: Pairs,
        discount: float,
        accelerator: Callable[[Floats, int, int], Acceleration],
        most_sweeps: int,
        watch: Watch,
        reserve: Callable[[int], None],
    ) -> None:
        """`watch` is polled often, and `reserve` gets the bytes wanted. Either may raise.

        Once there is a reason to hurry, the remaining components get only the bounds that
        need no iteration. No component gets more than `most_sweeps`.
        """

    def find_order(self) -> None:
        """Find the strongly connected components. Call this first."""

    def end_components(self) -> tuple[Indices, NDArray[np.bool_]]:
        """As `driver.end_components`, in place of `run`."""

    def run(self, tolerance: float, settings: Settings) -> None:
        """`tolerance` is for the error bound, or with a discount for the residual."""

    @property
    def sweeps(self) -> int:
        """The most that one component took."""

    @property
    def was_stopped(self) -> bool:
        """Whether some component was left unfinished."""

    @property
    def is_at_floor(self) -> bool:
        """Whether rounding kept some component from its share of the tolerance."""

    def lower_bounds(self) -> Floats:
        """A backup by the policy of `result` lowers none of them."""

    def result(self, no_action: int) -> tuple[Floats, Indices, float, float]:
        """Each state's value and action, the error bound, and the policy's loss bound."""
