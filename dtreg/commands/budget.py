"""A solve within limits on the measures, and the trade-off as one limit moves."""

import math
from collections.abc import Sequence
from contextlib import closing

from dtreg.model.budget import Limit, check_measure
from dtreg.model.domain import Domain
from dtreg.model.names import whole_number
from dtreg.model.variable import State
from dtreg.policies.budgets.columns import Column, Columns
from dtreg.policies.budgets.frontier import Frontier, frontier
from dtreg.policies.budgets.generation import Best, Generation, total_of
from dtreg.policies.evaluate import mixed_value
from dtreg.policies.measures import required_start
from dtreg.runtime.warnings import warn
from dtreg.solution.functions import Policy
from dtreg.solution.solution import Budget, Solution
from dtreg.solvers.options import Options
from dtreg.solvers.solver import Outcome
from dtreg.statespace.explore import explore
from dtreg.transforms.normalise import normalise


def solve_within(
    domain: Domain,
    limits: Sequence[Limit],
    options: Options,
    reachable: bool | None = None,
    starts: Sequence[State] = (),
    asked: Sequence[State] = (),
) -> Outcome:
    """As `commands.solve.solve`. A limit on iterations, time or memory is raised."""
    task = normalise(domain)
    start = required_start(domain, starts)
    space = explore(task, reachable, starts, asked=asked)
    names = [*dict.fromkeys(limit.measure for limit in limits)]
    with closing(Columns(task, space, options, start, names)) as columns:
        best = Generation(columns, limits, domain.tolerance).best()
        solution = _mixture(domain, limits, columns, best)
    if solution.stop == "precision":
        warn(
            f"doubles cannot resolve the tolerance {domain.tolerance:g} with values and prices of "
            f"this size; the error bound that holds is {solution.error_bound:.6g}"
        )
    return Outcome(solution, task, space, "", [], None, None, ())


def trade_off(
    domain: Domain,
    measure: str,
    options: Options,
    *,
    at_least: bool,
    points: int,
    reachable: bool | None = None,
    starts: Sequence[State] = (),
) -> Frontier:
    """The best value for each limit on `measure`, from at most so many policies."""
    name, most = check_measure(measure, domain), whole_number("the points", points, least=2)
    task, start = normalise(domain), required_start(domain, starts)
    with closing(
        Columns(task, explore(task, reachable, starts), options, start, [name])
    ) as columns:
        return frontier(columns, name, -1 if at_least else 1, most, domain.tolerance)


def _mixture(domain: Domain, limits: Sequence[Limit], columns: Columns, best: Best) -> Solution:
    weights = dict(sorted(best.weights.items(), key=lambda each: -each[1]))
    members = {x: _member(domain, columns, x, weight) for x, weight in weights.items()}
    single = None
    if best.single is not None:
        single = members.get(best.single) or _member(domain, columns, best.single, 0)
    first, value = next(iter(members.values())), total_of(weights, None)
    totals = {name: total_of(weights, name) for name in domain.measure_names}
    # Where a limit leaves no room, the mixture may pass it by its error, and earn that much more.
    overdrawn = sum(
        price * max(x.sign * (totals[x.measure].value - x.bound) + totals[x.measure].error_bound, 0)
        for price, x in zip(best.prices, limits, strict=True)
        if price
    )
    loss = max(best.ceiling - value.value + value.error_bound, 0.0)
    error = max(loss, value.error_bound + overdrawn, *(x.error_bound for x in members.values()))
    functions = [member.value_function for member in members.values()]
    return first.changed(
        iterations=len(columns.found),
        stop="tolerance" if error <= domain.tolerance else "precision",
        error_bound=math.nextafter(error, math.inf),
        loss_bound=loss,
        initial_value=value.value,
        value_function=mixed_value([*weights.values()], functions),
        policy=first.policy if len(members) == 1 else Policy((), first.scope),
        totals=totals,
        weight=None,
        budget=Budget(tuple(limits), tuple(best.prices), tuple(members.values()), single),
    )


def _member(domain: Domain, columns: Columns, column: Column, weight: float) -> Solution:
    """The policy with its own values, in place of those that the prices gave it."""
    totals = {name: columns.count(column, name, domain.tolerance) for name in domain.measure_names}
    value = columns.count(column, None, domain.tolerance / 2)
    function, _, error_bound = column.counts[None]
    assert function is not None
    return column.solved.changed(
        domain_digest=vars(columns.found[0].solved)["domain_digest"],  # That solve had no prices.
        tolerance=domain.tolerance,
        error_bound=max(error_bound, value.error_bound),
        loss_bound=math.inf,
        initial_value=value.value,
        value_function=function,
        bias_function=None,
        totals=totals,
        weight=weight + 0.0,
    )
