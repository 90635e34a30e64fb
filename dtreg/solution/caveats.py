"""What anyone who uses a solution should be told about it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from dtreg.solution.lookup import Unsolved
from dtreg.solution.solution import Solution

_CAUSES = {
    "iterations": "at its iteration limit",
    "time": "at its time limit",
    "memory": "at its memory limit",
    "interrupt": "by an interrupt",
}


def stopped_early(solution: Solution) -> str | None:
    if solution.converged:
        return None
    cause = _CAUSES[solution.stop]
    if math.isinf(solution.error_bound):
        return f"the solve was stopped {cause}, before its values had an error bound"
    return f"the solve was stopped {cause}, so its values may be off by {solution.error_bound:.3g}"


@contextmanager
def minding_steps(solution: Solution) -> Iterator[None]:
    """Where each step has its own scope, a state outside may be reachable at another."""
    try:
        yield
    except Unsolved as error:
        if not solution._functions.step_scopes:
            raise
        raise Unsolved(
            f"{str(error).rpartition(': ')[0]} for this step: each step holds only the states "
            "that can occur at it. Ask at another --steps-left, or solve with --reachable"
        ) from None
