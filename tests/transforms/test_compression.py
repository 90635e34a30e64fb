"""Compressed domains against brute force on the original."""

import random

import numpy as np
import pytest

from benchmarks.families import assembly
from dtreg import loads
from dtreg.diagrams.algebra import count_states
from dtreg.diagrams.start import start_states
from dtreg.engines.protocol import TieMargin
from dtreg.statespace.symbolic.reachability import reachable_states
from dtreg.transforms.compression import joining, relevance
from dtreg.transforms.compression.domain import compressed
from dtreg.transforms.normalise import normalise
from tests.oracle import networks
from tests.solving import both, engine_named, tabulate


def mostly_certain(rng, size):
    chances = [0.0] * size
    for share in rng.choice([[1.0], [1.0], [0.25, 0.75]]):
        chances[rng.randrange(size)] += share
    return chances


def constrained_network(seed, monkeypatch):
    """One start state and few outcomes, so that many combinations never occur."""
    monkeypatch.setattr(networks, "random_distribution", mostly_certain)
    rng = random.Random(seed)
    network = networks.random_network(rng, 5)
    network.reward_terms = [networks.random_numbers(rng, network.sizes, 1 + seed % 2)]
    network.effects.append(dict(list(rng.choice(network.effects).items())[:-1]))
    network.costs.append(rng.choice([0.0, 1.0, *network.costs]))
    return network


def with_scope(domain):
    core = normalise(domain)
    return core, reachable_states(core, start_states(domain, ()))


def check_backups(small, scope, flat, every_q):
    inside = flat.reachable() if scope else slice(None)
    engine = engine_named("diagram", small.domain, scope and small.shrink(scope))

    def table(function):
        return tabulate(small.expand(engine.export(function)), flat)[inside]

    value, exact = engine.tabulate(small.domain.reward), flat.reward
    for _ in range(3):
        q = flat.q(exact)
        for action in range(len(q) if every_q else 0):
            assert table(engine.q(action, value)) == pytest.approx(q[action][inside], abs=1e-11)
        new, policy = engine.backup(value, TieMargin(1e-10, 0.0))
        exact = q.max(axis=0)
        assert table(new) == pytest.approx(exact[inside], abs=1e-11)
        first_best = (q > exact - 1e-10).argmax(axis=0)[inside]
        assert list(np.take(small.actions, table(policy).astype(int))) == list(first_best)
        value = engine.load(small.shrink(small.expand(engine.export(new))))


@pytest.mark.slow
@pytest.mark.parametrize("optimal_only", [False, True])
def test_values_and_policies_in_the_reachable_states(monkeypatch, optimal_only):
    joined = 0
    for seed in range(80):
        domain, flat = both(constrained_network(seed, monkeypatch))
        core, scope = with_scope(domain)
        if small := compressed(core, scope, optimal_only):
            assert small.domain.state_count < core.state_count or optimal_only
            check_backups(small, scope, flat, every_q=not optimal_only)
            joined += not set(small.domain.variables) <= set(core.variables)
            if not optimal_only:
                count = count_states(small.shrink(scope), small.domain.state_count)
                assert count == flat.reachable().sum()
    assert joined > 20


@pytest.mark.slow
@pytest.mark.parametrize("exacting_rounds", [1, 16])
def test_irrelevance_in_all_states(monkeypatch, exacting_rounds):
    monkeypatch.setattr(relevance, "_MOST_EXACTING_ROUNDS", exacting_rounds)
    fewer_actions = fewer_variables = 0
    for seed in range(80):
        domain, flat = both(constrained_network(seed, monkeypatch))
        if small := compressed(normalise(domain), None, optimal_only=True):
            check_backups(small, None, flat, every_q=False)
            fewer_actions += len(small.actions) < len(domain.actions)
            fewer_variables += len(small.domain.variables) < len(domain.variables)
    assert min(fewer_actions, fewer_variables) > 3


def test_a_long_chain_of_prerequisites_is_kept_whole_in_a_few_rounds(monkeypatch):
    rounds, ancestors = [], relevance._ancestors
    monkeypatch.setattr(relevance, "_ancestors", lambda *a: rounds.append(1) or ancestors(*a))
    core = normalise(loads(assembly(60)))
    assert relevance.essentials(core).domain is core
    assert len(rounds) < 20


def ring(cells):
    """A token that moves round booleans, a switch that never moves, and a useless hobby."""
    names = [f"at{cell}" for cell in range(cells)]
    moves = " ".join(f"{x} ({names[i - 1]} (1) (0))" for i, x in enumerate(names))
    start = " ".join(f"({x} ({int(i == 0)}) ({int(i > 0)}))" for i, x in enumerate(names))
    return loads(f"""
        variables ({" ".join(names)} switch tired)
        action wait endaction
        action step {moves} endaction
        action again {moves} endaction
        action hobby tired (0.5) cost (tired (2) (1)) endaction
        reward (switch (at3 (1) (0)) (0))
        init [* {start} (switch (1) (0))]
        discount 0.9""")


def test_a_token_becomes_one_variable_and_the_rest_goes():
    small = compressed(*with_scope(ring(40)), optimal_only=True)
    assert [len(variable.values) for variable in small.domain.variables] == [40]
    assert small.actions == [0, 1]


def test_every_action_stays_unless_only_the_optimum_is_wanted():
    small = compressed(*with_scope(ring(5)), optimal_only=False)
    assert (small.domain.state_count, small.actions) == (10, [0, 1, 2, 3])


def test_a_group_whose_effect_is_too_large_stays_apart(monkeypatch):
    monkeypatch.setattr(joining, "_MOST_BRANCHES_IN_AN_EFFECT", 0)
    domain = loads("""
        variables (a b c)
        action flip a (c (1) (0)) b (c (0) (1)) endaction
        action toss c (0.5) endaction
        reward (a (1) (0)) init (a (b (0) (1)) (0)) discount 0.9""")
    assert compressed(*with_scope(domain), optimal_only=False) is None
    monkeypatch.setattr(joining, "_MOST_BRANCHES_IN_AN_EFFECT", 100)
    assert compressed(*with_scope(domain), optimal_only=False).domain.state_count == 4


def test_a_road_is_joined_although_every_pair_of_its_cells_occurs():
    """A car moves on where the next cell is free, so two cars never have two gaps before them."""
    cells = [f"c{i}" for i in range(6)]
    moves = ["c0 (c0 (c1 (1) (0)) (0.5))", "c5 (c5 (0.5) (c4 (1) (0)))"]
    moves += [f"c{i} (c{i} (c{i + 1} (1) (0)) (c{i - 1} (1) (0)))" for i in range(1, 5)]
    empty = " ".join(f"({cell} (0) (1))" for cell in cells)
    domain = loads(f"""
        variables ({" ".join(cells)}) action go {" ".join(moves)} endaction
        reward (c3 (-1) (0)) init [* {empty}] discount 0.9""")
    core, scope = with_scope(domain)
    (road,) = compressed(core, scope, optimal_only=False).domain.variables
    assert len(road.values) == count_states(scope, 64) < 64


def test_a_constant_cuts_off_what_only_matters_through_it():
    domain = loads("""
        variables (target cloud done)
        action look cloud (0.5) done (target (cloud (0) (1)) (0.5)) endaction
        reward (done (1) (0)) init (target (0) (1)) discount 0.9""")
    small = compressed(*with_scope(domain), optimal_only=True)
    assert [variable.name for variable in small.domain.variables] == ["done"]
