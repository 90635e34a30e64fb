"""What a policy counts of each measure: its value in the domain that has that measure as reward."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

from dtreg.diagrams.arrays import ArrayValueFunction
from dtreg.diagrams.start import expectation, start_weights
from dtreg.model.domain import Domain
from dtreg.model.variable import State
from dtreg.policies.evaluate import Evaluator, narrowed_for
from dtreg.runtime.errors import InputError
from dtreg.runtime.phases import announce
from dtreg.solution.functions import Policy, PolicyMixture, ValueFunction
from dtreg.solution.lookup import Undetermined, Unsolved
from dtreg.solution.solution import Total
from dtreg.solvers.accuracy import EPSILON
from dtreg.solvers.options import Options
from dtreg.statespace.qualitative.steps import EndlessGainError
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task, normalise
from dtreg.transforms.weighting import weighted

Start: TypeAlias = Callable[[ValueFunction], float]
"""Gives a function's mean where a run begins."""

# A total is as exact as is worth making it at this share of its size.
_FINEST_SHARE = 1e-12


def start_of(domain: Domain, space: ReachableStates, states: Sequence[State]) -> Start | None:
    """`init` if the scope covers it, or else the only one of `states`."""
    if domain.init is not None and space.covers_init:
        return partial(_mean_under_init, domain)
    return at_state(states[0]) if len(states) == 1 else None


def required_start(domain: Domain, starts: Sequence[State]) -> Start:
    """The one of `starts`, or without any, `init`."""
    if len(starts) > 1 or not (starts or domain.init is not None):
        raise InputError(
            "a limit is on the expected total from the start, so it needs one start: add an init "
            "to the domain, or give one --state (in Python, one of starts)"
        )
    return at_state(starts[0]) if starts else partial(_mean_under_init, domain)


def at_state(state: State) -> Start:
    return lambda function: function.at(state)


def _mean_under_init(domain: Domain, function: ValueFunction) -> float:
    if isinstance(function, ArrayValueFunction):
        return function.mean(start_weights(domain))
    return expectation(function.diagram, domain)


class Counted(NamedTuple):
    """A policy's total from each state is `sign` times `function`, or without one undefined."""

    function: ValueFunction | None
    sign: int
    error_bound: float

    def total(self, start: Start) -> Total:
        if self.function is None:
            return Total(math.nan, math.inf)
        value = self.sign * start(self.function) + 0.0
        return Total(value, self.error_bound + EPSILON * abs(value) if math.isfinite(value) else 0)

    def finest(self, bound: float) -> float:
        """The least tolerance that is worth asking for, to set the total against `bound`."""
        ends = () if self.function is None else (self.function.minimum, self.function.maximum)
        sizes = [abs(each) for each in (bound, self.error_bound, *ends) if math.isfinite(each)]
        return max(_FINEST_SHARE * max(sizes), 1e-290)


class Counter:
    """Counts measures for many policies, with one engine for each. The name None is the reward.

    The policies must take only allowed actions.
    """

    def __init__(self, task: Task, space: ReachableStates, options: Options) -> None:
        self._task, self._space = task, space
        self._options = replace(options, with_bias=False, max_iterations=None)
        self._evaluators: dict[tuple[str | None, int], Evaluator] = {}

    def count(
        self, name: str | None, policy: Policy, tolerance: float, near: Counted | None = None
    ) -> Counted:
        """Iteration begins at `near`, such as the count of a policy that is nearly the same."""
        announce("evaluating the policy" if name is None else f"counting {name}")
        # A goal problem may pay for ever but not earn for ever, so a measure is first a cost.
        for sign in (-1, 1) if name is not None and self._task.is_goal_problem else (1,):
            begin = near.function if near and near.sign == sign else None
            try:
                found = self._evaluator(name, sign, policy).value_of_checked(
                    policy, begin, tolerance
                )
            except EndlessGainError:
                if name is None:
                    raise
            else:
                return Counted(found.value, sign, found.error_bound)
        return Counted(None, 1, math.inf)

    def close(self) -> None:
        for evaluator in self._evaluators.values():
            evaluator.close()
        self._evaluators = {}

    def _evaluator(self, name: str | None, sign: int, policy: Policy) -> Evaluator:
        if (name, sign) not in self._evaluators:
            task, space = self._task, narrowed_for(policy, self._task, self._space)
            if name is not None:
                # An episode that never ends is not charged for that in any measure.
                counting = replace(weighted(task.source, 0, {name: sign}), give_up=None)
                task, space = normalise(counting), space.for_other_rewards()
            self._evaluators[name, sign] = Evaluator(task, space, self._options)
        return self._evaluators[name, sign]


class Measured(NamedTuple):
    """Each measure's count under each policy of a mixture."""

    weights: Sequence[float]
    counts: dict[str, list[Counted]]

    def totals(self, start: Start | None) -> dict[str, Total] | None:
        """None without a start, or if the start leaves out variables that matter."""
        if start is None:
            return None
        try:
            return {
                name: mixed(self.weights, [each.total(start) for each in counts])
                for name, counts in self.counts.items()
            }
        except (Undetermined, Unsolved):
            return None

    def totals_in(self, state: State) -> dict[str, Total] | None:
        return self.totals(at_state(state))


def measured(
    task: Task, space: ReachableStates, policy: Policy | PolicyMixture, options: Options
) -> Measured:
    """Every measure, with only one engine in memory at a time."""
    mixture, counter, counts = PolicyMixture.of(policy), Counter(task, space, options), {}
    for name in task.source.measure_names:
        try:
            counts[name] = [counter.count(name, each, task.tolerance) for each in mixture.policies]
        finally:
            counter.close()
    return Measured(mixture.weights, counts)


def mixed(weights: Sequence[float], totals: Sequence[Total]) -> Total:
    if len(totals) == 1:
        return totals[0]
    terms = [weight * each.value for weight, each in zip(weights, totals, strict=True)]
    errors = [weight * each.error_bound for weight, each in zip(weights, totals, strict=True)]
    rounding = len(terms) * EPSILON * sum(abs(term) for term in terms if math.isfinite(term))
    return Total(sum(terms), sum(errors) + rounding)
