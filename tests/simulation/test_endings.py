"""Episodes in the richer model: outcome costs, preconditions, ends, and loops without one."""

import math
import random

import numpy as np
import pytest

from dtreg import InputError, loads
from dtreg.simulation.episodes import simulate
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy
from tests.oracle.brute_force import FlatMDP
from tests.oracle.richer import KINDS, maze_network, richer_network
from tests.solution.samples import tabulated
from tests.solving import built, seeds


def always(action):
    return Policy([Diagram.from_lists([action], [], [])])


@pytest.mark.parametrize("kind", [*KINDS, "maze"])
@pytest.mark.parametrize("seed", seeds(4, 30))
def test_mean_returns_match_exact_values(kind, seed):
    network = maze_network(seed) if kind == "maze" else richer_network(seed, kind)
    network.discount = min(network.discount, 0.6) if kind == "discounted" else network.discount
    domain, flat, rng = built(network), FlatMDP(network), random.Random(seed)
    choices = np.array([rng.choice([*np.flatnonzero(each)] or [0]) for each in flat.allowed.T])
    possible = flat.start() > 0
    value = flat.start()[possible] @ flat.policy_value([choices])[possible]
    result = simulate(domain, Policy([tabulated(domain.variables, choices)]), episodes=3000)
    assert result.cut_bound <= 1e-6
    assert result.mean_return == pytest.approx(value, abs=4.5 * (result.standard_error or 0) + 2e-6)


def test_a_cost_is_charged_on_the_very_outcome_that_was_drawn():
    text = """(variables (roof sound holed)) (intermediates (hail no yes))
    action insure hail (0.5 0.5) roof (hail' (no (sound)) (yes (holed)))
      cost (hail' (no (1)) (yes (-9))) endaction
    final (roof (sound (10)) (holed (0))) discount 1 horizon 1"""
    result = simulate(loads(text), always(0), {"roof": "sound"})
    assert result.min_return == result.max_return == 9


FORK = """(variables (at fork pond bog end))
action go at (at (fork (0 0.25 0.25 0.5)) (else (SAMEat))) cost (at (bog ({toll})) (else (0)))
endaction
action swim requires (at (pond (1)) (else (0))) endaction
reward (at (end (2)) (else (0))) terminal (at (end (1)) (else (0)))
init (at (fork (1)) (else (0))) discount 1"""


def test_endless_episodes_are_told_from_slow_ones():
    free, paid, gaining = (simulate(loads(FORK.format(toll=t)), always(0)) for t in (0, 1, -1))
    assert free.ended + free.endless == 1000 and free.mean_return == pytest.approx(free.ended / 500)
    assert (paid.mean_return, paid.standard_error, paid.max_return) == (-math.inf, None, 2)
    assert gaining.cut_bound == math.inf and gaining.ended + gaining.endless < 1000
    slow = FORK.format(toll=1).replace("(else (SAMEat))", "(else (0 0 0.995 0.005))")
    assert simulate(loads(slow), always(0), episodes=50).ended == 50
    assert simulate(loads(slow), always(0), episodes=50, max_steps=9).cut_bound == math.inf


def test_a_trace_ends_with_the_terminal_reward():
    (step,) = simulate(loads(FORK.format(toll=0)), always(1), {"at": "end"}, trace=True).trace
    assert (step.state, step.action, step.return_so_far) == ({"at": "end"}, None, 2)


@pytest.mark.parametrize(
    ("action", "message"),
    [(1, "'swim' in the state at=fork"), (2, "no action in the state at=fork")],
)
def test_a_choice_that_is_not_allowed_names_the_state(action, message):
    with pytest.raises(InputError, match=message):
        simulate(loads(FORK.format(toll=0)), always(action))
