"""The solver for each objective, and the ways to run one on a task that is already explored."""

from collections.abc import Sequence
from dataclasses import replace

from dtreg.engines.select import EngineSelector
from dtreg.model.domain import Domain
from dtreg.model.objective import Average, Discounted, FiniteHorizon, Objective, ShortestPath
from dtreg.model.variable import State
from dtreg.runtime.limits import unless_out_of_memory
from dtreg.solution.solution import Solution
from dtreg.solvers.options import Options
from dtreg.solvers.solver import Outcome, Solver
from dtreg.statespace.explicit import IS_COMPILED
from dtreg.statespace.explore import explore
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task, normalise


def solver_for(objective: Objective) -> type[Solver]:
    """Only the solver that is needed is imported, so that a small solve starts quickly."""
    match objective:
        case FiniteHorizon():
            from dtreg.solvers.finite_horizon import FiniteHorizonSolver

            return FiniteHorizonSolver
        case Discounted():
            from dtreg.solvers.discounted import DiscountedSolver

            return DiscountedSolver
        case ShortestPath():
            from dtreg.solvers.shortest_path.solver import ShortestPathSolver

            return ShortestPathSolver
        case Average():
            from dtreg.solvers.average.solver import AverageSolver

            return AverageSolver


def solve_on(
    task: Task, space: ReachableStates, engines: EngineSelector, options: Options
) -> Outcome:
    """By the objective's solver, unless the task falls into layers that need only one pass."""
    if not options.with_q and (layering := engines.layering(task, space)):
        from dtreg.solvers.layered.solver import LayeredSolver

        if solver := unless_out_of_memory(
            lambda: LayeredSolver(task, space, engines, options, layering)
        ):
            return solver.solve()
    return solver_for(task.objective)(task, space, engines, options).solve()


def solve_from_the_start(
    task: Task, asked: Sequence[State], engines: EngineSelector, options: Options
) -> Outcome:
    """For a task that can be given up. The scope may be pruned to where the policy leads."""
    found = None
    if IS_COMPILED:
        from dtreg.solvers.pruned.race import may_prune, race

        found = race(task, asked, options) if may_prune(task, options) else None
    if not isinstance(found, Solution):
        return solve_on(task, found or explore(task, asked=asked), engines, options)
    space = replace(ReachableStates.of(task, found.scope.states), scope=found.scope)
    return Outcome(found, task, space, "", [], None, None, ())


def solve_task(task: Task, space: ReachableStates, options: Options) -> Outcome:
    """The last stage of `commands.solve.solve`, for callers that solve on one space many times."""
    with EngineSelector(options.engine, options.cluster, options.costs) as engines:
        return solve_on(task, space, engines, options)


def solve_at_step(task: Task, space: ReachableStates, steps_left: int, options: Options) -> Outcome:
    """The last steps of a horizon, solved again: a solution keeps only the first step's value."""
    outcome = solve_task(task.with_horizon(steps_left), space.last_steps(steps_left), options)
    outcome.finished()
    return outcome


def solve_again_at_step(domain: Domain, solution: Solution, steps_left: int) -> Outcome:
    """As `solve_at_step`, where only the `solution` of `domain` is at hand."""
    task, states = normalise(replace(domain, horizon=steps_left)), solution.scope.at(steps_left)
    reachable = None if solution.scope.varies_by_step else states is not None
    return solve_at_step(task, explore(task, reachable, states or ()), steps_left, Options())
