import dataclasses
import math
import random
from itertools import pairwise

import numpy as np
import pytest

from dtreg import loads, solve
from dtreg.commands.regress import regress
from dtreg.model.action import Action
from dtreg.model.chances import Chances
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE, ZERO, Leaf, Product, Split, Sum, nodes
from dtreg.model.variable import Variable
from dtreg.regression.algorithm import Regression
from dtreg.runtime.errors import InputError, InputWarning
from dtreg.runtime.limits import LimitReached, deep_recursion, enforce
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named, random_network
from tests.oracle.richer import KINDS, richer_network
from tests.regression.support import build, chance, conjunction, flags, holds
from tests.solving import built


def domain_of(variables, effects, reward, cost=0.0):
    return Domain(variables, [Action("a", effects, cost)], reward, discount=0.5)


def everywhere(variables, value="yes"):
    return {variable.name: value for variable in variables}


def chain(xs):
    links = {b: Split(a, [chance(0.99), chance(0.02)], True) for a, b in pairwise(xs)}
    return {xs[0]: Split(xs[0], [chance(1), chance(0)]), **links}


def test_a_long_chain_leaves_no_joint():
    xs = flags(60)
    domain = domain_of(xs, chain(xs), holds(xs[-1]))
    q = regress(domain, "a", future_only=True)
    assert q.value("x0=yes") == pytest.approx(2 / 3 + 0.97**59 / 3, abs=1e-13)
    with deep_recursion():
        assert Regression(domain.actions[0], domain.reward).labelled().largest_joint == 1


@pytest.mark.parametrize("direction", [1, -1])
def test_a_conjunction_of_correlated_effects_needs_no_full_joint(direction):
    xs = flags(40)
    q = regress(domain_of(xs, chain(xs), conjunction(xs[::direction])), "a", future_only=True)
    assert q.value("x0=yes") == pytest.approx(0.99**39, abs=1e-13)


def test_a_sum_of_many_terms_stays_a_sum():
    xs = flags(50)
    effects = {x: Split(x, [chance(0.75), chance(0.25)]) for x in xs}
    weighted = Sum([Product([1.5**i, holds(x)]) for i, x in enumerate(xs)])
    q = regress(domain_of(xs, effects, Product([2, weighted]), cost=weighted), "a")
    assert isinstance(q.tree, Sum)
    assert len(list(nodes(q.tree))) < 200
    assert q.value(everywhere(xs)) == pytest.approx(1.75 * sum(1.5**i for i in range(50)))


def test_a_small_sum_of_products_becomes_one_tree():
    x, y = flags(2)
    reward = Split(x, [Product([Sum([1, holds(y)]), Sum([2, holds(x)])]), Sum([holds(y), 4])])
    q = regress(
        domain_of([x, y], {x: chance(0.5), y: Split(x, [chance(1), chance(0)], True)}, reward), "a"
    )
    assert not any(isinstance(node, Sum | Product) for node in nodes(q.tree))
    assert q.value("x0=no,x1=yes") == 5 + 0.5 * (0.5 * 6 + 0.5 * 4)


def test_shared_subtrees_are_not_unfolded():
    xs = flags(60)
    even, odd = ONE, ZERO
    for x in xs:
        even, odd = Split(x, [odd, even]), Split(x, [even, odd])
    q = regress(domain_of(xs, {xs[7]: chance(0.25)}, even), "a", future_only=True)
    assert q.value(everywhere(xs)) == 0.25


def test_nested_sums_are_not_unfolded():
    xs = flags(30)
    reward = ZERO
    for x in xs:
        reward = Sum([Split(x, [reward, ZERO]), Split(x, [ONE, reward])])
    assert regress(domain_of(xs, {}, reward), "a").value(everywhere(xs)) == 45


@pytest.mark.slow
def test_a_tree_a_thousand_tests_deep():
    xs = flags(1000)
    q = regress(domain_of(xs, {xs[500]: chance(0.5)}, conjunction(xs)), "a")
    assert q.value(everywhere(xs)) == 1.25


@pytest.mark.slow
def test_a_variable_with_thousands_of_values():
    wide, (x,) = Variable("wide", map(str, range(5000))), flags(1)
    reward = Split(wide, [Split(x, [Leaf(i), ZERO]) for i in range(5000)])
    q = regress(domain_of([wide, x], {x: chance(0.5)}, reward), "a", future_only=True)
    assert q.value("wide=4000") == 2000


def test_a_tiny_probability_of_a_huge_penalty_counts():
    x, y = flags(2)
    effects = {x: chance(1e-15), y: Split(x, [chance(1), chance(0)], True)}
    q = regress(domain_of([x, y], effects, Split(y, [Leaf(-1e18), ONE])), "a", future_only=True)
    assert q.value({}) == pytest.approx(-999, rel=1e-14)


@pytest.mark.parametrize(
    "reward", [1.5e308, Sum([1e308, 1e308]), Product([1e200, 1e200]), Sum([Leaf(-1.7e308)])]
)
def test_overflow_is_an_error(reward):
    with pytest.raises(InputError, match="overflow"):
        regress(domain_of(flags(1), {}, reward), "a")


def test_a_limit_stops_a_regression_that_cannot_finish():
    xs = flags(40)
    effects = {x: Split(x, [chance(0.9), chance(1 / (i + 2))]) for i, x in enumerate(xs)}
    with pytest.raises(LimitReached), enforce(time_limit=0.1):
        regress(domain_of(xs, effects, conjunction(xs)), "a")


def test_steps_and_solutions_as_the_value():
    for seed in range(8):
        network = random_network(random.Random(seed), horizon=3)
        domain, flat = build(network), FlatMDP(network)
        expected = pytest.approx(flat.q(flat.after(3))[0], abs=1e-9)
        for q in (regress(domain, "a0", steps=3), regress(domain, "a0", value=solve(domain))):
            assert [q.value(named(state)) for state in flat.states] == expected


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_richer_forms_equal_enumeration(kind):
    for seed in range(25):
        network = richer_network(seed, kind)
        domain, flat = built(network), FlatMDP(network)
        for steps in (0, np.int64(2)):
            for index, expected in enumerate(flat.q(flat.after(steps))):
                q = regress(domain, f"a{index}", steps=steps)
                assert [q.value(named(s)) for s in flat.states] == pytest.approx(expected, abs=1e-9)


def test_minus_infinity_spoils_only_the_states_that_may_lead_to_it():
    text = """(variables (at home road ditch town))
        action drive at (at (home (road)) (road (0 0 0.1 0.9)) (else (SAMEat))) cost (1) endaction
        action walk requires (at (road (1))) at (town) cost (5) endaction
        terminal (at (town (1))) discount 1"""
    domain = loads(text)
    solution = solve(domain)
    q = regress(domain, "drive", value=solution)
    assert [q.value({"at": at}) for at in ("home", "road")] == [pytest.approx(-6), -math.inf]
    assert regress(loads(text, discount=0), "drive", value=solution).value("at=road") == -1


def test_steps_pass_over_stuck_states_outside_the_scope():
    text = """(variables (x a b stuck)) action go requires (x (a | b (1))) x (b) endaction
        reward (x (1) (2) (3)) init (x (a (1))) discount 0.5"""
    with pytest.raises(InputError, match="no action is allowed"):
        regress(loads(text), "go", steps=1)
    with pytest.warns(InputWarning, match="reachable states only"):
        assert regress(loads(f"{text} scope reachable"), "go", steps=1).value("x=a") == 2.5


@pytest.mark.slow
def test_a_sum_is_barred_by_its_first_term():
    xs = flags(30)
    reward = Sum([Product([1.5**i, holds(x)]) for i, x in enumerate(xs)])
    domain = Domain(xs, [Action("a", {}, requires=holds(xs[0]))], reward, discount=1, horizon=1)
    q = regress(domain, "a")
    assert q.value("x0=no") == -math.inf
    assert q.value(everywhere(xs)) == pytest.approx(2 * sum(1.5**i for i in range(30)))


def test_a_wide_variable_with_few_outcomes():
    """Each cell's value turns on one of two flags, so some leaves can rule a flag out."""
    size, rng = 60, random.Random(0)
    wide, xs = Variable("wide", range(size)), flags(2)
    tested = [rng.randrange(2) for _ in range(size)]
    reward = Split(wide, [Split(xs[tested[i]], [Leaf(i), ZERO]) for i in range(size)])
    moves = [Leaf(Chances.of(size, {i: 0.25, (i + 1) % size: 0.75})) for i in range(size)]
    odd = [chance(0.5 if i % 2 else 0.1) for i in range(size)]
    effects = {wide: Split(wide, moves), xs[0]: Split(wide, odd, True), xs[1]: chance(0.3)}
    q = regress(domain_of([wide, *xs], effects, reward), "a", future_only=True)
    worth = [i * (0.3 if tested[i] else 0.5 if i % 2 else 0.1) for i in range(size)]
    expected = [0.25 * worth[i] + 0.75 * worth[(i + 1) % size] for i in range(size)]
    assert [q.value({"wide": i}) for i in range(size)] == pytest.approx(expected)


def test_a_partial_state_must_settle_the_value():
    xs = flags(2)
    q = regress(domain_of(xs, {}, conjunction(xs)), "a")
    assert q.value("x0=no") == 0
    with pytest.raises(InputError, match="depends on 'x1'"):
        q.value("x0=yes")
    with pytest.raises(dataclasses.FrozenInstanceError):
        q.action = "b"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"steps": -1}, "0 or more"),
        ({"steps": 1.5}, "whole number"),
        ({"steps": 1, "value": ONE}, "not both"),
        ({"value": "policy.json"}, "not a tree"),
        ({"value": Leaf("a")}, "finite numbers"),
        ({"value": Split(flags(1)[0], [ONE, ZERO], True)}, "cannot test x0'"),
        ({"value": holds(Variable("z", ["yes", "no"]))}, "no such variable"),
    ],
)
def test_bad_arguments(options, complaint):
    with pytest.raises(InputError, match=complaint):
        regress(domain_of(flags(1), {}, 1.0), "a", **options)
