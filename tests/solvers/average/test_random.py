"""The long-run average beside a linear program, on every engine."""

import numpy as np
import pytest

import dtreg
from dtreg.solvers.average import factored
from dtreg.statespace.qualitative import transitions
from tests.oracle.linear_programs import best_gains, flattened, gain_and_bias, random_flat
from tests.oracle.richer import measured_network
from tests.solving import ENGINES, seeds

SLACK = 1e-9  # the linear program's own error


def imported(flat):
    rewards = np.where(flat.allowed, flat.reward[0], -np.inf).T
    return dtreg.from_arrays(flat.transitions, rewards, average=True, init=flat.start)


def check(solution, flat):
    values, best = solution.value_array(), best_gains(flat)
    inside = ~np.isnan(values)
    assert solution.stop == "tolerance" and solution.error_bound <= solution.tolerance
    assert np.abs(values - best)[inside].max() <= solution.error_bound + SLACK
    policy = np.where(inside, solution.policy_array(), flat.allowed.argmax(axis=0))
    gain, bias = gain_and_bias(flat, policy)
    assert (best - gain)[inside].max() <= solution.loss_bound + SLACK
    assert solution.loss_bound <= 4 * solution.tolerance
    found = [
        solution.bias(x) for x, solved in zip(solution.states(), inside, strict=True) if solved
    ]
    assert found == pytest.approx(bias[inside], abs=1e-3 * (1 + np.abs(bias).max()))


@pytest.mark.parametrize("engine", ENGINES[:3])
@pytest.mark.parametrize("seed", seeds(20, 120))
def test_listed_models_with_periods_and_several_gains(seed, engine):
    flat = random_flat(seed)
    check(dtreg.solve(imported(flat), engine=engine, reachable=seed % 4 == 0), flat)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", seeds(12, 80))
def test_networks(seed, engine):
    network = measured_network(seed, "average")
    solution = dtreg.solve(dtreg.loads(network.text()), engine=engine, reachable=seed % 3 == 0)
    check(solution, flattened(network))


@pytest.mark.parametrize("most_gains", [0, factored.MOST_GAINS_BY_GRAPH])
@pytest.mark.parametrize("seed", seeds(8, 60))
def test_end_components_that_are_found_on_diagrams(seed, most_gains, monkeypatch):
    monkeypatch.setattr(factored, "MOST_GAINS_BY_GRAPH", most_gains)
    monkeypatch.setattr(transitions, "MOST_STATES", 0)
    network, flat = measured_network(seed, "average"), random_flat(seed)
    check(dtreg.solve(dtreg.loads(network.text()), engine="diagram"), flattened(network))
    check(dtreg.solve(imported(flat), engine="diagram"), flat)


def test_the_random_models_do_have_several_gains():
    assert sum(np.ptp(best_gains(random_flat(seed))) > 0.01 for seed in range(20)) >= 5


@pytest.mark.parametrize("engine", ENGINES[1:3])
@pytest.mark.parametrize("seed", seeds(10, 60))
def test_a_given_policy_has_its_own_gain(seed, engine):
    flat = random_flat(seed)
    policy = (np.random.default_rng(seed).random(flat.allowed.shape) * flat.allowed).argmax(axis=0)
    result, gain = (
        dtreg.evaluate(imported(flat), policy, engine=engine),
        gain_and_bias(flat, policy)[0],
    )
    assert np.abs(result.value_array() - gain).max() <= result.error_bound + SLACK
    loss = (best_gains(flat) - gain).max()
    assert abs(result.max_loss - loss) <= result.loss_error_bound + SLACK


@pytest.mark.filterwarnings("ignore::dtreg.InputWarning")
@pytest.mark.parametrize("seed", seeds(10, 60))
def test_the_bounds_of_a_stopped_run_hold(seed):
    flat = random_flat(seed)
    best = best_gains(flat)
    for most in 1, 2, 5, 9, 14, 30:
        solution = dtreg.solve(imported(flat), max_iterations=most)
        assert solution.iterations <= most
        assert np.abs(solution.value_array() - best).max() <= solution.error_bound + SLACK
        gain = gain_and_bias(flat, solution.policy_array())[0]
        assert (best - gain).max() <= solution.loss_bound + SLACK
