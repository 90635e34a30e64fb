"""From a domain to a policy of few rules, and the proof of what it loses."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from dtreg.commands.evaluate import gate
from dtreg.model.domain import Domain
from dtreg.model.variable import State, Variable
from dtreg.policies.evaluate import Evaluation, evaluate
from dtreg.policies.losses.oracle import EngineLossOracle
from dtreg.policies.simplify.archive import Archive
from dtreg.policies.simplify.search import Search
from dtreg.policies.simplify.small_tree import small_tree
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import LimitReached, deep_recursion, enforce
from dtreg.runtime.phases import announce
from dtreg.runtime.warnings import warn
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy
from dtreg.solution.scope import Scope
from dtreg.solution.solution import Simplification, Solution
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_task
from dtreg.statespace.explore import explore
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task, normalise

_ROWS_IN_THE_TABLE = 8
# For a horizon or a goal, where the discount does not say over how many steps ties add up.
_STEPS_ASSUMED = 1_000
# A search that overlooked a loss is repeated with this share of it as the tolerance.
_SHARE_OF_A_MISSED_LOSS = 0.01


class Trade(NamedTuple):
    rules: int
    max_loss: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Simplified:
    """One tree, for every step. Its loss is from evaluating it, as `dtreg evaluate` would."""

    tree: Diagram = field(repr=False)
    rules: int
    trade_off: tuple[Trade, ...]
    """Some of the best trees that were found, this one included, from the smallest."""
    evaluation: Evaluation = field(repr=False)
    stopped: str | None = None
    """If the time limit ended the search, its message."""
    _scope: Diagram | None = field(repr=False)
    """Where the tree decides. That may be more than the states that its loss is taken over."""

    @property
    def max_loss(self) -> float:
        return self.evaluation.max_loss

    @property
    def loss_error_bound(self) -> float:
        return self.evaluation.loss_error_bound

    @property
    def is_lossless(self) -> bool:
        return self.max_loss <= self.loss_error_bound

    @property
    def optimum(self) -> Solution:
        return self.evaluation.optimum

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.optimum.variables

    @property
    def actions(self) -> tuple[str, ...]:
        return self.optimum.actions

    @property
    def horizon(self) -> int | None:
        return self.optimum.horizon

    @property
    def initial_value(self) -> float | None:
        return self.evaluation.initial_value

    @property
    def best_initial_value(self) -> float | None:
        return self.optimum.initial_value

    @property
    def worst_state(self) -> dict[str, str]:
        return self.evaluation.worst_state

    @property
    def policy(self) -> Policy:
        return Policy((self.tree,), Scope(self._scope))

    def action(self, state: State | str) -> str | None:
        """None in a terminal state."""
        deciding = replace(self.evaluation.value, states=self._scope)
        return replace(self.evaluation, value=deciding).action_in(state)

    @property
    def solution(self) -> Solution:
        """The tree and its own values, in the form that is saved, queried and exported."""
        optimum, evaluation, scope = self.optimum, self.evaluation, self.optimum.scope
        assert evaluation.first_decision is not None
        steps = [evaluation.first_decision] * (self.horizon or 1)
        if scope.states and self._scope and scope.varies_by_step:
            scope = Scope(scope.states, [*[self._scope] * (len(steps) - 1), scope.states])
        # The tree's values lie below the optimum's by its loss, so one number bounds both.
        bound = math.nextafter(self.max_loss + self.loss_error_bound, math.inf)
        return replace(
            optimum,
            tolerance=max(optimum.tolerance, bound if bound < math.inf else 0),
            error_bound=bound,
            loss_bound=bound,
            initial_value=self.initial_value,
            value_function=evaluation.value,
            bias_function=evaluation.bias,
            policy=Policy(steps, scope, stationary=self.horizon is None),
            simplification=Simplification(self.tree, evaluation.error_bound),
        )


def check_request(max_loss: float | None, max_rules: int | None) -> None:
    if max_loss is not None and max_rules is not None:
        raise InputError("give --max-loss or --max-rules, not both: each decides the other")
    if max_loss is not None and not (isinstance(max_loss, Real) and 0 <= max_loss < math.inf):
        raise InputError(f"--max-loss takes a finite number, 0 or more, not {max_loss!r}")
    if max_rules is not None and not (isinstance(max_rules, Integral) and max_rules >= 1):
        raise InputError(f"--max-rules takes a whole number, 1 or more, not {max_rules!r}")


@np.errstate(all="ignore")  # forbidden actions are infinite, and are masked after the arithmetic
def simplify(
    domain: Domain,
    *,
    max_loss: float | None = None,
    max_rules: int | None = None,
    reachable: bool | None = None,
    starts: Sequence[State | str] = (),
    options: Options | None = None,
) -> Simplified:
    check_request(max_loss, max_rules)
    if domain.horizon == 0:
        raise InputError("with horizon 0 there is no decision, and so no policy to simplify")
    if max_loss:
        domain = replace(domain, tolerance=min(domain.tolerance, max(max_loss / 100, 1e-12)))
    options = replace(options or Options(), with_bias=True)
    task = normalise(domain)
    space = explore(task, reachable, starts)
    found = _searched(task, space, options, max_loss, max_rules)
    if max_loss is None:
        return found
    # The search takes a loss within its tolerance for none, but the gate looks more closely.
    while True:
        with _untimed():
            gated = gate(task, space, Policy((found.tree,)), options, found.evaluation, max_loss)
        if gated.verdict != "failed":
            break
        loss = gated.evaluation.max_loss
        if loss * _SHARE_OF_A_MISSED_LOSS > task.tolerance / 2:
            raise _none_within(max_loss, domain, loss)
        task = replace(task, tolerance=loss * _SHARE_OF_A_MISSED_LOSS)
        found = _searched(task, space, options, max_loss, max_rules)
    if gated.verdict == "undecided":
        warn(
            f"with values of this size, rounding leaves a margin of {found.loss_error_bound:.2g} "
            f"on the loss, so `evaluate --max-loss {max_loss:g}` cannot decide on this tree"
        )
    return found


def _searched(
    task: Task,
    space: ReachableStates,
    options: Options,
    max_loss: float | None,
    max_rules: int | None,
) -> Simplified:
    domain = task.source
    steps = _STEPS_ASSUMED if domain.discount == 1 else 1 / (1 - domain.discount)
    tie = task.tolerance / steps / 2
    # Ties show only in values that are far more exact than the loss need be.
    optimum = solve_task(replace(task, tolerance=tie / 2), space, options).finished()
    announce("comparing the actions")
    with deep_recursion(), closing(EngineLossOracle(task, space, options, optimum, tie)) as oracle:
        search = Search(oracle, _own_tree(optimum, oracle.scope))
        try:
            tree, stopped = _requested(search, domain, max_loss, max_rules), None
        except LimitReached as limit:
            tree, stopped = _best_so_far(search.archive, max_loss, max_rules, limit), str(limit)
    announce("certifying the tree")
    diagram, rules = search.archive.trees.export(tree), search.archive.trees.rules(tree)
    with _untimed():
        evaluation = evaluate(task, space, Policy((diagram,)), options, optimum)
    chosen = Trade(rules, evaluation.max_loss if search.archive.score(tree).loss else 0.0)
    trade_off = _trade_off(search.archive, chosen)
    return Simplified(
        tree=diagram,
        rules=rules,
        trade_off=trade_off,
        evaluation=evaluation,
        stopped=stopped,
        _scope=oracle.scope,
    )


def _untimed() -> AbstractContextManager[None]:
    """A tree is worth nothing without its proof, so that may run past the time limit."""
    return enforce(math.inf)


def _requested(
    search: Search[Any], domain: Domain, max_loss: float | None, max_rules: int | None
) -> int:
    by_ties = search.by_ties()
    search.survey()
    if max_rules is not None:
        return _within_rules(search, domain, max_rules)
    if max_loss is not None:
        return _within_loss(search, domain, max_loss)
    return _without_loss(search, domain, by_ties)


def _best_so_far(
    archive: Archive[Any], max_loss: float | None, max_rules: int | None, limit: LimitReached
) -> int:
    """Raises `limit` unless it is one of time, and some tree already meets the request."""
    if limit.limit != "time":
        raise limit
    if max_loss is not None:
        tree = archive.fewest_rules(max_loss)
    else:
        tree = archive.least_loss(max_rules or math.inf)
    if tree is None or archive.trees.rules(tree) > (max_rules or math.inf):
        raise LimitReached("time", f"{limit} before any tree met the request")
    return tree


def _own_tree(optimum: Solution, scope: Diagram | None) -> Diagram:
    # Of decisions that each have a scope, only the last covers every state.
    policy = optimum.policy.steps[0 if optimum.scope.varies_by_step else -1]
    return small_tree(policy, optimum.variables, scope, ignored=len(optimum.actions)).diagram


def _without_loss(search: Search[Any], domain: Domain, by_ties: int) -> int:
    """Where a horizon leaves no such tree, the best that is no larger than `by_ties`."""
    archive = search.archive
    if domain.horizon and archive.fewest_rules(0.0) is None:
        search.rivals(by_ties)
    found = archive.fewest_rules(0.0)
    if found is None:
        return archive.least_loss(archive.trees.rules(by_ties) if domain.horizon else math.inf)
    return min(by_ties, found, key=archive.trees.rules) if archive.meets(by_ties, 0.0) else found


def _within_loss(search: Search[Any], domain: Domain, most: float) -> int:
    archive = search.archive
    search.within_loss(most)
    if (found := archive.fewest_rules(most)) is None:
        raise _none_within(most, domain, archive.score(archive.least_loss()).loss)
    return found


def _none_within(most: float, domain: Domain, least: float) -> InputError:
    reason = " when it is followed at every step of the horizon" * bool(domain.horizon)
    return InputError(
        f"no tree was found that loses at most {most:g}{reason}; the best loses {least:.6g}"
    )


def _within_rules(search: Search[Any], domain: Domain, most: int) -> int:
    archive = search.archive
    search.within_rules(most)
    found = archive.least_loss(most)
    if (rules := archive.trees.rules(found)) > most:
        needs = "takes only allowed actions" + " and reaches the goal" * domain.is_goal_problem
        raise InputError(
            f"--max-rules {most} is too few: the smallest tree found that {needs} "
            f"has {rules:,} rules"
        )
    return found


def _trade_off(archive: Archive[Any], chosen: Trade) -> tuple[Trade, ...]:
    """The frontier, thinned where its sizes are closest."""
    trades = [Trade(archive.trees.rules(t), archive.score(t).loss) for t in archive.frontier()]
    trades = sorted([chosen, *(trade for trade in trades if trade.rules != chosen.rules)])
    while len(trades) > _ROWS_IN_THE_TABLE:
        inner = [n for n in range(1, len(trades) - 1) if trades[n] != chosen]
        del trades[min(inner, key=lambda n: trades[n + 1].rules / trades[n - 1].rules)]
    return tuple(trades)
