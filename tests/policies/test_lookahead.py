import random

import numpy as np
import pytest

from dtreg.commands.solve import solve as run
from dtreg.policies.lookahead.backup import ValueTable
from dtreg.policies.lookahead.comparison import ActionComparison
from dtreg.solvers.options import Options
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named
from tests.oracle.richer import KINDS, richer_network
from tests.solving import actions, built

SEEDS = [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 100))]


def solved(kind, seed):
    network = richer_network(seed, kind)
    domain, flat = built(network), FlatMDP(network)
    reachable = domain.init is not None and seed % 2 == 1
    outcome = run(domain, Options(("dense", "diagram", "auto")[seed % 3]), reachable)
    inside = flat.reachable() if reachable else np.ones(len(flat.states), bool)
    choices = ActionComparison(domain, outcome.solution, outcome.next_value if seed % 4 else None)
    return flat, outcome.solution, choices, inside


def true_q(flat):
    return np.where(flat.allowed & (flat.network.horizon != 0), flat.optimal_q(), np.nan)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_q_and_ties_agree_with_brute_force(monkeypatch, kind, seed):
    monkeypatch.setattr(ValueTable, "suits", lambda *_: seed % 5 > 1)
    flat, solution, choices, inside = solved(kind, seed)
    q, bound, rng = true_q(flat), solution.error_bound + 1e-9, random.Random(seed)
    for row in np.flatnonzero(inside):
        given = [x for x in range(len(flat.states[row])) if rng.random() < 0.8]
        fits = inside & (np.array(flat.states)[:, given] == np.array(flat.states[row])[given]).all(
            axis=1
        )
        choice = choices.at({f"x{x}": f"v{flat.states[row][x]}" for x in given})
        best = np.fmax.reduce(q[:, fits])
        for action, name in enumerate(solution.actions):
            own = q[action, fits]
            assert (name in choice.q) == (not np.isnan(own).all())
            if name in choice.q:
                assert choice.q[name] == pytest.approx((np.nanmin(own), np.nanmax(own)), abs=bound)
            if (own >= best - 1e-11).all():
                assert name in choice.best_actions + choice.looping
            if name in choice.best_actions:
                assert (own >= best - 4 * bound).all()
        assert kind == "never_gains" or not choice.looping
    if flat.network.horizon != 0:
        found = np.array([each.at(np.array(flat.states)) for each in choices.q_functions()])
        assert found[:, inside] == pytest.approx(flat.optimal_q()[:, inside], abs=bound)


@pytest.mark.parametrize("seed", [2 * seed for seed in range(25)])
def test_a_tie_is_best_exactly_if_it_earns_the_value(seed):
    flat, solution, choices, _ = solved("never_gains", seed)
    optimum, policy = flat.optimum(), actions(solution, flat.states)
    for row, state in enumerate(flat.states):
        choice = choices.at(named(state))
        for name in choice.best_actions + choice.looping:
            changed = policy.copy()
            changed[row] = solution.actions.index(name)
            earns = flat.policy_value([changed])[row] >= optimum[row] - 1e-4
            assert earns == (name in choice.best_actions)
