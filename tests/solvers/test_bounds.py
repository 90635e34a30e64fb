"""`error_bound` and `loss_bound` against exact linear solves, however the run ends."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dtreg import solve
from dtreg.commands.solve import solve as run
from dtreg.policies.evaluate import evaluate
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy
from dtreg.solvers.options import Options
from tests.oracle.networks import named, networks
from tests.solving import ENGINES, METHODS, actions, both, explored, policies, tabulate, values

pytestmark = pytest.mark.parametrize("engine", ENGINES)
ANY_OBJECTIVE = networks(discounts=(0.0, 0.5, 0.9, 0.99), horizons=(None, None, None, 1, 6))
UNDISCOUNTED = networks(discounts=(1.0,), horizons=(1, 2, 7))
few = settings(max_examples=25)


def check_bounds(solution, flat):
    optimum = flat.optimum()
    # The linear solve itself is only this accurate.
    oracle_error = 1e-15 * np.abs(optimum).max() / max(1 - flat.network.discount, 0.01)
    error = np.abs(values(solution, flat.states) - optimum).max()
    assert error <= solution.error_bound + oracle_error
    assert abs(solution.initial_value - flat.start() @ optimum) <= solution.error_bound + 1e-12
    if solution.converged or solution.horizon is None:
        loss = (optimum - flat.policy_value(policies(solution, flat.states))).max()
        assert loss <= solution.loss_bound + 2 * oracle_error


@pytest.mark.parametrize("method", METHODS)
@few
@given(network=ANY_OBJECTIVE | UNDISCOUNTED, tolerance=st.sampled_from([1.0, 1e-3, 1e-7]))
def test_a_finished_run_meets_its_tolerance(engine, method, network, tolerance):
    domain, flat = both(network)
    solution = solve(domain, engine=engine, method=method, tolerance=tolerance)
    assert solution.converged and solution.error_bound <= tolerance
    check_bounds(solution, flat)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@few
@given(network=ANY_OBJECTIVE | UNDISCOUNTED, limit=st.integers(1, 15))
@pytest.mark.filterwarnings("ignore::dtreg.InputWarning")
def test_a_run_stopped_early_has_a_bound_that_holds(engine, method, network, limit):
    domain, flat = both(network)
    solution = solve(domain, engine=engine, method=method, max_iterations=limit)
    assert solution.iterations <= limit
    assert solution.converged == (solution.stop != "iterations")
    check_bounds(solution, flat)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@few
@given(network=ANY_OBJECTIVE | UNDISCOUNTED, allowed=st.sampled_from([0.1, 2.0, 30.0]))
def test_an_approximation_stays_within_its_bound(engine, method, network, allowed):
    domain, flat = both(network)
    solution = solve(domain, engine=engine, method=method, approximate=allowed)
    assert solution.converged and solution.error_bound <= allowed
    check_bounds(solution, flat)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@few
@given(network=networks(horizons=(None, 4)))
def test_q_and_policy_agree_with_brute_force(engine, method, network):
    domain, flat = both(network)
    outcome = run(replace(domain, tolerance=1e-9), Options(engine, method, with_q=True))
    q = flat.optimal_q()
    found = np.array([tabulate(diagram, flat) for diagram in outcome.q_functions])
    assert found == pytest.approx(q, abs=2e-9)
    chosen = q[actions(outcome.solution, flat.states), np.arange(len(flat.states))]
    assert chosen == pytest.approx(q.max(axis=0), abs=4e-9)


@pytest.mark.slow
@few
@given(network=ANY_OBJECTIVE)
def test_reachable_states_get_their_optimal_values(engine, network):
    domain, flat = both(network)
    solution, inside = solve(domain, engine=engine, reachable=True), flat.reachable()
    states = [state for state, reached in zip(flat.states, inside, strict=True) if reached]
    optimum, slack = flat.optimum()[inside], solution.error_bound + 1e-10
    assert solution.reachable_states == len(states)
    assert values(solution, states) == pytest.approx(optimum, abs=slack)
    assert solution.min_value == pytest.approx(optimum.min(), abs=slack)
    assert solution.max_value == pytest.approx(optimum.max(), abs=slack)
    for state in set(flat.states) - set(states):
        with pytest.raises(ValueError, match="not reachable"):
            solution.value(named(state))


@pytest.mark.slow
@few
@given(network=ANY_OBJECTIVE | UNDISCOUNTED, rng=st.randoms(use_true_random=True))
def test_a_policy_is_worth_what_a_linear_solve_says(engine, network, rng):
    domain, flat = both(network)
    tested = rng.randrange(len(network.sizes))
    choices = [rng.randrange(len(network.effects)) for _ in range(network.sizes[tested])]
    rule = Diagram.from_lists(choices, [tested], [range(len(choices))])
    result = evaluate(*explored(domain), Policy([rule]), Options(engine))
    exact = flat.policy_value([np.array([choices[state[tested]] for state in flat.states])])
    assert tabulate(result.value.diagram, flat) == pytest.approx(
        exact, abs=result.error_bound + 1e-10
    )
    loss = flat.optimum() - exact
    assert result.max_loss == pytest.approx(loss.max(), abs=result.loss_error_bound + 1e-10)
    worst = [named(state) for state in flat.states].index(result.worst_state)
    assert loss[worst] == pytest.approx(loss.max(), abs=2 * result.loss_error_bound + 1e-10)
