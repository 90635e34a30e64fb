"""The mean under `init`, and sums too large to multiply out."""

import random

import numpy as np
import pytest

from dtreg import loads, solve
from dtreg.diagrams import start
from dtreg.diagrams.algebra import diagram_of
from dtreg.diagrams.start import start_states
from dtreg.solution.diagram import Diagram
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import random_network, random_tree, tree_text
from tests.solving import tabulate

NAMES = [f"x{i}" for i in range(60)]
WEIGHTS = [1 / (i + 2.5) for i in range(60)]
HEADER = f"variables ({' '.join(NAMES)}) discount 0.5 "


def random_weights(rng, flat, depth):
    """Nested sums, products and tests, as text and as an array."""
    sizes, kind = flat.network.sizes, rng.choice("+*x") if depth else None
    if kind is None:
        tests = [(variable, False) for variable in range(len(sizes))]
        tree = random_tree(rng, sizes, tests, lambda: rng.choice([0, 1, 2, 0.3]), rng.randint(1, 2))
        return tree_text(tree), flat.tabulate(tree)
    variable = rng.randrange(len(sizes))
    parts = [random_weights(rng, flat, depth - 1) for _ in range(sizes[variable])]
    texts, arrays = zip(*parts, strict=True)
    if kind == "x":
        branches = " ".join(f"(v{index} {text})" for index, text in enumerate(texts))
        return f"(x{variable} {branches})", np.choose(np.array(flat.states)[:, variable], arrays)
    return f"[{kind} {' '.join(texts)}]", (np.sum if kind == "+" else np.prod)(arrays, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("factor_size", [0, 10])
def test_any_init_against_brute_force(monkeypatch, factor_size):
    monkeypatch.setattr(start, "_MOST_VARIABLES_IN_A_FACTOR", factor_size)
    for seed in range(80):
        rng = random.Random(seed)
        network = random_network(rng)
        network.init_factors, flat = None, FlatMDP(network)
        text, weights = random_weights(rng, flat, 2)
        if weights.any():
            domain = loads(f"{network.text()} init {text}")
            found = start.expectation(diagram_of(domain.reward, domain.variables), domain)
            assert found == pytest.approx(weights @ flat.reward / weights.sum(), abs=1e-12)
            assert list(tabulate(start_states(domain, ()), flat)) == list(weights > 0)


@pytest.mark.parametrize("engine", ["diagram", "dense"])
def test_any_reward_against_brute_force(engine):
    for seed in range(40):
        rng = random.Random(seed)
        network = random_network(rng, horizon=0)
        network.reward_terms, flat = [12345.0], FlatMDP(network)
        text, reward = random_weights(rng, flat, 2)
        solution = solve(loads(network.text().replace("(12345.0)", text)), engine=engine)
        assert tabulate(solution.value_function.diagram, flat) == pytest.approx(reward)


@pytest.mark.parametrize("operator", "*+")
def test_an_init_of_60_unequal_terms(operator):
    terms = " ".join(f"({x} ({p}) ({1 - p}))" for x, p in zip(NAMES, WEIGHTS, strict=True))
    text = f"{HEADER} action idle endaction reward (x0 (1) (0)) init [{operator} {terms}]"
    chance = WEIGHTS[0] if operator == "*" else (WEIGHTS[0] + 59 / 2) / 60
    assert solve(loads(text)).initial_value == pytest.approx(2 * chance, abs=1e-6)


@pytest.mark.parametrize("engine", ["auto", "diagram", "dense"])
def test_a_reward_of_60_unequal_terms_on_few_reachable_states(engine):
    terms = " ".join(f"({x} ({p}) (0))" for x, p in zip(NAMES, WEIGHTS, strict=True))
    domain = loads(f"{HEADER} action drop x0 (0) endaction reward [+ {terms}]")
    state = dict.fromkeys(NAMES, "true")
    solution = solve(domain, engine=engine, reachable=True, starts=[state])
    assert solution.value(state) == pytest.approx(2 * sum(WEIGHTS) - WEIGHTS[0], abs=1e-6)


@pytest.mark.parametrize(("chance", "mean"), [(0, 3), (1e-300, -np.inf)])
def test_minus_infinity_counts_only_where_init_has_weight(chance, mean):
    rare = " ".join(f"({x} ({chance}) (1))" for x in NAMES[:3])
    domain = loads(f"{HEADER} action idle endaction reward (0) init [* {rare}]")
    value = Diagram.from_lists([-np.inf, 3], [0, 1, 2], [[0, 1], [2, 1], [3, 1]])
    assert start.expectation(value, domain) == mean
