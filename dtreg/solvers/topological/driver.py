"""Running the kernel under the limits of a solve."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtreg.model.pairs import Pairs
from dtreg.runtime.limits import LimitReached, checkpoint, reserve
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Floats, Indices
from dtreg.solution.solution import CHANCE_TOLERANCE
from dtreg.solvers.iterate import Iterate, iteration_limit
from dtreg.solvers.topological.acceleration import Acceleration
from dtreg.solvers.topological.kernel import Solve, Unproved

# The charges that break ties add up to more than the tolerance only over many slow self-loops.
_SHARES_OF_TOLERANCE = (1.0, 2.0**-10)
_NO_LIMIT = 1 << 62


class Settings(NamedTuple):
    """Where the kernel changes its method. No bound depends on these."""

    direct_work: float = 4e6
    direct_work_for_an_entry: float = 16
    """At first, one direct solve of every component may take this much work, and this much more."""
    fewest_for_one_value: int = 1024
    """In a model of so many states, a component is first tested for having one value throughout."""


SETTINGS = Settings()


class Watch:
    """What the kernel consults while it runs. With a `report`, a stop keeps the work done."""

    def __init__(self, nodes: int, report: Callable[[int], None] | None) -> None:
        self._nodes, self._report, self._reported = nodes, report, 0
        self.cause: LimitReached | KeyboardInterrupt | None = None

    def poll(self, solved: int, sweeps: int) -> None:
        checkpoint()
        announce(f"solving in order, {100 * solved // self._nodes}% of the states done")
        if self._report and sweeps > self._reported:
            self._reported = sweeps
            self._report(sweeps)

    def is_reason_to_hurry(self, error: BaseException, sweeps: int) -> bool:
        """Before any sweep there is nothing to keep, and to hurry could still take long."""
        if self._report and sweeps and isinstance(error, LimitReached | KeyboardInterrupt):
            self.cause = error if getattr(error, "limit", None) != "memory" else None
        return self.cause is error


def solve_goal_problem(
    pairs: Pairs,
    tolerance: float,
    no_action: int,
    max_iterations: int | None,
    report: Callable[[int], None],
) -> Iterate[Any]:
    """The last iterate, with the bounds that it has. `report` gets the number of each other one.

    The pass over the components is one iteration, and each sweep of the slowest is one more.
    Raises the kernel's `Unproved` and `EndlessGain`.
    """
    solve = _ordered(pairs, 1.0, max_iterations, watch := Watch(pairs.nodes, report))
    for share in _SHARES_OF_TOLERANCE:
        solve.run(share * tolerance, SETTINGS)
        values, policy, error, loss = solve.result(no_action)
        is_hopeless = solve.is_at_floor and error > 4 * tolerance
        if error <= tolerance or watch.cause or solve.was_stopped or is_hopeless:
            break
    last = Iterate[Any](1 + solve.sweeps, values, [policy], values, error, loss)
    if isinstance(watch.cause, KeyboardInterrupt):
        return last._replace(stop="interrupt", reason="interrupted")
    if error <= tolerance and not solve.was_stopped:
        return last._replace(stop="tolerance")
    if watch.cause:
        return last._replace(stop=watch.cause.limit, reason=str(watch.cause))
    if solve.was_stopped and max_iterations is not None:
        return last._replace(stop="iterations", reason=iteration_limit(max_iterations))
    if error == math.inf:
        raise Unproved
    return last._replace(stop="precision")


def goal_chances(chain: Pairs, goals: NDArray[np.bool_]) -> Floats:
    """For each state of a policy's `chain`, its chance to end in one of the `goals`."""
    gains = np.zeros(chain.nodes)
    gains[: chain.states] = goals
    chain = replace(chain, gains=gains, gain_error=0.0, endless_worth=0.0)
    return np.clip(_solved(chain, CHANCE_TOLERANCE).result(0)[0], 0, 1)


def lower_bounds(chain: Pairs, tolerance: float) -> Floats:
    """On what a policy's `chain` earns. One step of the chain lowers none of them."""
    return _solved(chain, tolerance).lower_bounds()


def _solved(chain: Pairs, tolerance: float) -> Solve:
    solve = _ordered(chain, 1.0, None, Watch(chain.nodes, None))
    solve.run(tolerance, SETTINGS)
    return solve


def near_fixed_point(
    pairs: Pairs, discount: float, residual: float, most_sweeps: int | None = None
) -> Floats | None:
    """Values that a discounted backup changes by about `residual`; None if they overflow."""
    solve = _ordered(pairs, discount, most_sweeps, Watch(pairs.nodes, None))
    try:
        solve.run(residual, SETTINGS)
    except Unproved:
        return None
    return solve.result(0)[0]


def end_components(pairs: Pairs) -> tuple[Indices, NDArray[np.bool_]]:
    """Each node's maximal end component, from 0 or else -1; and the pairs that stay in theirs."""
    return _ordered(pairs, 1.0, None, Watch(pairs.nodes, None)).end_components()


def _ordered(pairs: Pairs, discount: float, max_iterations: int | None, watch: Watch) -> Solve:
    most_sweeps = min(max_iterations or _NO_LIMIT, _NO_LIMIT) - 1
    room = partial(reserve, purpose="solving the listed states in order")
    solve = Solve(pairs, discount, Acceleration, most_sweeps, watch, room)
    solve.find_order()
    return solve
