"""A solved domain: its value, its policy and how far they can be trusted."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypeAlias

from dtreg.model.budget import Limit
from dtreg.model.objective import Criterion, Objective, objective_of
from dtreg.model.variable import State, Variable
from dtreg.runtime.errors import InputError
from dtreg.runtime.warnings import warn
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy, PolicyMixture, ValueFunction, action_name
from dtreg.solution.lookup import Unsolved, look_up
from dtreg.solution.scope import Scope

Stop: TypeAlias = Literal[
    "tolerance", "horizon", "precision", "iterations", "time", "memory", "interrupt"
]
"""Why iteration ended. "precision" means that doubles cannot resolve the tolerance."""

FINISHED: tuple[Stop, ...] = ("tolerance", "horizon", "precision")
CHANCE_TOLERANCE = 1e-8
"""How exactly the chance that a policy reaches its goal is found."""
_CAUSES = {
    "iterations": "at its iteration limit",
    "time": "at its time limit",
    "memory": "at its memory limit",
    "interrupt": "by an interrupt",
}


@dataclass(frozen=True, eq=False, repr=False)
class Simplification:
    """What a solution holds besides, if its policy is a tree that `simplify` found.

    The values are then the tree's own. The solution's `error_bound` is still against the optimum,
    so it includes the tree's loss.
    """

    tree: Diagram
    """It names an action in every state, also where the policy has none, and serves every step."""
    value_error_bound: float
    """How far the values can be from what the tree earns."""


class Total(NamedTuple):
    """What a policy counts of a measure, from the start. NaN means that it has no total."""

    value: float
    error_bound: float


class Goal(NamedTuple):
    """What a solution holds besides, if its domain can be given up."""

    give_up: float
    aim: str
    """What the value stands for, in words, if the domain's reader said."""
    probability: float | None = None
    """The chance that the policy gets from the start to a terminal state without giving up."""
    searched: int | None = None
    """How many states were expanded, if the scope is pruned."""


@dataclass(frozen=True, eq=False, repr=False)
class Budget:
    """What a solution holds besides, if it is the best within `limits`.

    Its values and measures are those of the mixture of `members`. Its `error_bound` and
    `loss_bound` are for the start alone, against the best that keeps the limits.
    """

    limits: tuple[Limit, ...]
    prices: tuple[float, ...]
    """For each limit, what one more unit of room would add to the value."""
    members: "tuple[Solution, ...]"
    """Each has one policy, with its own values and its `weight`."""
    best_single: "Solution | None"
    """Of the policies that the search found, the best that keeps the limits by itself."""

    @property
    def prices_by_measure(self) -> dict[str, float]:
        """Of a lower and an upper limit on one measure, at most one has a price."""
        prices = dict.fromkeys((limit.measure for limit in self.limits), 0.0)
        for limit, price in zip(self.limits, self.prices, strict=True):
            prices[limit.measure] += price
        return prices


class _Digest:
    """A field that may be given as a function, since a large model is slow to hash."""

    def __get__(self, solution: object, owner: type) -> str:
        if solution is None:
            raise AttributeError("the digest has no default")
        if callable(digest := vars(solution)["domain_digest"]):
            digest = vars(solution)["domain_digest"] = digest()
        return str(digest)

    def __set__(self, solution: object, digest: str | Callable[[], str]) -> None:
        vars(solution)["domain_digest"] = digest


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """`error_bound` bounds |V - V*| in every state, and `loss_bound` what the policy gives up."""

    variables: tuple[Variable, ...]
    actions: tuple[str, ...]
    discount: float
    horizon: int | None
    tolerance: float
    engine: str
    method: str
    iterations: int
    stop: Stop
    error_bound: float
    loss_bound: float
    domain_digest: _Digest = _Digest()
    initial_value: float | None = None
    reachable_states: int | None = None
    value_function: ValueFunction = field(repr=False)
    policy: Policy = field(repr=False)
    """It has no steps at horizon 0, and fewer than the horizon if the solve was stopped."""
    simplification: Simplification | None = field(default=None, repr=False)
    # A pickle of an earlier release lacks the rest, so each has its default in the class.
    average: bool = False
    bias_function: ValueFunction | None = field(default=None, repr=False)
    """Under the long-run average. Only a finished solve that was asked for it has centred it."""
    totals: Mapping[str, Total] | None = field(default=None, repr=False)
    """None without a start."""
    budget: Budget | None = field(default=None, repr=False)
    weight: float | None = None
    """For a policy that a budget's search found, its chance in the mixture."""
    goal: Goal | None = field(default=None, repr=False)

    @property
    def objective(self) -> Objective:
        return objective_of(self.discount, self.horizon, self.average)

    @property
    def criterion(self) -> Criterion:
        return Criterion(self.discount, self.horizon, self.average)

    @property
    def is_mixed(self) -> bool:
        """If so, its own `policy` has no steps."""
        return self.budget is not None and len(self.budget.members) > 1

    @property
    def policies(self) -> PolicyMixture:
        if self.budget is None:
            return PolicyMixture.of(self.policy)
        members = self.budget.members
        return PolicyMixture([x.weight or 0.0 for x in members], [x.policy for x in members])

    def changed(self, **changes: Any) -> "Solution":
        """Unlike `dataclasses.replace`, it does not compute a digest that has been put off."""
        members = {x.name: vars(self).get(x.name, x.default) for x in fields(Solution)}
        return Solution(**members | changes)

    def with_goal_probability(self, chance: float | None) -> "Solution":
        return self.changed(goal=self.goal._replace(probability=chance)) if self.goal else self

    @property
    def goal_probability(self) -> float | None:
        """Where the domain can be given up, the chance that the policy reaches the goal instead."""
        return self.goal.probability if self.goal else None

    @property
    def scope(self) -> Scope:
        return self.policy.scope

    @property
    def converged(self) -> bool:
        return self.stop in FINISHED

    @property
    def min_value(self) -> float:
        return self.value_function.minimum

    @property
    def max_value(self) -> float:
        return self.value_function.maximum

    def value(self, state: State | str) -> float:
        """The value of `state`, which may leave out variables that do not matter."""
        return self.value_function.at(state)

    def bias(self, state: State | str) -> float:
        """What a run from `state` earns in all, beyond its long-run average in each step."""
        return bias_of(self).at(state)

    def action(self, state: State | str, steps_left: int | None = None) -> str | None:
        """The best action, by default for the first decision; None where nothing is decided."""
        policy = policy_for(self, steps_left)
        scope = self.scope.at(deciding_step(self, steps_left))
        chosen = look_up(policy or EVERYWHERE, self.variables, state, scope, "action")
        return None if policy is None else action_name(self.actions, chosen)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of release 0.2 holds the diagrams in a `Functions`, which is converted here."""
        if old := state.pop("_functions", None):
            state["value_function"] = ValueFunction(old.value, state["variables"], old.scope)
            scope = Scope(old.scope, old.step_scopes)
            state["policy"] = Policy(old.policies, scope, stationary=state["horizon"] is None)
        vars(self).update(state)


class Functions:
    """Pickles of release 0.2 name this class, so it must stay in this module."""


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


def bias_of(solution: Solution) -> ValueFunction:
    if solution.bias_function is None:
        raise InputError("only a solution for the long-run average, without limits, has a bias")
    return solution.bias_function


def refuse_pruned(solution: Solution, missing: str) -> None:
    if solution.scope.is_pruned:
        raise InputError(
            f"the solution holds only the states that its policy leads to, so it has no {missing}: "
            "solve with --reachable (in Python, reachable=True)"
        )


def refuse_mixture(solution: Solution) -> None:
    if solution.budget and solution.is_mixed:
        count = len(solution.budget.members)
        raise InputError(
            f"the solution is a mixture of {count} policies, and this needs one. Pick it with "
            f"--member N, from 1 to {count}, or take --member best for the best that keeps the "
            "limits by itself. In Python these are solution.mixture[N - 1] and solution.best_single"
        )


def member_of(solution: Solution, member: str | None) -> Solution:
    """`member` is "best", or counts from 1. Without one, the solution itself."""
    if member is None:
        return solution
    if (budget := solution.budget) is None:
        raise InputError("--member is for a solution of --subject-to, and this is one policy")
    known = {str(number): each for number, each in enumerate(budget.members, 1)}
    if member.lower() == "best" and budget.best_single is None:
        raise InputError("no single policy that was found keeps the limits: give --member a number")
    if found := budget.best_single if member.lower() == "best" else known.get(member):
        return found
    raise InputError(f"--member takes 'best' or a number from 1 to {len(known)}, not '{member}'")


def policy_for(solution: Solution, steps_left: int | None) -> Diagram | None:
    """None where no decision was made: at horizon 0, or in a run stopped before any backup."""
    refuse_mixture(solution)
    policies = solution.policy.steps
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


def deciding_step(solution: Solution, steps_left: int | None) -> int | None:
    """The step whose scope applies. A tree serves every step, so it has the last and widest."""
    return 1 if solution.simplification and solution.scope.varies_by_step else steps_left


def steps_followed(solution: Solution, horizon: int) -> list[int]:
    """For 1 to `horizon` steps left, the step of `solution` whose decision rule is followed.

    A run that was stopped has no rules for the early steps. Its latest rule stands in for them,
    as in receding-horizon control.
    """
    solved, by_step = len(solution.policy.steps), solution.scope.by_step
    if horizon <= solved:
        return list(range(1, horizon + 1))
    # A very large run keeps its latest rule for the start alone, so the one before must serve.
    serving = solved - bool(by_step and by_step[solved - 1] is by_step[-1])
    stopped = f"the solve stopped after {solved} of {solution.horizon} steps"
    if serving < 1:
        raise InputError(f"{stopped}, before it had a policy beyond the start; solve again")
    warn(f"{stopped}, so its last decisions are also followed while more steps are left")
    return [*(min(steps_left, serving) for steps_left in range(1, horizon)), solved]


def value_error_bound(solution: Solution) -> float:
    """How exact the values are as what they stand for: the optimum, or what a tree earns."""
    simplification = solution.simplification
    return simplification.value_error_bound if simplification else solution.error_bound


def has_value_for(solution: Solution, steps_left: int | None) -> bool:
    return steps_left is None or steps_left == solution.horizon


def stopped_early(solution: Solution) -> str | None:
    if solution.converged:
        return None
    cause = _CAUSES[solution.stop]
    if math.isinf(solution.error_bound):
        return f"the solve was stopped {cause}, before its values had an error bound"
    return f"the solve was stopped {cause}, so its values may be off by {solution.error_bound:.3g}"


@contextmanager
def minding_steps(solution: Solution) -> Iterator[None]:
    """A state outside the scope may still be reachable: at another step, or by other actions."""
    try:
        yield
    except Unsolved as error:
        if solution.scope.is_pruned:
            raise Unsolved(
                error.state,
                ", which is where the policy leads from the start. Solve with this --state in "
                "full, or with --reachable for all that the start can reach",
            ) from None
        if not solution.scope.varies_by_step:
            raise
        if solution.simplification:
            raise Unsolved(
                error.state,
                ": this tree has an action in the states within "
                "the horizon, and a value at the start. Simplify with --reachable for more",
            ) from None
        raise Unsolved(
            error.state,
            " for this step: each step holds only the states "
            "that can occur at it. Ask at another --steps-left or, unless a counter outgrows the "
            "horizon, solve with --reachable",
        ) from None
