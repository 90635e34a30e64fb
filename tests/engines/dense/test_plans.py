"""Networks large enough for the planner to have choices, against brute force."""

import random

import numpy as np
import pytest

from dtreg import loads
from dtreg.engines.dense import plan
from dtreg.engines.registry import ENGINES
from tests.oracle.brute_force import look_up, transition_probability
from tests.oracle.networks import Network, random_effects, random_tree


@pytest.mark.parametrize("seed", range(30))
def test_any_plan_gives_the_same_expectations(monkeypatch, seed):
    rng = random.Random(seed)
    # Other prices lead to other groups, and to private plans for some actions.
    monkeypatch.setattr(plan, "_CALL", rng.choice([0, 2500, 10**6]))
    monkeypatch.setattr(plan, "_BATCH", rng.choice([0, 50, 10**4]))
    monkeypatch.setattr(plan, "_GAIN_WORTH_A_PRIVATE_PLAN", rng.choice([0.5, 2]))
    sizes = [rng.choice([1, 2, 2, 2, 3]) for _ in range(9)]
    effects = [random_effects(rng, sizes) for _ in range(3)]
    effects += [dict(rng.sample(list(effects[0].items()), len(effects[0]) - 1)) for _ in range(2)]
    reward = random_tree(rng, sizes, [(i, False) for i in range(9)], rng.random, depth=9)
    domain = loads(Network(sizes, effects, [0.0] * 5, [reward], 0.5).text())
    engine = ENGINES["dense"](domain, None)
    everywhere = list(np.ndindex(*sizes))
    states = rng.sample(everywhere, 3)
    for action, network in enumerate(effects):
        expected = [
            look_up(reward, s)
            + 0.5
            * sum(transition_probability(network, s, t) * look_up(reward, t) for t in everywhere)
            for s in states
        ]
        found = engine.export(engine.q(action, engine.tabulate(domain.reward))).at(np.array(states))
        assert found == pytest.approx(expected, abs=1e-12)
