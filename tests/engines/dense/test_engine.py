"""The dense engine's operators against brute force, however the work is cut up."""

import random

import numpy as np
import pytest

from dtreg.engines.dense import backend, export, levels, numpy_kernel, steps
from dtreg.engines.dense import slice as slices
from dtreg.engines.dense.engine import DenseEngine
from dtreg.engines.dense.plan import Plan
from dtreg.engines.protocol import TieMargin
from dtreg.transforms.expected_costs import with_expected_costs
from dtreg.transforms.normalise import normalise
from tests.engines.dense.checks import (
    check_operators,
    diagram_over,
    expectation,
    large_network,
    scope_of,
)
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import random_network
from tests.oracle.richer import richer_network
from tests.solving import built

# What only a large domain would set off, and its opposite.
SETTINGS = {
    (steps, "_OUTCOMES_IN_A_LEVEL"): (1, 4, 9),
    (steps, "_OUTCOMES_IN_THE_TAIL"): (1, 16),
    (levels, "_NUMBERS_KEPT_AT_ANY_LEVEL"): (0, 2048),
    (slices, "_USES_WORTH_A_TABLE"): (0, 10**9),
    (slices, "_LONGEST_TOP"): (0, 10**9),
    (slices, "_PAIRS_IN_A_CALL"): (40, 1 << 19),
    (slices, "_NUMBERS_IN_A_CALL"): (1, 1 << 24),
    (export, "_MOST_STATES_ALWAYS_JOINED"): (0, 1 << 21),
    (backend, "Rows"): (backend.Rows, backend.Rows, numpy_kernel.Rows),
}


def engine_for(monkeypatch, rng, domain, scope):
    for (module, name), choices in SETTINGS.items():
        monkeypatch.setattr(module, name, rng.choice(choices))
    core = with_expected_costs(normalise(domain))
    return DenseEngine(Plan(core, scope, rng.choice([1, 2, 3, 4, 7])))


@pytest.mark.parametrize("seed", range(80))
def test_operators_on_small_networks(monkeypatch, seed):
    rng = random.Random(seed)
    network = (
        random_network(rng, 4, discount=0.9) if seed % 2 else richer_network(seed, "discounted")
    )
    domain, flat = built(network), FlatMDP(network)
    inside = flat.reachable() if seed % 3 else np.ones(len(flat.states), bool)
    engine = engine_for(monkeypatch, rng, domain, scope_of(inside, network.sizes))
    check_operators(engine, domain, flat, inside)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_networks_with_many_levels_and_long_rows(monkeypatch, seed):
    rng = random.Random(seed)
    network = large_network(rng, with_arcs=seed % 2)
    engine = engine_for(monkeypatch, rng, built(network), None)
    value = np.random.default_rng(seed).random(network.sizes)
    states = np.array([[rng.randrange(size) for size in network.sizes] for _ in range(12)])
    q = 0.5 * np.array([[expectation(e, s, value) for s in states] for e in network.effects])
    loaded = engine.load(diagram_over(value))
    new, policy = engine.backup(loaded, TieMargin(1e-10, 0))
    assert engine.export(new).at(states) == pytest.approx(q.max(axis=0), abs=1e-13)
    assert list(engine.export(policy).at(states)) == list(
        (q > q.max(axis=0) - 1e-10).argmax(axis=0)
    )
    assert engine.export(engine.q(1, loaded)).at(states) == pytest.approx(q[1], abs=1e-13)
    assert engine.policy_backup(policy, loaded) == pytest.approx(new, abs=1e-9)
