import math
import random
from collections import Counter

import numpy as np
import pytest

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Product, Sum, split
from dtreg.runtime.errors import InputError
from dtreg.simulation.episodes import episode_length, simulate
from dtreg.simulation.start import StartDistribution, start_state
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy
from dtreg.solution.scope import Scope
from tests.oracle.networks import named, random_network
from tests.solution.samples import bits, domain_of, random_policies, tabulated

FIRST_ACTION = Policy([Diagram.from_lists([0], [], [])])
A, B, C = bits(3)


def when(variable, no, yes, primed=False):
    return split(variable, {"no": no, "yes": yes}, primed=primed)


def still(reward=0.0, variables=(A, B, C), discount=0.5, **settings):
    return Domain(variables, [Action("stay", {})], reward, discount=discount, **settings)


@pytest.mark.parametrize("seed", range(48))
def test_mean_returns_match_exact_values(seed):
    horizon = [None, 0, 1, 4][seed % 4]
    network = random_network(random.Random(seed), discount=0.6, horizon=horizon)
    domain = domain_of(network.text())
    flat, choices = random_policies(network, seed)
    steps = [tabulated(domain.variables, row) for row in choices]
    policy, values = Policy(steps, stationary=horizon is None), flat.policy_value(choices)
    for start, expected in ((None, flat.start() @ values), (named(flat.states[-1]), values[-1])):
        result = simulate(domain, policy, start, episodes=3000, seed=seed)
        assert abs(result.mean_return - expected) <= 4.5 * result.standard_error + 2e-6


def test_in_slice_parents_are_drawn_first_whatever_the_declared_order():
    copy = {A: when(B, [1, 0], [0, 1], True), B: when(C, [1, 0], [0, 1], True), C: [0.5, 0.5]}
    same = when(A, when(C, 1, 0), when(C, 0, 1))
    domain = Domain([A, B, C], [Action("toss", copy, 0.25)], same, discount=1, horizon=10)
    result = simulate(domain, FIRST_ACTION, {"b0": "no", "b1": "no", "b2": "yes"}, trace=True)
    assert (result.mean_return, result.standard_error) == (10 - 2.5, 0)
    assert [step.action for step in result.trace] == ["toss"] * 10 + [None]
    assert result.trace[-1].return_so_far == 7.5


def test_sums_and_products_under_tests():
    reward = when(A, Product([2, Sum([when(B, 1, 3), when(C, 0, 10)])]), -1)
    start = {"b0": "no", "b1": "yes", "b2": "yes"}
    assert simulate(still(reward, horizon=0), FIRST_ACTION, start).mean_return == 26


@pytest.mark.parametrize("reward", [1e-12, 1.0, -1e18, 1e200])
@pytest.mark.parametrize("discount", [0, 0.5, 0.9999])
def test_a_cut_leaves_out_no_more_than_it_says(reward, discount):
    steps, bound = episode_length(still(reward, discount=discount))
    total = abs(reward) / (1 - discount)
    assert total * discount**steps <= bound * (1 + 1e-9)
    assert bound <= 1e-6 * min(total, 1) * (1 + 1e-9)


def test_the_standard_error_of_huge_returns():
    result = simulate(still(when(A, 0, 1e200), horizon=0, init=1), FIRST_ACTION, episodes=10_000)
    assert result.standard_error == pytest.approx(0.5e200 / 100, rel=0.01)
    with pytest.raises(InputError, match="overflow"):
        simulate(still(1e308, discount=1, horizon=3, init=1), FIRST_ACTION)


def test_the_seed_decides_the_episodes():
    domain = still(when(A, 0, 1), init=1)
    first, again, other = (simulate(domain, FIRST_ACTION, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_a_start_distribution_with_sums_and_shared_variables():
    init = Product([Sum([when(A, 1, 0), when(B, 0, 2)]), when(B, when(C, 0, 1), 3)])
    weights = {(0, 0, 1): 1, (0, 1, 0): 9, (0, 1, 1): 9, (1, 1, 0): 6, (1, 1, 1): 6}
    drawn = StartDistribution(still(), init).draw(31_000, np.random.default_rng(0))
    counts = Counter(map(tuple, drawn.tolist()))
    assert counts.keys() == weights.keys()
    assert all(abs(counts[s] - 1000 * w) < 4 * math.sqrt(1000 * w) for s, w in weights.items())


def test_a_start_distribution_too_wide_for_floats():
    variables = bits(1500)
    init = Product([when(variable, 0, 1e-3) for variable in variables])
    assert (
        StartDistribution(still(variables=variables), init).draw(3, np.random.default_rng(0)).all()
    )


def test_a_partial_start_takes_only_what_init_fixes():
    domain = still(init=Product([when(A, 1, 0), when(B, 0, 1), when(C, 1, 1e-300)]))
    assert start_state(domain, {"b0": "yes", "b2": "no"}) == {"b0": "yes", "b1": "yes", "b2": "no"}
    with pytest.raises(InputError, match="leaves out 'b2'"):
        start_state(domain, {"b0": "yes"})
    with pytest.raises(InputError, match="weight of 0"):
        StartDistribution(domain, Product([when(A, 1, 0), when(A, 0, 1)]))


def test_an_episode_may_not_leave_the_scope_of_its_policy():
    domain = Domain([A], [Action("toss", {A: [0.5, 0.5]})], Leaf(1), discount=0.5)
    policy = Policy(FIRST_ACTION.steps, Scope(Diagram.from_tree(when(A, 1, 0), [A])))
    with pytest.raises(InputError, match="b0=yes, which the policy does not cover"):
        simulate(domain, policy, {"b0": "no"})
