"""What every objective's solver does around its own algorithm.

A subclass yields iterates, each with an error bound. This class sets the engine up, lets a limit
cut the iteration short, and turns the last iterate into a solution that belongs to no engine.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dtreg.diagrams.algebra import compacted
from dtreg.diagrams.arrays import ArrayValueFunction
from dtreg.diagrams.start import expectation, start_weights
from dtreg.engines.protocol import Engine, is_in_state_order
from dtreg.engines.select import EngineSelector, Needs
from dtreg.model.digest import domain_digest
from dtreg.model.tree import Tree
from dtreg.runtime import limits
from dtreg.runtime.limits import LimitReached
from dtreg.runtime.phases import announce
from dtreg.runtime.warnings import warn
from dtreg.solution.diagram import Diagram, Floats
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solution.solution import FINISHED, Goal, Solution
from dtreg.solvers.accuracy import Accuracy
from dtreg.solvers.answer import LazyRules, final_value, shifted_array, with_terminal_rewards
from dtreg.solvers.iterate import Iterate, raise_unless_finished, run
from dtreg.solvers.options import Options, Progress
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task

# Up to this size, an array of values is made a tree at once, and those that differ by noise join.
_MOST_STATES_TO_TIDY = 4096


class NextValue(NamedTuple):
    """The value after the first decision: that decision maximises its Q-functions."""

    export: Callable[[], Diagram]
    shift: float
    """What to add to those Q-functions, to put them on the scale of the solution's value."""


class Outcome(NamedTuple):
    """A solution, with what only the run that found it knows."""

    solution: Solution
    task: Task
    space: ReachableStates
    reason: str
    """What stopped the run, if it did not finish."""
    q_functions: list[Diagram]
    q_stopped: LimitReached | KeyboardInterrupt | None
    """The limit or Ctrl-C that came after the solve, while its Q-functions were computed."""
    next_value: NextValue | None
    """None where the solution's own value serves."""
    notes: Sequence[str]
    """What the user should be told about how the solve ran."""

    def finished(self) -> Solution:
        """The solution, for callers that have no use for one that a limit cut short."""
        raise_unless_finished(self.solution.stop, self.reason)
        return self.solution


class PolicyValue(NamedTuple):
    value: ValueFunction
    error_bound: float
    bias: ValueFunction | None = None


class Solver(ABC):
    """Call `solve` once; or `evaluate` for any number of policies, and then `close`."""

    is_stationary: ClassVar[bool] = True
    """Whether one decision rule is optimal at every step."""

    def __init__(
        self, task: Task, space: ReachableStates, engines: EngineSelector, options: Options
    ) -> None:
        self._task, self._space, self._engines, self._options = task, space, engines, options
        self._engine: Engine[Any]
        self._actions: Sequence[int] = ()
        self._is_open = False

    @abstractmethod
    def _optimal_iterates(self, start: ValueFunction | None) -> Iterator[Iterate[Any]]:
        """Approach the optimal value. No bound may depend on `start`, which is only a guess."""

    @abstractmethod
    def _policy_iterates(
        self, policy: Policy, start: ValueFunction | None
    ) -> Iterator[Iterate[Any]]:
        """Approach the value of `policy`."""

    @np.errstate(all="ignore")  # The solvers look for overflow themselves.
    def solve(self) -> Outcome:
        domain, options = self._task.source, self._options
        self._weights = None
        if domain.init is not None and self._space.covers_init:
            # A bad or ruinous init shows here, before time is spent and while the limits apply.
            if self._keeps_arrays:
                self._weights = start_weights(domain)
            else:
                expectation(Diagram.from_lists([0], [], []), domain)
        # Whatever can be done before the iteration is, since a limit leaves little time after it.
        self._digest = partial(domain_digest, domain) if domain.arrays else domain_digest(domain)
        self._accuracy = Accuracy(self._task)
        start = None if options.warm_start is None else self._warm_start(options.warm_start)
        with closing(self):
            with limits.while_doing(lambda: "working towards the first backup"):
                self._open(None, "every action" if options.with_q else "the optimum")
                announce("first backup")
                last = self._run(self._optimal_iterates(start))
            size = self._engine.size(last.value)
            q_functions, q_stopped = self._q_functions(last) if options.with_q else ([], None)
        if last.stop in ("time", "memory"):
            unit = "numbers" if self._engine.name == "dense" else "nodes"
            last = last._replace(reason=f"{last.reason}, when the value had {size:,} {unit}")
        announce("tidying the result")
        space = self._space
        if space.start and domain.horizon and size > options.largest_whole_value:
            self._space = space.narrowed(domain.horizon, last.iterations)
        with limits.suspended():
            solution = self._solution(last)
        self._warn_of_lost_precision(solution)
        next_value, notes = self._next_value(last), self._engines.notes
        return Outcome(
            solution, self._task, space, last.reason, q_functions, q_stopped, next_value, notes
        )

    @np.errstate(all="ignore")
    def evaluate(
        self, policy: Policy, start: ValueFunction | None = None, tolerance: float | None = None
    ) -> PolicyValue:
        """The value of a `policy` that takes only allowed actions. A limit is raised.

        A `tolerance` replaces the task's from now on.
        """
        if tolerance is not None:
            self._task = replace(self._task, tolerance=tolerance)
        self._open(policy, "every action")
        self._accuracy = Accuracy(self._task)
        last = self._run(self._policy_iterates(policy, start))
        raise_unless_finished(last.stop, last.reason)
        bias = self._bias(last) if self._options.with_bias else None
        if array := self._array_of(last):
            return PolicyValue(array, last.error_bound, bias)
        value, error_bound = self._value(last, approximate=False)
        return PolicyValue(self._value_function(value), error_bound, bias)

    def new_engine(self) -> Engine[Any]:
        """An engine that knows all the task's actions, for the caller to use and to close."""
        return self._engines.select(self._task, self._space, "every action").engine

    def close(self) -> None:
        """Free the engine's working memory. A later policy gets a new engine."""
        if self._is_open:
            self._engine.close()
        self._is_open = False

    def _open(self, policy: Policy | None, needs: Needs) -> None:
        """Set up the engine for `policy`, or for the optimum. One engine serves many policies."""
        if not self._is_open:
            announce("setting up the engine")
            self._engine, self._actions = self._engines.select(self._task, self._space, needs)
            self._is_open = True

    def _warm_start(self, earlier: Solution) -> ValueFunction | None:
        from dtreg.solvers.warm_start import start_value

        return start_value(earlier, self._task.source)

    def _first_value(self, guess: ValueFunction | None, otherwise: Tree) -> Any:
        """Engines take finite values, so former dead ends start from the least of the others."""
        if guess is None:
            return self._engine.tabulate(otherwise)
        if isinstance(guess, ArrayValueFunction) and is_in_state_order(self._engine):
            return _finite(guess.array)
        return self._engine.load(guess.diagram.with_leaves(_finite(guess.diagram.leaves)))

    def _run(self, iterates: Iterator[Iterate[Any]]) -> Iterate[Any]:
        def report(last: Iterate[Any]) -> None:
            name, size = self._engine.name, self._engine.size(last.value)
            self._options.report(Progress(name, last.iterations, last.error_bound, size))

        return run(iterates, self._options.max_iterations, report)

    def _q_functions(
        self, last: Iterate[Any]
    ) -> tuple[list[Diagram], LimitReached | KeyboardInterrupt | None]:
        if last.stop not in FINISHED or last.previous is None:
            return [], None
        announce("computing Q")
        try:
            return [self._tidied(q, last)[0] for q in self._exported_q(last)], None
        except (LimitReached, KeyboardInterrupt) as error:
            return [], error
        except MemoryError:
            return [], LimitReached("memory", "ran out of memory")

    def _exported_q(self, last: Iterate[Any]) -> Iterator[Diagram]:
        """The Q-function of each of the domain's actions, at the first decision."""
        for action in range(len(self._task.source.actions)):
            yield self._engine.export(self._engine.q(action, last.previous))

    def _solution(self, last: Iterate[Any]) -> Solution:
        assert last.stop is not None
        domain, space = self._task.source, self._space
        value, initial_value, error_bound = self._reported_value(last)
        return Solution(
            variables=domain.variables,
            actions=domain.action_names,
            discount=domain.discount,
            horizon=domain.horizon,
            tolerance=domain.tolerance,
            engine=self._engine.name,
            method=self._options.method if self.is_stationary else "vi",
            iterations=last.iterations,
            stop=last.stop,
            error_bound=error_bound,
            loss_bound=last.loss_bound,
            domain_digest=self._digest,
            initial_value=initial_value,
            reachable_states=None if space.members is None else space.count,
            value_function=value,
            policy=Policy(self._decision_rules(last), space.scope, self.is_stationary),
            average=domain.average,
            bias_function=self._bias(last),
            goal=None if domain.give_up is None else Goal(domain.give_up, domain._aim),
        )

    def _bias(self, last: Iterate[Any]) -> ValueFunction | None:
        """Only the long-run average has one."""
        return None

    @property
    def _keeps_arrays(self) -> bool:
        """Whether values that are found as an array stay one, until a tree is asked for."""
        is_whole = self._space.members is None and not self._options.approximate
        return is_whole and bool(self._task.arrays) and self._space.count > _MOST_STATES_TO_TIDY

    def _array_of(self, last: Iterate[Any]) -> ArrayValueFunction | None:
        if not (self._keeps_arrays and is_in_state_order(self._engine)):
            return None
        values = shifted_array(last.value, last.shift, self._task)
        return ArrayValueFunction(values, self._task.variables)

    def _reported_value(self, last: Iterate[Any]) -> tuple[ValueFunction, float | None, float]:
        """The value function, its mean at the start, and their error bound."""
        domain, weights = self._task.source, self._weights
        if array := self._array_of(last):
            return array, None if weights is None else array.mean(weights), last.error_bound
        value, error_bound = self._value(last, self._options.approximate)
        has_start = domain.init is not None and self._space.covers_init
        function = self._value_function(compacted(value, domain.variables))
        return function, expectation(value, domain) if has_start else None, error_bound

    def _value(self, last: Iterate[Any], approximate: bool) -> tuple[Diagram, float]:
        """The value to report, and its error bound."""
        value, error_bound = self._tidied(self._exported_value(last), last, approximate)
        return with_terminal_rewards(value, self._task, self._space.scope.states), error_bound

    def _exported_value(self, last: Iterate[Any]) -> Diagram:
        scope = self._space.scope
        if scope.states is not None and scope.varies_by_step:
            return self._engine.export_on(last.value, scope.states)
        return self._engine.export(last.value)

    def _decision_rules(self, last: Iterate[Any]) -> Sequence[Diagram]:
        rules = last.policies[: last.iterations]
        variables, scope = self._task.variables, self._space.scope
        return LazyRules(self._engine, rules, variables, scope, self._actions)

    def _next_value(self, last: Iterate[Any]) -> NextValue | None:
        """It must not refer to this solver, which would keep the transition graph in memory."""
        if last.previous is None:
            return None
        if self._space.is_narrowed and (start := self._space.start):
            export = partial(_export_after, self._engine, last.previous, self._task, start)
            return NextValue(export, last.shift)
        return NextValue(partial(self._engine.export, last.previous), last.shift)

    def _value_function(self, value: Diagram) -> ValueFunction:
        return ValueFunction(value, self._task.variables, self._space.scope.states)

    def _tidied(
        self, function: Diagram, last: Iterate[Any], approximate: bool = False
    ) -> tuple[Diagram, float]:
        states = self._space.scope.states
        return final_value(function, last, self._task, self._accuracy, states, approximate)

    def _warn_of_lost_precision(self, solution: Solution) -> None:
        # A finite horizon is exact but for rounding, so only an approximation promises a tolerance.
        is_promised = (
            self.is_stationary or self._options.approximate
        ) and not self._options.is_quiet
        if solution.converged and is_promised and solution.error_bound > solution.tolerance:
            warn(
                f"doubles cannot resolve the tolerance {solution.tolerance:g} with values of this "
                f"size; the error bound that holds is {solution.error_bound:.6g}"
            )


def _finite(numbers: Floats) -> Floats:
    known = np.isfinite(numbers)
    return np.where(known, numbers, numbers[known].min(initial=0))


def _export_after(engine: Engine[Any], value: Any, task: Task, start: Diagram) -> Diagram:
    """`value` in the successors of `start` alone."""
    from dtreg.statespace.symbolic.reachability import next_states

    return engine.export_on(value, next_states(task, start))
