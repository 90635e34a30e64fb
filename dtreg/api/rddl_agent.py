"""A solution as an agent for pyRDDLGym."""

from collections.abc import Iterable, Mapping
from typing import Any

from dtreg.api.arguments import expect
from dtreg.api.solution import Solution
from dtreg.formats.ground.problem import FIRST_STEP, NOOP
from dtreg.model.errors import InputError
from dtreg.model.variable import Variable, value_name


def rddl_agent(solution: Solution) -> Any:
    """A pyRDDLGym `BaseAgent` that follows `solution`, with the right policy for each step."""
    try:
        from pyRDDLGym.core.policy import BaseAgent
    except ImportError as error:
        raise ImportError(
            'the agent needs pyRDDLGym: run pip install ".[rddl]" in a clone of dtreg'
        ) from error
    return type("RDDLAgent", (_Follower, BaseAgent), {})(expect(Solution, solution))


class _Follower:
    def __init__(self, solution: Solution) -> None:
        self._solution, self._steps = solution, 0

    def reset(self) -> None:
        self._steps = 0

    def sample_action(self, state: Mapping[str, Any]) -> dict[str, bool | int | str]:
        solution, horizon = self._solution, self._solution.horizon
        if horizon is not None and self._steps >= horizon:
            raise InputError(
                f"the solution's {horizon} steps are used up: call reset() before each episode, "
                "and solve for the environment's horizon"
            )
        action = solution.action(
            from_simulator(solution.variables, state, first_step=self._steps == 0),
            None if horizon is None else horizon - self._steps,
        )
        self._steps += 1
        return to_simulator(action or NOOP)


def simulator_key(name: str) -> str:
    """`at(x1,@up)` is `at___x1__up`."""
    fluent, _, objects = name.rstrip(")").replace("@", "").partition("(")
    return f"{fluent}___{objects.replace(',', '__')}" if objects else fluent


def from_simulator(
    variables: Iterable[Variable], observed: Mapping[str, Any], first_step: bool
) -> dict[str, str]:
    observed, state = {**observed, FIRST_STEP: first_step}, {}
    for variable in variables:
        key = simulator_key(variable.name)
        if key not in observed:
            raise InputError(
                f"the simulator's state has no '{key}': the environment must be of the instance "
                "that was solved, fully observed, and not vectorized"
            )
        value = value_name(observed[key]) or str(observed[key])
        state[variable.name] = f"@{value}" if variable.values[0][0] == "@" else value
    return state


def to_simulator(action: str) -> dict[str, bool | int | str]:
    """The fluents that leave their default."""
    parts = [] if action == NOOP else [part.partition("=") for part in action.split("+")]
    return {simulator_key(name): _value(value or "true") for name, _, value in parts}


def _value(spelling: str) -> bool | int | str:
    if spelling in ("true", "false"):
        return spelling == "true"
    return int(spelling) if spelling.lstrip("-").isdigit() else spelling.removeprefix("@")
