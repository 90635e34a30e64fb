"""Preconditions, endings, intermediates, ranges, shared branches and named next values.

In each faulty text, @ marks where the error must point.
"""

import pytest

from dtreg.formats.spudd.typed_trees import read_policy_tree, read_value_tree
from dtreg.formats.text.source import Source
from dtreg.model.tree import ONE
from dtreg.runtime.errors import InputWarning
from tests.formats.spudd.reading import look_up, read, refusal, small
from tests.oracle.richer import KINDS, richer_network
from tests.solving import built

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "(variables (x lo mid hi) (y yes no) (n 0..19)) (intermediates (u on off))\n"


def domain_of(body, header=HEADER):
    return read(small(body, header))


def by_value(tree, variable, **others):
    return [look_up(tree, {variable.name: value, **others}) for value in variable.values]


def next_values(body, header=HEADER, **others):
    """Of the first variable under the first action, for each of its values."""
    domain = domain_of(body, header)
    variable = domain.variables[0]
    rows = by_value(domain.actions[0].cpt(variable), variable, **others)
    return [variable.values[row.index(1)] for row in rows]


@pytest.mark.parametrize("kind", KINDS)
def test_random_networks_read_as_they_are_built(kind):
    for seed in range(40):
        network = richer_network(seed, kind)
        assert read(network.text()) == built(network)


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("-2..1", ("-2", "-1", "0", "1")),
        ("−1..0", ("-1", "0")),
        ("3..3", ("3",)),
        ("0..17 18..64", ("0..17", "18..64")),
        ('"0..2"', ("0..2",)),
    ],
)
def test_a_range_is_a_variables_only_value(written, values):
    assert domain_of("", f"(variables (a {written}))").variables[0].values == values


@pytest.mark.parametrize("written", ["0...20", "0 .. 20", "0.5..2.5", "0-20", "0…20", "0.. 20"])
def test_what_is_nearly_a_range_warns(written):
    with pytest.warns(InputWarning, match="a range of integers is written as in 0..20"):
        domain_of("", f"(variables (a {written}))")


@pytest.mark.parametrize(
    "label", ["1 | 2 | 3", "1|2|3", "3 |1| 2", "1..3", "1..2 | 3", '"1" | "2"|"3"', "3|1..2"]
)
def test_shared_branches(label):
    domain = domain_of(f"reward (a (0 (5)) ({label} (7)) (else (9)))", "(variables (a 0..5))")
    assert by_value(domain.reward, domain.variables[0]) == [5, 7, 7, 7, 9, 9]


def test_a_value_of_the_very_name_wins():
    header = "(variables (a 0 1 0..1 p q p|q |))"
    domain = domain_of("reward (a (0..1 (1)) (p|q (2)) (p | | (3)) (else (0)))", header)
    assert by_value(domain.reward, domain.variables[0]) == [0, 0, 1, 3, 0, 2, 3]


def test_a_range_over_values_in_another_order():
    domain = domain_of("reward (a (1..3 (1)) (else (0)))", "(variables (a 3 none 1 4 2))")
    assert by_value(domain.reward, domain.variables[0]) == [1, 0, 1, 0, 1]


def test_typed_trees_share_branches():
    variables = domain_of("").variables
    policy = read_policy_tree(Source("p", "(n (0..17 | 19 (b)) (18 (a)))"), variables, ["a", "b"])
    assert by_value(policy, variables[2]) == [1] * 18 + [0, 1]
    value = read_value_tree(Source("v", "/* c */ (x (lo | hi (2)) (mid (3)))"), variables)
    assert by_value(value, variables[0]) == [2, 3, 2]


def test_named_next_values():
    assert next_values("action go x (x (lo (mid)) (else (lo))) endaction") == ["mid", "lo", "lo"]
    assert next_values("dd top (hi) enddd action go x (top) endaction") == ["hi"] * 3
    assert next_values('action go a ("1") endaction', "(variables (a 0 1))") == ["1", "1"]
    mixed = domain_of("action go x [+ [* (0.25) (lo)] [* (0.75) (hi)]] endaction").actions[0]
    assert [look_up(cpt, {}) for cpt in mixed.effects.values()] == [(0.25, 0, 0.75)]


def test_a_dd_or_built_in_wins_over_a_value_unless_that_is_quoted():
    assert next_values("dd hi (lo) enddd action go x (hi) endaction") == ["lo"] * 3
    assert next_values('dd hi (lo) enddd action go x ("hi") endaction') == ["hi"] * 3
    assert next_values("action go a (ab) endaction", "(variables (a b ab))") == ["b", "b"]


@pytest.mark.parametrize(
    "body",
    [
        "action go requires (x (lo (1))) x (x (lo (hi))) cost (x (lo (2))) endaction",
        "action go x (x (lo (hi)) (else (0 0 0))) y (x (lo (1))) requires (x (lo (-3))) endaction",
        "action go x (x (lo (hi))) endaction terminal (x (mid | hi (1)))",
        "action go requires (x (1) (1) (0)) x (x (lo (hi))) endaction terminal [+ (x (mid (1)))]",
        "action go requires [+ (-1) (x (2) (1) (1))] x (x (lo (hi)) (else (7))) endaction",
        "action go requires [* (y (1) (0)) (x (lo (1)))] x (y (yes (x (lo (hi))))) endaction",
    ],
)
def test_effects_need_not_be_defined_where_the_action_cannot_be_taken(body):
    assert next_values(body, y="yes")[0] == "hi"


def test_a_gap_that_can_be_met_still_warns():
    with pytest.warns(InputWarning, match="no branch for 'mid', 'hi'"):
        domain_of("action go requires (x (lo | hi (1))) cost (x (lo (2))) endaction")


@pytest.mark.parametrize("cost", ["(x' (hi (1)))", "(xhi)", "[+ (1) [* (-1) (SAMEx)]]"])
def test_a_cost_on_the_outcome(cost):
    tree = domain_of(f"action go x (0.5 0 0.5) cost {cost} endaction").actions[0].cost
    assert [look_up(tree, {"x": "lo"}, {"x": after}) for after in ("lo", "hi")] == [0, 1]


def test_the_new_keywords_are_still_names():
    text = """(variables (terminal final scope) (requires a b) (intermediates a b) (endaction a b))
        dd terminal (0.5) enddd dd final (terminal (1) (0)) enddd
        action final requires (terminal) endaction (intermediates (1) (0))
            terminal (final) endaction
        action terminal REQUIRES (final) endaction discount 0.5"""
    domain = read(text)
    first, second = domain.actions
    assert [variable.name for variable in first.effects] == ["requires", "endaction"]
    assert (first.requires, domain.terminal, domain.intermediates) == (ONE, None, ())
    assert by_value(second.requires, domain.variables[0]) == [1, 0]


def test_intermediates_may_follow_the_actions():
    body = "action go v (0.5) a (v' (1) (0)) endaction (intermediates (v 0..1))"
    assert domain_of(body, "(variables (a p q))").intermediates[0].values == ("0", "1")


def test_the_scope():
    assert domain_of("init (1) scope Reachable").reachable_only
    assert not domain_of("scope all").reachable_only


def test_final_without_a_horizon_warns():
    with pytest.warns(InputWarning, match="d.txt:2:1: 'final' plays no part"):
        domain_of("final (1)")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("action go requires (x (lo | hi (1))) x @(x (lo (hi))) endaction", "branch x = hi"),
        ("action go x @(x (lo (hi))) endaction terminal (x (mid (1)))", "branch x = hi"),
        (
            "dd d @(x (lo (hi))) enddd action a requires (x (lo (1))) x (d) endaction "
            "action b x (d) endaction",
            "action 'b'",
        ),
        (
            "action go x @(x (lo (hi))) endaction terminal [+ (x (0) (1) (1)) (x (hi (-1)))]",
            "branch x = hi",
        ),
        ("action go requires @(y' (1) (0)) endaction", "primed variable y'"),
        ("action go requires (1) @requires (1) endaction", "join conditions"),
        ("action go @require (1) endaction", "did you mean 'requires'"),
        ("@requires (1)", "belongs inside an action"),
        ("action go @terminal (1) endaction", "cannot stand here"),
        ("terminal (1) @terminal (0)", "duplicate terminal"),
        ("terminal @(x' (lo (1)))", "primed variable x'"),
        ("terminal @1", "expected a tree"),
        ("final @(1 2)", "expected one number"),
        ("action go u (0.5) y @(u (1) (0)) endaction", "'u' is an intermediate"),
        ("action go u @(SAMEu) endaction", "'u' is an intermediate"),
        ("reward @(u (1) (0))", "'u' is an intermediate"),
        ("action go y @(u' (1) (0)) endaction", "does not draw"),
        ("dd d @(uon) enddd action go cost [+ (d)] endaction", "does not draw"),
        ("action go @y (u' (1) (0)) u (y' (1) (0)) endaction", "cycle"),
        ("belief @u (0.5) endbelief", "not a state variable"),
        ("(intermediates (@x a b))", "duplicate variable 'x'"),
        ("@intermediates (v w)", "declared in brackets"),
        ("(intermediates (v @5..1))", "is empty"),
        ("reward (n (@15..20 (1)))", "unknown value '20'"),
        ("reward (n (@4..2 (1)))", "is empty"),
        ("reward (x (@0..1 (1)))", "unknown value '0'"),
        ("reward (n (0..4 (1)) (@4 | 5 (2)))", "duplicate branch '4'"),
        ("reward (x (@lo | lo (1)))", "duplicate branch 'lo'"),
        ("reward (x (@lo | mdi (1)))", "did you mean 'mid'"),
        ("reward (x (lo | @(1)))", "(a | b TREE)"),
        ("reward (x (lo mid @(1)))", "(a | b TREE)"),
        ("reward (x (lo | mid (1) @(2)))", "more than one tree"),
        ("reward (x (lo | mid @(1 2)))", "expected one number"),
        ("reward (x (lo | mid (1)) @(2))", "has no label"),
        ("reward @(lo | mid (1))", "belongs in a test"),
        ("action go x @(yes) endaction", "unknown value 'yes' of 'x'"),
        ("action go x (@mdi) endaction", "did you mean 'mid'"),
        ('action go n (@"20") endaction', "unknown value '20' of 'n'"),
        ("action go n @(5) endaction", 'write ("5")'),
        ("action go n (y (yes (n' (@20 (1)))))  endaction", "unknown value '20'"),
        ("action go n (y (yes (n' (2 (0.5)) (@2 (0.5)))))  endaction", "duplicate branch '2'"),
        ("action go n (y (yes @(n' (2 (0.5)))) (no (SAMEn))) endaction", "sum to 0.5"),
        ("reward @(lo)", "only an effect can name a next value"),
        ("scope @reachable", "needs an init"),
        ("scope @reach", "did you mean 'reachable'"),
    ],
)
def test_misuse_is_located(body, cause):
    assert cause in refusal(small(body, HEADER)).cause


def test_discount_1_asks_for_a_horizon_or_a_terminal():
    text = HEADER + "action go endaction discount @1"
    assert "a horizon or a terminal" in refusal(text).cause
    assert read(text.replace("@", "") + " terminal (1)").is_goal_problem
