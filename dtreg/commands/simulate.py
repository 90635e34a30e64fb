"""Episodes under a given or the optimal policy, beside the value that the solver finds for it."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

from dtreg.commands.solve import solve
from dtreg.model.domain import Domain
from dtreg.model.names import whole_number
from dtreg.model.variable import State, parse_state
from dtreg.policies.evaluate import Evaluator, explored_for, following
from dtreg.policies.measures import measured, required_start
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import LimitReached
from dtreg.simulation import episodes as sampling
from dtreg.simulation.episodes import Simulation
from dtreg.simulation.start import start_state
from dtreg.solution.functions import Policy, PolicyMixture
from dtreg.solution.solution import Total
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_task
from dtreg.transforms.normalise import normalise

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
    totals: Mapping[str, Total] | None
    """The solver's, for each measure."""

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
    policy: Policy | PolicyMixture | None,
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
    """Without a `policy`, the optimal one. `max_steps` cuts episodes that need not end."""
    episodes, seed = whole_number("the episodes", episodes, least=1), whole_number("the seed", seed)
    if max_steps is not None:
        if not (domain.is_goal_problem or domain.average):
            raise InputError(
                "a limit on steps is for goal problems and the average; in others, give a horizon"
            )
        max_steps = whole_number("the steps", max_steps, least=int(domain.average))
    origin, options = None, replace(options, with_bias=True)
    if start is not None or domain.init is None:
        origin = start_state(domain, parse_state(start) if isinstance(start, str) else start or {})
    task, at_start = normalise(domain), required_start(domain, [] if origin is None else [origin])
    expected, totals, stopped, bias, space = None, None, None, None, None
    if policy is None:
        if domain.give_up is None or not domain.reachable_only or origin or all_states:
            space = explored_for(None, task, origin, all_states)
            best = solve_task(task, space, options).finished()
        else:
            outcome = solve(domain, replace(options, may_prune=True))
            best, space = outcome.finished(), outcome.space
        policy, bias = best.policy, best.bias_function
        expected = Expected(at_start(best.value_function), best.error_bound, best.loss_bound)
    sample = sampling.simulate(
        domain, policy, origin, episodes=episodes, seed=seed, trace=trace, max_steps=max_steps
    )
    try:
        if space is None and with_value:
            if (first := PolicyMixture.of(policy).policies[0]).scope.is_pruned:
                task, space = following(first, task, origin)
            else:
                space = explored_for(first, task, origin, all_states)
            with closing(Evaluator(task, space, options)) as evaluator:
                policy = evaluator.all_checked(policy)
                value, error_bound, bias = evaluator.value_of_mixture(policy)
            expected = Expected(at_start(value), error_bound)
        if space is not None:
            totals = measured(task, space, policy, options).totals(at_start)
    except LimitReached as error:
        stopped = error
    except MemoryError:
        stopped = LimitReached("memory", "ran out of memory")
    if bias is not None:
        # In expectation, each step earns the gain, and the run adds the first bias less the last.
        sample = replace(sample, cut_bound=(bias.maximum - bias.minimum) / sample.steps)
    return SimulationReport(sample, origin, seed, expected, stopped, totals)
