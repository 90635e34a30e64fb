"""Random listed models, against exact arithmetic."""

import math

import pytest

import dtreg
from dtreg.solvers import iterate
from tests.listed import check_listed, imported
from tests.oracle.listed import exact_values, random_goal_model
from tests.solving import seeds

pytestmark = pytest.mark.filterwarnings("ignore::dtreg.InputWarning")


@pytest.mark.parametrize("seed", seeds(25, 300))
def test_goal_problems(method, seed):
    model, tolerance = random_goal_model(seed), [1e-6, 1e-3, 1e-9, 0.5][seed % 4]
    solution = dtreg.solve(imported(model), tolerance=tolerance)
    assert solution.converged and (solution.error_bound <= tolerance or tolerance < 1e-3)
    check_listed(solution, model)


@pytest.mark.parametrize("seed", seeds(10, 100))
def test_a_run_that_is_stopped_has_bounds_that_hold(by_sweeps, seed):
    model = random_goal_model(seed)
    for most in 1, 3, 50, 120:
        solution = dtreg.solve(imported(model), max_iterations=most)
        assert solution.iterations <= most
        check_listed(solution, model)


@pytest.mark.parametrize("seed", seeds(10, 100))
def test_discounted_problems(method, seed, monkeypatch):
    monkeypatch.setattr(iterate, "_BACKUPS_WORTH_AN_ORDER", 0)
    model = random_goal_model(seed)
    solution = dtreg.solve(imported(model, discount=[0.9, 0.999][seed % 2]))
    assert solution.stop == "tolerance" and solution.iterations <= 8
    check_listed(solution, model)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_a_given_policy(seed):
    model = random_goal_model(seed)
    policy = [max(each) if isinstance(each, dict) else 0 for each in model]
    result = dtreg.evaluate(imported(model), policy)
    for state, value in enumerate(exact_values(model, policy=policy)):
        found = result.value({"state": state})
        assert found == value or math.isclose(found, value, abs_tol=result.error_bound + 1e-12)
