"""The `evaluate` command: a policy's loss, measured as finely as the gate on it needs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dtreg.diagrams.algebra import largest_excess
from dtreg.diagrams.start import start_states
from dtreg.model.budget import limits_in
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, nodes
from dtreg.model.variable import State
from dtreg.policies.budgets.gate import LimitVerdict, Verdict, judged, negligible_beside
from dtreg.policies.evaluate import (
    Evaluation,
    evaluate,
    is_sole_optimum,
    narrowed_for,
    tightened,
)
from dtreg.policies.measures import Measured, measured, required_start, start_of
from dtreg.runtime.errors import InputError
from dtreg.runtime.warnings import warn
from dtreg.solution.functions import Policy, PolicyMixture
from dtreg.solution.scope import Scope
from dtreg.solution.solution import Total
from dtreg.solvers.options import Options
from dtreg.statespace.explore import explore
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task, normalise

_TIGHTENING = 1e-4
# A margin is as small as is worth making it at this share of the largest value.
_FINEST_SHARE = 1e-11


class GatedEvaluation(NamedTuple):
    evaluation: Evaluation
    allowed_loss: float | None
    verdict: Verdict | None
    """None without a gate. Undecided means that rounding leaves too wide a margin of error."""
    measured: Measured | None = None
    totals: Mapping[str, Total] | None = None
    limits: Sequence[LimitVerdict] = ()

    @property
    def overall(self) -> Verdict | None:
        """Of the gate on the loss, and those on the measures."""
        verdicts = {self.verdict, *(each.verdict for each in self.limits)}
        worst_first: tuple[Verdict, ...] = "failed", "undecided", "passed"
        return next((each for each in worst_first if each in verdicts), None)


def evaluate_with_gate(
    domain: Domain,
    policy: Policy | PolicyMixture,
    options: Options,
    *,
    allowed_loss: float | None = None,
    tolerance: float | None = None,
    reachable: bool | None = None,
    asked: Sequence[State] = (),
    subject_to: str | Iterable[str] | None = (),
) -> GatedEvaluation:
    """The `asked` states are wanted in the result. Without an init, they are the starts."""
    if allowed_loss is not None and not 0 <= allowed_loss < math.inf:
        raise InputError(f"the allowed loss must be a finite number, 0 or more, not {allowed_loss}")
    domain = tightened(domain) if tolerance is None else replace(domain, tolerance=tolerance)
    task, limits = normalise(domain), limits_in(subject_to, domain)
    if limits:
        required_start(domain, asked if domain.init is None else ())
    # The policies of a mixture were made together, so what one covers they all do.
    first, options = PolicyMixture.of(policy).policies[0], replace(options, with_bias=True)
    space = narrowed_for(first, task, _states_to_judge(task, first, reachable, asked))
    result = evaluate(task, space, policy, options)
    gated = GatedEvaluation(result, None, None)
    if allowed_loss is not None:
        gated = gate(task, space, policy, options, result, allowed_loss)
    start = start_of(domain, space, asked)
    if not (domain.measure_names and (start or asked or limits)):
        return gated
    counts = measured(task, space, result.policy, options)
    gated = gated._replace(measured=counts, totals=counts.totals(start))
    if not limits:
        return gated
    if start is None:
        raise InputError(
            "the policy was solved from other starts than init, so its limits cannot be judged"
        )
    return gated._replace(limits=judged(task, space, options, result.policy, counts, start, limits))


def gate(
    task: Task,
    space: ReachableStates,
    policy: Policy | PolicyMixture,
    options: Options,
    result: Evaluation,
    allowed_loss: float,
) -> GatedEvaluation:
    """`result` is an evaluation of `policy`. It is made finer while it cannot decide."""
    negligible = negligible_beside(allowed_loss)
    while abs(result.max_loss - allowed_loss) < (margin := result.loss_error_bound):
        finer = None
        # An optimum that is as exact as doubles allow may stand beside a rougher policy value.
        optimum = result.optimum
        is_rough = optimum.stop == "tolerance" or result.error_bound > 2 * optimum.error_bound
        if is_rough and margin > min(negligible, _FINEST_SHARE * _scale(result, task)):
            finer = _tightened(task, space, policy, options, result)
        if finer is None or finer.loss_error_bound > margin / 2:
            passes = margin <= negligible or is_sole_optimum(task, space, options, result)
            return GatedEvaluation(result, allowed_loss, "passed" if passes else "undecided")
        result = finer
    return GatedEvaluation(
        result, allowed_loss, "passed" if result.max_loss <= allowed_loss else "failed"
    )


def _states_to_judge(
    task: Task, policy: Policy, reachable: bool | None, asked: Sequence[State]
) -> ReachableStates:
    """The states that were asked for; without a request, all that the policy was made for."""
    domain, made_for = task.source, policy.meant_for or policy.scope.states
    if policy.scope.is_pruned and reachable is None and domain.init is not None:
        starts = start_states(domain, ())
        return replace(ReachableStates.of(task, starts), scope=Scope(starts, is_pruned=True))
    wants_all = reachable is False and (domain.reachable_only or policy.scope.states is None)
    if made_for is None or wants_all:
        return explore(task, reachable, asked if domain.init is None else (), asked=asked)
    if domain.init is None:
        return explore(task, True, asked if reachable and asked else made_for)
    if policy.has_other_starts:
        starts = start_states(domain, ())
        if largest_excess(starts, made_for, domain.variables)[0] > 0:
            warn("the policy was solved from other starts than init, and is judged from those")
            return explore(task, True, made_for)
    return explore(task, reachable if domain.reachable_only else True, asked=asked)


def _tightened(
    task: Task,
    space: ReachableStates,
    policy: Policy | PolicyMixture,
    options: Options,
    last: Evaluation,
) -> Evaluation:
    tolerance = max(_TIGHTENING * last.loss_error_bound, math.ulp(0.0))
    # The domain keeps its tolerance, since a warning that this one cannot be met would puzzle.
    finer = replace(task, tolerance=tolerance)
    options = replace(options, warm_start=last.optimum)
    return evaluate(finer, space, policy, options, start=last.value)


def _scale(result: Evaluation, task: Task) -> float:
    """The largest value in size. If none can be told from 0, the smallest reward or cost but 0."""
    leaves = np.append(result.value.diagram.leaves, result.optimum.value_function.diagram.leaves)
    largest = float(np.abs(leaves[np.isfinite(leaves)]).max(initial=0))
    if largest > result.loss_error_bound:
        return largest
    trees = [task.reward, task.start_value, *(action.cost for action in task.actions)]
    numbers = (abs(node.value) for node in nodes(*trees, sketch=True) if isinstance(node, Leaf))
    return min((number for number in numbers if 0 < number < math.inf), default=1.0)
