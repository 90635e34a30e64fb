"""Episodes under a given or the optimal policy, beside the value that the solver finds for it."""

import math
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from dtreg.diagrams.start import expectation
from dtreg.model.domain import Domain
from dtreg.model.names import whole_number
from dtreg.model.variable import State, parse_state
from dtreg.policies.evaluate import Evaluator, narrowed_for
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import LimitReached
from dtreg.simulation import episodes as sampling
from dtreg.simulation.episodes import Simulation
from dtreg.simulation.start import start_state
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy
from dtreg.solution.lookup import look_up
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_task
from dtreg.statespace.explore import explore
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task, normalise

_SURPRISING_ERRORS = 4
_ROUNDING = 1e-12


class Expected(NamedTuple):
    """The solver's `value`, within `error_bound`; the policy may earn `loss_bound` less."""

    value: float
    error_bound: float
    loss_bound: float = 0.0


@dataclass(frozen=True)
class SimulationReport:
    sample: Simulation
    start: dict[str, str] | None
    """None means that starts were drawn from `init`."""
    seed: int
    expected: Expected | None
    stopped: LimitReached | None
    """The limit that came after the episodes, and before the given policy's value."""

    @property
    def agrees(self) -> bool | None:
        """Whether sampling explains the gap to the solver's value. None where that is unknown."""
        sample, expected = self.sample, self.expected
        if expected is None or sample.cut_bound == math.inf:
            return None
        if -math.inf in (sample.mean_return, expected.value):
            return sample.mean_return == expected.value
        if sample.standard_error is None:
            return None
        explained = expected.error_bound + sample.cut_bound + _ROUNDING * abs(expected.value)
        if sample.mean_return < expected.value:
            explained += expected.loss_bound
        gap = abs(sample.mean_return - expected.value)
        return gap <= explained + _SURPRISING_ERRORS * sample.standard_error


def simulate(
    domain: Domain,
    policy: Policy | None,
    options: Options,
    *,
    start: State | str | None = None,
    episodes: int = 1000,
    seed: int = 0,
    trace: bool = False,
    with_value: bool = True,
    max_steps: int | None = None,
    all_states: bool = False,
) -> SimulationReport:
    """Without a `policy`, the optimal one. `max_steps` cuts the episodes of a goal problem."""
    episodes, seed = whole_number("the episodes", episodes, least=1), whole_number("the seed", seed)
    if max_steps is not None and not domain.is_goal_problem:
        raise InputError("a limit on steps is for goal problems; in others, give a horizon")
    steps = sampling.MAX_STEPS if max_steps is None else whole_number("the steps", max_steps)
    origin = None
    if start is not None or domain.init is None:
        origin = start_state(domain, parse_state(start) if isinstance(start, str) else start or {})

    def explored() -> tuple[Task, ReachableStates]:
        # A policy that was solved for some states has no value in the others.
        covers_all = all_states and (policy is None or policy.scope.states is None)
        reachable = False if covers_all else None if domain.reachable_only else True
        task = normalise(domain)
        space = explore(task, reachable, [] if origin is None else [origin])
        return task, space if policy is None else narrowed_for(policy, task, space)

    def at_start(value: Diagram) -> float:
        return (
            expectation(value, domain)
            if origin is None
            else look_up(value, domain.variables, origin)
        )

    expected, stopped = None, None
    if policy is None:
        best = solve_task(*explored(), options).finished()
        policy = best.policy
        expected = Expected(
            at_start(best.value_function.diagram), best.error_bound, best.loss_bound
        )
    sample = sampling.simulate(
        domain, policy, origin, episodes=episodes, seed=seed, trace=trace, max_steps=steps
    )
    if expected is None and with_value:
        try:
            with closing(Evaluator(*explored(), options)) as evaluator:
                found = evaluator.value_of(policy)
            expected = Expected(at_start(found.value.diagram), found.error_bound)
        except LimitReached as error:
            stopped = error
        except MemoryError:
            stopped = LimitReached("memory", "ran out of memory")
    return SimulationReport(sample, origin, seed, expected, stopped)
