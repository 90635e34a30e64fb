"""Policy evaluation: what a given policy is worth, and where it loses most against the optimum."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from dtreg.diagrams.algebra import largest_excess, largest_value, space_of
from dtreg.diagrams.arrays import ArrayValueFunction, diagram_at_every_state
from dtreg.diagrams.start import expectation
from dtreg.engines.select import EngineSelector
from dtreg.model.domain import DEFAULT_TOLERANCE, Domain
from dtreg.model.objective import Discounted
from dtreg.model.tree import ONE, ZERO, Tree, total
from dtreg.model.variable import State, decode_state, format_state
from dtreg.runtime.errors import InputError
from dtreg.runtime.phases import announce
from dtreg.simulation.refusals import not_allowed
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy, PolicyMixture, ValueFunction, action_name
from dtreg.solution.lookup import look_up
from dtreg.solution.scope import Scope
from dtreg.solution.solution import Solution
from dtreg.solvers.accuracy import EPSILON, Accuracy
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_from_the_start, solve_task, solver_for
from dtreg.solvers.solver import PolicyValue
from dtreg.statespace.explore import explore
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task, finite_terms, guarded, guards
from dtreg.transforms.stuck import NoActionError


@dataclass(frozen=True)
class Evaluation:
    """`max_loss` is infinite where the policy is worth minus infinity and the optimum is not."""

    first_decision: Diagram | None
    value: ValueFunction
    error_bound: float
    initial_value: float | None
    optimum: Solution
    max_loss: float
    worst_state: dict[str, str]
    bias: ValueFunction | None
    policy: PolicyMixture
    """As it was checked. For a mixture of several, there is no first decision."""

    @property
    def loss_error_bound(self) -> float:
        return self.error_bound + self.optimum.error_bound

    def action_in(self, state: State | str, member: int | None = None) -> str | None:
        """None in a terminal state, and for a mixture unless one `member` is asked for."""
        horizon, decision = self.optimum.horizon, self.first_decision
        if member is not None and horizon != 0:
            decision = self.policy.policies[member].at(horizon or 1)
        if decision is None:
            return None
        chosen = look_up(decision, self.value.variables, state, self.value.states, "action")
        return action_name(self.optimum.actions, chosen)


class Evaluator:
    """Evaluates many policies on one task, with one engine."""

    def __init__(self, task: Task, space: ReachableStates, options: Options) -> None:
        self._task, self._space = task, space
        engines = EngineSelector(options.engine, costs=options.costs)
        self._solver = solver_for(task.objective)(task, space, engines, options)
        self.new_engine, self.close = self._solver.new_engine, self._solver.close

    def value_of(self, policy: Policy, start: ValueFunction | None = None) -> PolicyValue:
        """Iteration begins at `start`, such as the value of a policy that is nearly the same."""
        return self.value_of_checked(self.checked(policy), start)

    def checked(self, policy: Policy) -> Policy:
        announce("checking the policy")
        return checked(policy, self._task, self._space.scope)

    def all_checked(self, policy: Policy | PolicyMixture) -> PolicyMixture:
        weights, policies = PolicyMixture.of(policy)
        return PolicyMixture(weights, [*map(self.checked, policies)])

    def value_of_mixture(
        self, mixture: PolicyMixture, start: ValueFunction | None = None
    ) -> PolicyValue:
        """Its policies must have been checked."""
        found = [self.value_of_checked(policy, start) for policy in mixture.policies]
        if len(found) == 1:
            return found[0]
        value = mixed_value(mixture.weights, [each.value for each in found])
        ends = [abs(x) for each in found for x in (each.value.minimum, each.value.maximum)]
        rounding = len(found) * EPSILON * max((x for x in ends if x < math.inf), default=0.0)
        return PolicyValue(value, max(each.error_bound for each in found) + rounding)

    def value_of_checked(
        self, policy: Policy, start: ValueFunction | None, tolerance: float | None = None
    ) -> PolicyValue:
        return self._solver.evaluate(policy, start, tolerance)


def mixed_value(weights: Sequence[float], functions: Sequence[ValueFunction]) -> ValueFunction:
    """The functions have one scope. A weight must be positive if its function has an infinity."""
    first, pairs = functions[0], [*zip(weights, functions, strict=True)]
    if [*weights] == [1]:
        return first
    arrays = [w * f.array for w, f in pairs if isinstance(f, ArrayValueFunction)]
    if len(arrays) == len(pairs):
        return ArrayValueFunction(np.sum(arrays, axis=0), first.variables)
    space = space_of(first.diagram, first.variables, first.states)
    parts = [space.load(f.diagram.with_leaves(w * f.diagram.leaves)) for w, f in pairs]
    total = space.store.restrict(
        reduce(space.store.add, parts), space.load(first.states or EVERYWHERE)
    )
    return ValueFunction(space.export(total), first.variables, first.states)


def tightened(domain: Domain) -> Domain:
    """A file's tolerance is often as large as the losses that a gate must see."""
    return replace(domain, tolerance=min(domain.tolerance, DEFAULT_TOLERANCE))


def narrowed_for(policy: Policy, task: Task, space: ReachableStates) -> ReachableStates:
    """A policy that has a scope for each step is judged from the start, where that will do.

    Each later step then holds the states that can occur by then, or all of `space` as soon as the
    policy covers that.
    """
    start, members, variables = space.start, space.scope.states, task.variables
    if not policy.scope.varies_by_step or space.scope.varies_by_step or not (start and members):
        return space
    from dtreg.statespace.symbolic.reachability import next_states

    by_step = [start]
    for covered in reversed(policy.scope.by_step[:-1]):
        if by_step[-1] is members or largest_excess(members, covered, variables)[0] <= 0:
            by_step.append(members)
        else:
            after = next_states(task, by_step[-1])
            sets = space_of(after, variables, start)
            by_step.append(sets.export(sets.store.maximum(sets.load(after), sets.load(start))))
    return replace(space, scope=Scope(start, by_step[::-1]), is_narrowed=True)


def explored_for(
    policy: Policy | None, task: Task, origin: State | None, all_states: bool = False
) -> ReachableStates:
    """What a run can reach from `origin`, or else from `init`; with `all_states`, every state."""
    # A policy that was solved for some states has no value in the others.
    covers_all = all_states and (policy is None or policy.scope.states is None)
    reachable = False if covers_all else None if task.source.reachable_only else True
    space = explore(task, reachable, [] if origin is None else [origin])
    return space if policy is None else narrowed_for(policy, task, space)


def following(policy: Policy, task: Task, origin: State | None) -> tuple[Task, ReachableStates]:
    """The task that allows only what a pruned `policy` does, and what that reaches from a start."""
    decision, scope, variables = (
        checked(policy, task, policy.scope).at(1),
        policy.scope,
        task.variables,
    )
    assert scope.states
    if task.source.measure_names:
        raise InputError("to count measures, the policy must be solved with --reachable")
    sets, actions = space_of(decision, variables, scope.states), list(task.actions)
    inside, used = sets.load(scope.states), set(decision.leaves.tolist())
    for position, action in enumerate(actions[: len(task.source.actions)]):
        chosen: Tree = ZERO
        if position in used:
            taken = sets.load(decision.with_leaves((decision.leaves == position) + 0.0))
            chosen = sets.export(sets.store.multiply(taken, inside)).to_tree(variables)
        bare = action.with_cost(total(finite_terms(action)), requires=ONE)
        actions[position] = guarded(bare, [chosen])
    own = replace(task, actions=tuple(actions))
    try:
        return own, explore(own, True, [] if origin is None else [origin])
    except NoActionError as error:
        raise InputError(
            "the policy holds only the states that it led to when it was solved, and here it leads "
            f"to another: {error.state}; use the domain and the start that it was solved with"
        ) from None


def evaluate(
    task: Task,
    space: ReachableStates,
    policy: Policy | PolicyMixture,
    options: Options,
    optimum: Solution | None = None,
    start: ValueFunction | None = None,
) -> Evaluation:
    """One policy against the optimum, with only one engine in memory at a time.

    If the scope of `space` is pruned, its members are the starts, where alone the loss is taken.
    """
    first, is_pruned = PolicyMixture.of(policy).policies[0], space.scope.is_pruned
    judged = following(first, task, None) if is_pruned else (task, space)
    with closing(Evaluator(*judged, options)) as evaluator:
        mixture = evaluator.all_checked(policy)
        value, error_bound, bias = evaluator.value_of_mixture(mixture, start)
    del evaluator, judged
    domain, decides = task.source, task.horizon != 0 and len(mixture.policies) == 1
    if optimum is None and is_pruned:
        engines = EngineSelector(options.engine, costs=options.costs)
        optimum = solve_from_the_start(task, (), engines, options).finished()
    optimum = optimum or solve_task(task, space, options).finished()
    loss, worst = _largest_loss(
        optimum, replace(value, states=space.members) if is_pruned else value
    )
    has_start = domain.init is not None and space.covers_init
    return Evaluation(
        first_decision=mixture.policies[0].at(domain.horizon or 1) if decides else None,
        value=value,
        error_bound=error_bound,
        initial_value=expectation(value.diagram, domain) if has_start else None,
        optimum=optimum,
        max_loss=loss,
        worst_state=decode_state(domain.variables, worst),
        bias=bias,
        policy=mixture,
    )


def is_sole_optimum(
    task: Task, space: ReachableStates, options: Options, result: Evaluation
) -> bool:
    """Whether the bounds rule out every action but the policy's, which then loses exactly nothing.

    This is MacQueen's test for suboptimal actions (1967), and is for discounted problems.
    """
    optimum, decision = result.optimum, result.first_decision
    if not isinstance(task.objective, Discounted) or decision is None:
        return False
    with closing(Evaluator(task, space, options).new_engine()) as engine:
        value, chosen = engine.load(optimum.value_function.diagram), engine.load(decision)
        own, zero = engine.policy_backup(chosen, value), engine.tabulate(ZERO)
        scale = max(-optimum.min_value, optimum.max_value)
        # Two Q-values may each be off by the bound and by their rounding, in opposite directions.
        margin = 2 * (optimum.error_bound + Accuracy(task, engine).rounding(scale))

        def is_rival(action: int) -> bool:
            close = engine.combine(
                [chosen, own, engine.q(action, value)],
                lambda table: ((table[0] != action) & (table[2] >= table[1] - margin)) * 1.0,
            )
            return engine.residual_range(close, zero)[1] > 0

        return not any(map(is_rival, range(len(optimum.actions))))


def _largest_loss(optimum: Solution, value: ValueFunction) -> tuple[float, list[int]]:
    """The loss, and the value indices of a state that has it. Nothing is lost in a dead end."""
    best, scope = optimum.value_function.diagram, value.states
    space = space_of(best, optimum.variables, scope)
    store, is_dead = space.store, best.leaves == -math.inf
    loss = store.subtract(
        space.load(best.with_leaves(np.where(is_dead, 0, best.leaves))), space.load(value.diagram)
    )
    if is_dead.any():
        loss = store.mix(space.load(best.with_leaves(is_dead + 0.0)), [loss, store.constant(0)])
    loss = store.mix(space.load(scope or EVERYWHERE), [store.constant(-math.inf), loss])
    largest, state = largest_value(space.export(loss), len(optimum.variables))
    return max(largest, 0.0), state


def checked(policy: Policy, task: Task, scope: Scope) -> Policy:
    """`policy` with no action in terminal states. Elsewhere it must take allowed ones."""
    horizon, no_action = task.horizon, len(task.source.actions)
    is_total = policy.scope.states is None and all(no_action not in s.leaves for s in policy.steps)
    if horizon == 0 or (is_total and not task.pairs and not any(map(guards, task.actions))):
        return policy
    cases = [
        (policy.at(steps_left), policy.scope.at(steps_left), scope.at(steps_left))
        # A stationary rule is checked at the last step alone, which has the widest scope.
        for steps_left in range(1, 2 if policy.stationary else (horizon or 1) + 1)
    ]
    done = {case: _checked_step(task, *case) for case in dict.fromkeys(cases)}
    return replace(policy, steps=[done[case] for case in cases])


def _to_be_checked(task: Task, decision: Diagram) -> list[int]:
    """The actions of `decision`. Pairs show at once which of them are taken only where allowed."""
    taken = decision.leaves
    if pairs := task.pairs:
        taken = diagram_at_every_state(decision, task.variables)
        taken = taken[pairs.taken_by(taken) < 0]
    return [*map(int, np.unique(taken))]


def _checked_step(
    task: Task, decision: Diagram, made_for: Diagram | None, scope: Diagram | None
) -> Diagram:
    domain = task.source
    space = space_of(scope or decision, domain.variables, decision)
    store, inside = space.store, space.load(scope or EVERYWHERE)

    def holding(condition: Tree, states: int) -> int:
        return store.multiply(states, space.build(condition))

    def example(states: int) -> State | None:
        if states == store.constant(0):
            return None
        indices = largest_value(space.export(states), len(domain.variables))[1]
        return decode_state(domain.variables, indices)

    ended = holding(task.terminal or ZERO, inside)
    going_on = store.subtract(inside, ended)
    if made_for is not None and made_for is not scope:
        covered = store.multiply(going_on, space.load(made_for))
        if state := example(store.subtract(going_on, covered)):
            raise InputError(
                "the policy was solved for some states only, and has no action for a state that "
                f"is now to be judged: {format_state(state)}; use the domain, the start and the "
                "choice of --reachable or --all-states that it was solved with"
            )
    for position in _to_be_checked(task, decision):
        # Without terminal states the task has no end action, so "no action" is allowed nowhere.
        if conditions := guards(task.actions[position]) if position < len(task.actions) else [ZERO]:
            chosen = decision.with_leaves((decision.leaves == position).astype(np.float64))
            allowed = taken = store.multiply(going_on, space.load(chosen))
            for condition in conditions:
                allowed = holding(condition, allowed)
            if state := example(store.subtract(taken, allowed)):
                refusal = not_allowed(domain, position, state)
                if scope is None and domain.init is not None:
                    raise InputError(f"{refusal}; --reachable judges only what init can reach")
                raise refusal
    if task.terminal is None:
        # Engines know no such action, and it is left only in states that are not judged.
        is_missing = decision.leaves == len(domain.actions)
        return decision.with_leaves(decision.leaves * ~is_missing) if is_missing.any() else decision
    if ended == store.constant(0):
        return decision
    choices = [space.load(decision), store.constant(len(domain.actions))]
    return space.export(store.mix(ended, choices))
