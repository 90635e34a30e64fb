"""The value, its bound and what the policy earns, against brute force."""

import random

import numpy as np
import pytest

from dtreg import solve
from dtreg.commands.solve import solve as run
from dtreg.policies.evaluate import evaluate
from dtreg.solution.functions import Policy
from dtreg.solvers.options import Options
from dtreg.solvers.shortest_path import value_iteration
from tests.oracle.brute_force import FlatMDP
from tests.oracle.richer import maze_network, richer_network
from tests.solution.samples import tabulated
from tests.solving import ENGINES, METHODS, both, built, check_solution, explored, seeds, tabulate

pytestmark = pytest.mark.usefixtures("graph")


def goal_network(seed):
    shapes = [(5, 3), (10,), (3, 2, 2)]
    if seed % 5 < len(shapes):
        return maze_network(seed, shapes[seed % 5])
    return richer_network(seed, "never_gains" if seed % 5 == 3 else "always_ends")


@pytest.mark.parametrize("seed", seeds(16, 160))
def test_the_optimum_on_each_engine_method_and_scope(seed):
    domain, flat = both(goal_network(seed))
    reachable, tolerance = seed % 3 == 0, [1e-6, 1e-6, 1e-8, 0.1][seed % 7 % 4]
    how = {"engine": ENGINES[seed % 4], "method": METHODS[seed // 4 % 2]}
    solution = solve(domain, reachable=reachable, tolerance=tolerance, **how)
    assert solution.error_bound <= tolerance and solution.loss_bound <= 2 * tolerance
    check_solution(solution, flat, flat.reachable() if reachable else None)


@pytest.mark.parametrize("seed", seeds(10, 80))
def test_the_shortcuts_for_slow_problems_change_no_answer(seed, monkeypatch):
    monkeypatch.setattr(value_iteration, "_FIRST_REVIEW", 1)
    network = goal_network(seed)
    flat, reachable = FlatMDP(network), seed % 2 == 0
    solution = solve(built(network), reachable=reachable)
    assert solution.error_bound <= 1e-6
    check_solution(solution, flat, flat.reachable() if reachable else None)


@pytest.mark.parametrize("seed", seeds(8, 60))
def test_a_given_policy(seed):
    network, rng = goal_network(seed), random.Random(seed)
    domain, flat = built(network), FlatMDP(network)
    choices = np.array([rng.choice([*np.flatnonzero(each)] or [0]) for each in flat.allowed.T])
    inside = flat.reachable() | (seed % 3 > 0)
    policy = Policy([tabulated(domain.variables, choices)])
    result = evaluate(*explored(domain, seed % 3 == 0), policy, Options(ENGINES[seed % 4]))
    earned, best = flat.policy_value([choices])[inside], flat.optimum()[inside]
    found = tabulate(result.value.diagram, flat)[inside]
    assert found == pytest.approx(earned, abs=result.error_bound + 1e-12)
    loss = (best[best > -np.inf] - earned[best > -np.inf]).max(initial=0)
    assert result.max_loss == pytest.approx(loss, abs=result.loss_error_bound + 1e-12)


@pytest.mark.parametrize("seed", seeds(5, 40))
def test_q_is_minus_infinity_wherever_a_dead_end_is_risked(seed):
    network = goal_network(seed)
    flat, options = FlatMDP(network), Options(ENGINES[seed % 4], with_q=True)
    found = [tabulate(q, flat) for q in run(built(network), options).q_functions]
    assert np.array(found)[flat.allowed] == pytest.approx(flat.optimal_q()[flat.allowed], abs=1e-6)


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_a_warm_start_from_another_domain_changes_no_bound(seed):
    earlier, network = solve(built(maze_network(seed + 1000))), maze_network(seed)
    options = Options(ENGINES[seed % 4], warm_start=earlier)
    solution = run(built(network), options).solution
    assert solution.error_bound <= 1e-6
    check_solution(solution, FlatMDP(network))
