"""What anyone who uses a solution should be told about it."""

import math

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
