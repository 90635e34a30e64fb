"""How to solve, as opposed to what: nothing here changes the optimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from dtreg.engines import ENGINES, cost_model
from dtreg.model.names import whole_number
from dtreg.runtime.errors import InputError, unknown_name
from dtreg.solution.solution import Solution
from dtreg.solvers import METHODS

LARGEST_WHOLE_VALUE = 1 << 20
"""Turning more numbers than this into a diagram would take longer than finding them did."""
SWEEPS_OF_MPI = 5


class Progress(NamedTuple):
    engine: str
    iterations: int
    error_bound: float
    size: int


@dataclass(frozen=True, eq=False, repr=False)
class Options:
    """How to solve. What to solve is in the domain."""

    engine: str = "auto"
    method: str = "vi"
    approximate: bool = False
    """Whether the domain's tolerance may be spent on merging nearby values."""
    max_iterations: int | None = None
    with_q: bool = False
    with_bias: bool = False
    """Under the long-run average, whether the relative values are to be the bias itself."""
    is_quiet: bool = False
    """Whether the solve is a step of a larger one, which will itself warn of lost precision."""
    report: Callable[[Progress], None] = lambda progress: None
    warm_start: Solution | None = None
    """An earlier solution, whose value is where iteration starts."""
    cluster: Any = None
    """The address of a Dask scheduler, or a `Client`."""
    largest_whole_value: float = math.inf
    """A larger value function is kept for the start alone, where the user has no need of more."""
    may_prune: bool = False
    """Whether a result will do that holds only in the states that its policy leads to."""
    with_goal_probability: bool = False
    """Where the domain can be given up, whether to find the chance that the policy does not."""
    costs: cost_model.CostModel = field(default_factory=lambda: cost_model.DEFAULT_COSTS)

    def __post_init__(self) -> None:
        for kind, name, known in ("engine", self.engine, ENGINES), ("method", self.method, METHODS):
            if name not in known:
                raise InputError(unknown_name(kind, str(name), known))
        if self.max_iterations is not None:
            whole_number("the limit on iterations", self.max_iterations, least=1)

    @property
    def sweeps(self) -> int:
        """How many policy backups follow each Bellman backup."""
        return SWEEPS_OF_MPI if self.method == "mpi" else 0


def target_error(tolerance: float | None, approximate: float | None) -> float | None:
    """The error bound to reach. An approximation's takes the place of the tolerance."""
    if approximate is not None and not (
        isinstance(approximate, Real) and 0 < approximate < math.inf
    ):
        raise InputError(f"--approximate takes a positive number, not {approximate}")
    return tolerance if approximate is None else approximate
