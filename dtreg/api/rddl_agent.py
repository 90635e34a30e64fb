"""A solution as an agent for pyRDDLGym."""

from collections.abc import Mapping
from typing import Any

from dtreg.api.arguments import expect
from dtreg.api.solution import Solution
from dtreg.formats.ground.problem import NOOP
from dtreg.formats.rddl.simulator_names import from_simulator, to_simulator
from dtreg.model.errors import InputError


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
