"""A solution as an agent for pyRDDLGym."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dtreg.api.arguments import warn_if_stopped
from dtreg.api.given_policy import SolutionLike, solution_in
from dtreg.formats.ground.problem import FIRST_STEP, NOOP
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError
from dtreg.runtime.warnings import warn
from dtreg.solution.solution import Solution, steps_followed

_VECTORIZED = "the environment must not be vectorized: make it with vectorized=False"
_OTHER_INSTANCE = "the environment must be of the instance that was solved"


def rddl_agent(solution: SolutionLike, *, seed: int | None = None) -> Any:
    """A pyRDDLGym `BaseAgent` that follows `solution`, with the right policy for each step.

    Of a mixture it draws one policy at each `reset`, and `seed` fixes those draws.
    """
    try:
        from pyRDDLGym.core.policy import BaseAgent
    except ImportError as error:
        raise ImportError(
            'the agent needs pyRDDLGym: run pip install ".[rddl]" in a clone of dtreg'
        ) from error
    solved = solution_in(solution)
    warn_if_stopped(solved)
    return type("RDDLAgent", (_Follower, BaseAgent), {})(solved, seed)


class _Follower:
    def __init__(self, solution: Solution, seed: int | None) -> None:
        self._members = solution.budget.members if solution.budget else (solution,)
        self._weights, self._rng = solution.policies.weights, np.random.default_rng(seed)
        self.reset()
        solution = self._solution
        if not solution.policy.steps and solution.horizon != 0:
            raise InputError("the solve stopped before it had a policy")
        self._schedule = self._schedule_for(solution.horizon)
        self._keys = {simulator_key(variable.name) for variable in solution.variables}
        self._fluents = {key.partition("___")[0] for key in self._keys}

    def evaluate(self, env: Any, *arguments: Any, **options: Any) -> Any:
        """As `BaseAgent.evaluate`. A shorter horizon is played with the last decisions."""
        solution, schedule = self._solution, self._schedule
        if env.vectorized:
            raise InputError(_VECTORIZED)
        if schedule is not None and env.horizon > len(schedule):
            raise InputError(
                f"the solution is for {solution.horizon} steps and the environment runs for "
                f"{env.horizon}: load the domain with horizon={env.horizon}, and solve again"
            )
        if env.discount != solution.discount:
            warn(
                f"the solution is for the discount {solution.discount:g} and the environment has "
                f"{env.discount:g}, so the decisions need not be the best there"
            )
        if env.horizon != solution.horizon:
            self._schedule = self._schedule_for(env.horizon)
        try:
            return super().evaluate(env, *arguments, **options)  # type: ignore[misc]
        finally:
            self._schedule = schedule

    def reset(self) -> None:
        self._solution = self._members[self._rng.choice(len(self._members), p=self._weights)]
        self._steps = 0

    def sample_action(self, state: Mapping[str, Any]) -> dict[str, bool | int | str]:
        solution, schedule = self._solution, self._schedule
        if schedule is not None and self._steps >= len(schedule):
            raise InputError(
                f"the solution's {len(schedule)} steps are used up: call reset() before each "
                "episode, and solve for the environment's horizon"
            )
        named = from_simulator(solution.variables, state, first_step=self._steps == 0)
        # More objects of a known fluent mean a larger instance. Other keys may be a wrapper's.
        for key in sorted(state.keys() - self._keys):
            if key.partition("___")[0] in self._fluents:
                raise InputError(f"the solution has no '{key}': {_OTHER_INSTANCE}")
        action = solution.action(named, None if schedule is None else schedule[-1 - self._steps])
        self._steps += 1
        return to_simulator(action or NOOP)

    def _schedule_for(self, horizon: int | None) -> list[int] | None:
        """As `steps_followed`, or None where one decision rule serves every step."""
        if horizon is None or self._solution.horizon is None or self._solution.simplification:
            return None
        return steps_followed(self._solution, horizon)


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
            is_vectorized = key.partition("___")[0] in observed
            cause = _VECTORIZED if is_vectorized else f"{_OTHER_INSTANCE}, and fully observed"
            raise InputError(f"the simulator's state has no '{key}': {cause}")
        state[variable.name] = _value_name(variable, observed[key])
    return state


def _value_name(variable: Variable, observed: Any) -> str:
    """pyRDDLGym leaves a value in the type of the expression that gave it, not the fluent's.

    With `objects_as_strings=False` it gives an object as its position in the declaration.
    """
    if np.ndim(observed):
        raise InputError(_VECTORIZED)
    value, values = np.asarray(observed).item(), variable.values
    if isinstance(value, str):
        return f"@{value}" if f"@{value}" in values else value
    if not isinstance(value, int | float) or value % 1:
        return str(value)
    number = round(value)
    if values[0].lstrip("-").isdigit():
        return str(number)
    if not 0 <= number < len(values):
        raise InputError(f"'{variable.name}' has no value at position {number}: {_OTHER_INSTANCE}")
    return ("false", "true")[number] if set(values) == {"false", "true"} else values[number]


def to_simulator(action: str) -> dict[str, bool | int | str]:
    """The fluents that leave their default."""
    parts = [] if action == NOOP else [part.partition("=") for part in action.split("+")]
    return {simulator_key(name): _value(value or "true") for name, _, value in parts}


def _value(spelling: str) -> bool | int | str:
    if spelling in ("true", "false"):
        return spelling == "true"
    return int(spelling) if spelling.lstrip("-").isdigit() else spelling.removeprefix("@")
