"""The `evaluate` command: a policy's loss, measured as finely as the gate on it needs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from dtreg.commands.problem import Problem
from dtreg.commands.solve import Options
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.variable import State
from dtreg.policies.evaluate import Evaluation, evaluate, tightened
from dtreg.policies.validation import problem_for
from dtreg.solution.policy import Policy

Verdict: TypeAlias = Literal["passed", "failed", "undecided"]

_TIGHTENING = 1e-4
# A margin is as small as is worth making it at this share of the largest value.
_FINEST_SHARE = 1e-11
# A loss this close to the gate counts as on it: the margin, and its share of a gate above 0.
_NEGLIGIBLE, _NEGLIGIBLE_SHARE = 1e-6, 1e-3


class Judgement(NamedTuple):
    evaluation: Evaluation
    allowed_loss: float | None
    verdict: Verdict | None
    """None without a gate. Undecided means that rounding leaves too wide a margin of error."""


def judge(
    domain: Domain,
    policy: Policy,
    options: Options,
    *,
    allowed_loss: float | None = None,
    tolerance: float | None = None,
    reachable: bool | None = None,
    asked: Sequence[State] = (),
) -> Judgement:
    """The `asked` states are wanted in the result. Without an init, they are the starts."""
    if allowed_loss is not None and not 0 <= allowed_loss < math.inf:
        raise InputError(f"the allowed loss must be a finite number, 0 or more, not {allowed_loss}")
    domain = tightened(domain) if tolerance is None else replace(domain, tolerance=tolerance)
    problem = problem_for(domain, policy, reachable, asked)
    result = evaluate(problem, policy, options)
    if allowed_loss is None:
        return Judgement(result, None, None)
    negligible = min(_NEGLIGIBLE, _NEGLIGIBLE_SHARE * allowed_loss or math.inf)
    while abs(result.max_loss - allowed_loss) < (margin := result.loss_error_bound):
        finer = None
        if result.optimum.stop == "tolerance" and margin > min(
            negligible, _FINEST_SHARE * _scale(result)
        ):
            finer = _tightened(problem, policy, options, result)
        if finer is None or finer.loss_error_bound > margin / 2:
            return Judgement(
                result, allowed_loss, "passed" if margin <= negligible else "undecided"
            )
        result = finer
    return Judgement(
        result, allowed_loss, "passed" if result.max_loss <= allowed_loss else "failed"
    )


def _tightened(problem: Problem, policy: Policy, options: Options, last: Evaluation) -> Evaluation:
    tolerance = max(_TIGHTENING * last.loss_error_bound, math.ulp(0.0))
    # The domain keeps its tolerance, since a warning that this one cannot be met would puzzle.
    finer = problem._replace(task=replace(problem.task, tolerance=tolerance))
    return evaluate(finer, policy, replace(options, warm_start=last.optimum), start=last.value)


def _scale(result: Evaluation) -> float:
    leaves = np.append(result.value.leaves, result.optimum._functions.value.leaves)
    return float(np.abs(leaves[np.isfinite(leaves)]).max(initial=0))
