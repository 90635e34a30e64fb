"""The bound at the floor of double precision, judged in exact fractions."""

import itertools
import os
import random
from fractions import Fraction

import pytest

from dtreg import Model, loads, solve
from tests.oracle.networks import named, random_network
from tests.oracle.rational import exact_optimum
from tests.solving import METHODS


def rescaled(tree, rng, scales):
    if isinstance(tree, tuple):
        return (*tree[:2], [rescaled(subtree, rng, scales) for subtree in tree[2]])
    return tree * rng.choice(scales)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:doubles cannot resolve")
@pytest.mark.parametrize("seed", range(int(os.environ.get("DTREG_NETWORKS", "40"))))
def test_the_bound_holds_at_any_scale_and_discount(seed):
    rng = random.Random(seed)
    network = random_network(rng, 3, discount=rng.choice([0.3, 0.9, 0.99, 0.999, 0.9999]))
    scales = rng.choice([[1], [1.1e16], [1.3e-12], [1, 1, 1.7e15], [1e-200], [1e200]])
    network.reward_terms = [rescaled(term, rng, scales) for term in network.reward_terms]
    network.costs = [rescaled(cost, rng, scales) for cost in network.costs]
    tolerance = scales[0] * rng.choice([1e-3, 1e-9, 1e-20])
    domain, optimum = loads(network.text()), exact_optimum(network)
    states = list(itertools.product(*map(range, network.sizes)))
    for engine in ("tree", "diagram", "dense"):
        method = rng.choice(METHODS)
        solution = solve(
            domain, engine=engine, method=method, tolerance=tolerance, max_iterations=100_000
        )
        assert solution.converged, (engine, method)
        for state, exact in zip(states, optimum, strict=True):
            assert abs(Fraction(solution.value(named(state))) - exact) <= solution.error_bound


@pytest.mark.parametrize("engine", ["auto", "diagram", "dense"])
@pytest.mark.parametrize("horizon", [None, 3])
def test_a_huge_reward_out_of_reach_does_not_loosen_the_bound(engine, horizon):
    domain = loads(
        """(variables (at road home pit))
        action walk at (at (pit (pit)) (else (home))) endaction
        reward (at (road (0)) (home (1)) (pit (-1e15)))
        init (at (road (1))) discount 0.5"""
    )
    solution = solve(domain, engine=engine, horizon=horizon, reachable=True)
    exact = 1 if horizon is None else 0.875
    assert abs(solution.value("at=road") - exact) <= solution.error_bound <= 1e-6


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_holds_with_huge_costs_on_the_outcome(seed):
    """Those that cannot cancel count only as far as a best action can pay them."""
    rng, places = random.Random(seed), range(3)
    sizes = rng.choice([[0.1, 1e13 / 3], [1e9 / 7, 1e16 / 3], [0.7, -1e10 / 3, 1e10 / 3]])
    weights = [[[rng.randint(1, 9) for _ in places] for _ in places] for _ in range(3)]
    costs = [[rng.choice(sizes) * rng.random() for _ in places] for _ in range(3)]
    model = Model({"at": places})
    for name, rows, cost in zip("abc", weights, costs, strict=True):
        chances = [[weight / sum(row) for weight in row] for row in rows]
        model.action(
            name, {"at": lambda at, p=chances: p[at]}, cost=lambda next_at, c=cost: c[next_at]
        )
    exact = [Fraction(0)] * 3
    for _ in range(4):
        exact = [
            max(
                sum(
                    Fraction(w, sum(rows[at])) * (exact[to] - Fraction(cost[to]))
                    for to, w in enumerate(rows[at])
                )
                for rows, cost in zip(weights, costs, strict=True)
            )
            for at in places
        ]
    for engine in ("tree", "diagram", "dense"):
        solution = solve(model.domain(0, discount=1, horizon=4), engine=engine)
        for at in places:
            assert abs(Fraction(solution.value({"at": at})) - exact[at]) <= solution.error_bound
