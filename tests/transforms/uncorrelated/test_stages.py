import itertools

import numpy as np
import pytest

from dtreg import loads, solve
from dtreg.formats.spudd.writer import write_domain
from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.tree import Split, nodes
from dtreg.transforms.uncorrelated.domain import in_stages
from tests.formats.spudd.reading import look_up
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named
from tests.oracle.richer import KINDS, richer_network
from tests.regression.support import chance, flags, holds
from tests.solving import built


def check_against_brute_force(network):
    """Whether the network needed stages."""
    original, flat = built(network), FlatMDP(network)
    staged, stages = in_stages(original)
    if staged is original:
        return False
    assert not any(action.arcs or parents(action.cost, primed=True) for action in staged.actions)
    solution = solve(loads(write_domain(staged)), tolerance=5e-8)
    added = {x.name: x.values[0] for x in staged.variables if x not in original.variables}
    states = [named(state) | added for state in flat.states]
    optimum = flat.optimum()
    assert [solution.value(state) for state in states] == pytest.approx(optimum, abs=1e-7)
    start = flat.start()
    assert solution.initial_value == pytest.approx(start[start > 0] @ optimum[start > 0], abs=1e-7)
    if network.horizon != 0:
        lefts = [stages * (n + 1) for n in range(network.horizon)] if network.horizon else [None]
        names = [[solution.action(state, left) or "a0" for state in states] for left in lefts]
        policies = [np.array([int(name[1:]) for name in row]) for row in names]
        assert flat.policy_value(policies) == pytest.approx(optimum, abs=1e-5)
    return True


@pytest.mark.parametrize(
    ("kind", "count"),
    [("discounted", 15), ("horizon", 15)]
    + [pytest.param(kind, 120, marks=pytest.mark.slow) for kind in KINDS],
)
def test_values_and_policies_are_those_of_the_original(kind, count):
    assert sum(check_against_brute_force(richer_network(seed, kind)) for seed in range(count)) > 4


def test_a_gain_that_its_outcome_takes_back_is_still_no_gain():
    domain = loads(
        """(variables (at out in)) (intermediates (luck good bad))
        action play luck (0.5) at (luck' (good (in)) (bad (out))) cost (luck' (-1) (5)) endaction
        action wait cost (2) endaction reward (1) terminal (at (in (1))) discount 1"""
    )
    assert solve(in_stages(domain).domain).value("stage=ready,at=out") == pytest.approx(-1)


def test_added_names_avoid_those_in_use():
    domain = loads(
        """(variables (stage a b) (old_stage a b))
        action continue stage (0.5) old_stage (stage' (stage (1) (0)) (0)) endaction discount 0.5"""
    )
    staged = in_stages(domain).domain
    assert [x.name for x in staged.variables] == ["stage_", "stage", "old_stage", "old_stage_"]
    assert [action.name for action in staged.actions] == ["continue", "continue_"]
    starts = [{"stage_": value, "old_stage_": "a"} for value in staged.variables[0].values]
    assert [look_up(staged.init, state) for state in starts] == [1, 0]


def test_the_size_is_polynomial():
    xs = flags(50)
    effects = {xs[0]: chance(0.5)}
    for parent, child in itertools.pairwise(xs):
        effects[child] = Split(parent, [Split(parent, [chance(0.9), chance(0.5)]), chance(0)], True)
    cost = Split(xs[-1], holds(xs[0]).children, True)
    staged, stages = in_stages(Domain(xs, [Action("a", effects, cost)], discount=0.9))
    trees = [tree for action in staged.actions for tree in (action.cost, *action.effects.values())]
    assert stages == 51
    assert sum(len(node.children) for node in nodes(*trees)) < 3 * 50**2
