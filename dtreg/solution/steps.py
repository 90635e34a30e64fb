"""What a solution knows for a given number of steps left. None means the first decision."""

from numbers import Integral
from typing import TYPE_CHECKING

from dtreg.model.errors import InputError
from dtreg.solution.diagram import Diagram

if TYPE_CHECKING:
    from dtreg.solution.solution import Solution


def check_steps_left(owner: str, horizon: int | None, steps_left: int | None) -> None:
    if steps_left is None or steps_left == horizon == 0:
        return
    if horizon is None:
        raise InputError(f"the {owner} has no horizon, so its policy does not take steps left")
    if horizon == 0:
        raise InputError(f"the {owner} has horizon 0, so it has no steps left")
    if not isinstance(steps_left, Integral) or not 1 <= steps_left <= horizon:
        raise InputError(
            f"the steps left must be between 1 and the horizon, {horizon}, not {steps_left!r}"
        )


def policy_for(solution: "Solution", steps_left: int | None) -> Diagram | None:
    """None where no decision was made: at horizon 0, or in a run stopped before any backup."""
    policies = solution._functions.policies
    if steps_left is None:
        return policies[-1] if policies else None
    check_steps_left("solution", solution.horizon, steps_left)
    if steps_left == 0:
        return None
    if steps_left > len(policies):
        raise InputError(
            f"the solve stopped after {len(policies)} of {solution.horizon} steps, "
            f"so it has no policy for {steps_left} step{'s' * (steps_left != 1)} left"
        )
    return policies[steps_left - 1]


def scope_for(solution: "Solution", steps_left: int | None) -> Diagram | None:
    """The states in which the policy of `policy_for` holds."""
    functions = solution._functions
    if steps_left and functions.step_scopes:
        return functions.step_scopes[steps_left - 1]
    return functions.scope


def has_value_for(solution: "Solution", steps_left: int | None) -> bool:
    return steps_left is None or steps_left == solution.horizon
