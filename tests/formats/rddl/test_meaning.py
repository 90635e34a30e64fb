"""What RDDL means, against values worked out on paper."""

import math

import pytest

import dtreg
from dtreg.model.tree import Sum
from tests.formats.rddl import small
from tests.formats.rddl.comparison import evaluate

COUNTER = """
    x : {state-fluent, int, default = 0};
    up : {action-fluent, bool, default = false};
"""


@pytest.mark.parametrize(
    ("reward", "worth"),
    [
        ("2 + 3 * 4 - 6 / 2 / 3", 13),
        ("10 - 4 - 3", 3),
        ("false => false => false", 0),
        ("true | false ^ false", 1),
        ("false <=> false | true", 0),
        ("~true == 2", 0),
        ("1 < 2 == 1 & 3 >= 3", 1),
        ("sum_{?t : thing} [N(?t)] + 1", 11),
        ("2 * sum_{?t : thing} N(?t) - 1", 10),
        ("if (true) then 1 else 2 + 3", 1),
        ("1 + if (false) then 1 else 2 + 3", 6),
        ("prod_{?t : thing} N(?t)", 10),
        ("avg_{?t : thing} N(?t)", 8 / 3),
        ("(min_{?t : thing} N(?t)) + (max_{?t : thing} N(?t))", 6),
        ("N(argmax_{?t : thing} N(?t)) + N(argmin_{?t : thing} N(?t))", 6),
        ("(argmax_{?t : thing} 0) == a", 1),
        ("sum_{?t : thing, ?u : thing} ?t ~= ?u", 6),
        ("sum_{?t : thing} sum_{?t : level} ?t == @low", 3),
        ("N(@b) + N($c)", 7),
        ("div[-7, 2] + mod[-7, 2] + round[2.5] + floor[-0.5] + ceil[0.5] + sgn[-3]", -2),
        ("pow[2, 3] + sqrt[16] + abs[-1] + log[8, 2] + ln[exp[1]] + 1e1", 27),
        ("min[1 / 0, 4]", 4),
        ("if (N(a) == 1) then 3 else 0 / 0", 3),
        ("Bernoulli(0.5) ^ Bernoulli(0.5)", 0.25),
        ("Bernoulli(0.5) == Bernoulli(0.5)", 0.5),
        ("exists_{?t : thing} Bernoulli(0.5)", 0.875),
        ("Bernoulli(0.2 + 0.6 * Bernoulli(0.5))", 0.5),
        ("pow[Binomial(3, 0.5), 2]", 3),
        ("N(UnnormDiscrete_{?t : thing} N(?t))", 30 / 8),
        (
            "switch (Discrete(level, @low : 0.2, @high : otherwise)) {case @low : 10, default : 1}",
            2.8,
        ),
        ("N(Discrete_{?t : thing} [N(?t) + on(?t)] / sum_{?u : thing} [N(?u) + on(?u)])", 30 / 8),
        ("switch (N(b)) {case 1 : 10, case 2 : 20, default : 30}", 20),
    ],
)
def test_expressions(reward, worth):
    assert small.value(reward=reward, facts="N(b) = 2; N(c) = 5;") == pytest.approx(worth)


def test_all_who_read_a_random_fluent_see_one_draw():
    domain = small.load(
        fluents=small.DECLARED + "coin : {interm-fluent, bool};",
        cpfs="on'(?t) = coin; coin = Bernoulli(0.25);",
        reward="(forall_{?t : thing} on'(?t)) ^ coin",
    )
    assert [variable.name for variable in domain.intermediates] == ["coin"]
    assert dtreg.solve(domain).initial_value == pytest.approx(0.25)


def test_sums_stay_sums_and_actions_share_their_trees():
    domain = small.load(
        things=small.names(200),
        cpfs="on'(?t) = flip(?t) | Bernoulli(0.5 * on(?t));",
        reward="0.5 * sum_{?t : thing} [on(?t) - flip(?t)]",
    )
    noop, first = domain.actions[:2]
    assert isinstance(noop.cost, Sum)
    assert len(noop.cost.children) == 200
    differing = [x.name for x in domain.variables if noop.effects[x] is not first.effects[x]]
    assert (first.name, differing) == ("flip(t0)", ["on(t0)"])


def test_a_long_product_stays_a_product():
    facts = "".join(f"N(t{number}) = {number + 1};" for number in range(40))
    domain = small.load(
        things=small.names(40),
        facts=facts,
        start="on(t3); on(t30);",
        reward="if (flip(t0)) then prod_{?t : thing} [1 + on(?t) / N(?t)] else 0",
    )
    state = {x: int(x.name not in ("on(t3)", "on(t30)")) for x in domain.variables}
    assert evaluate(domain.action("flip(t0)").cost, state) == pytest.approx(-5 / 4 * 32 / 31)


def test_names_of_joint_actions():
    domain = small.load(
        fluents="""
            wait : {action-fluent, bool, default = true};
            set(thing) : {action-fluent, level, default = @low};
            add : {action-fluent, int, default = 0};""",
        cpfs="",
        things="a",
        rules="action-preconditions { abs[add] < 2; add ~= 1; set(a) ~= @mid; };",
        settings="max-nondef-actions = 2; horizon = 1; discount = 1.0;",
    )
    assert [action.name for action in domain.actions] == [
        *("noop", "wait=false", "set(a)=@high", "add=-1"),
        *("set(a)=@high+wait=false", "add=-1+wait=false", "add=-1+set(a)=@high"),
    ]


@pytest.mark.parametrize("section", ["action-preconditions", "state-action-constraints"])
@pytest.mark.parametrize(
    ("rule", "count"),
    [
        ("(sum_{?t : thing} flip(?t)) == 1", 60),
        ("(sum_{?t : thing} flip(?t)) >= 59", 61),
        ("(sum_{?t : thing} flip(?t)) <= 2", 1 + 60 + math.comb(60, 2)),
        ("forall_{?t : thing} flip(?t) <=> flip(t0)", 2),
    ],
)
def test_joint_actions_are_pruned_and_not_listed(section, rule, count):
    domain = small.load(
        things=small.names(60),
        rules=f"{section} {{ {rule}; }};",
        settings="horizon = 1; discount = 1.0;",
    )
    assert len(domain.actions) == count


def test_choices_that_need_different_states_are_not_joined():
    domain = small.load(
        things=small.names(30),
        start="on(t0);",
        rules="""action-preconditions { forall_{?t : thing} flip(?t) => on(?t); };
                 state-invariants { (sum_{?t : thing} on(?t)) <= 1; };""",
        settings="horizon = 1; discount = 1.0;",
    )
    assert len(domain.actions) == 31


@pytest.mark.parametrize(
    ("cpf", "rules", "worth"),
    [
        ("x + 1", "", 5),
        ("x + 1", "termination { x == 2; };", 2),
        ("x + 1", "termination { x == 0; };", 0),
        ("x + 1", "state-invariants { x <= 2; };", 3),
        ("x + 1", "state-invariants { x >= 1; };", 5),
        ("1 - x", "state-invariants { x >= 1; };", 2),
    ],
)
def test_nothing_is_earned_after_the_end(cpf, rules, worth):
    parts = {"fluents": COUNTER, "cpfs": f"x' = {cpf};", "reward": "1", "rules": rules}
    assert small.value(**parts, horizon=5) == worth


@pytest.mark.parametrize(
    ("cpf", "rules", "values"),
    [
        ("min[x + up, 3]", "", range(4)),
        ("x + up", "action-preconditions { up => x < 4; };", range(5)),
        ("x - up", "state-invariants { x >= -2; };", range(-3, 1)),
        ("x", "state-invariants { x >= -2; 2 * x < 6; };", range(-2, 3)),
        ("mod[x + 250, 1000]", "", range(0, 1000, 250)),
    ],
)
def test_ranges_of_integers_without_a_horizon(cpf, rules, values):
    settings = "horizon = pos-inf; discount = 0.9;"
    domain = small.load(fluents=COUNTER, cpfs=f"x' = {cpf};", rules=rules, settings=settings)
    assert domain.variables[0].values == tuple(map(str, values))


def test_an_action_is_bounded_by_a_state():
    worth = small.value(
        fluents="x : {state-fluent, int, default = 7}; sell : {action-fluent, int, default = 0};",
        cpfs="x' = x - sell;",
        reward="sell",
        rules="action-preconditions { sell >= 0; x - sell >= 0; };",
        horizon=3,
    )
    assert worth == 7


def test_a_counter_is_bounded_by_the_horizon_and_is_never_cut_short():
    domain = small.load(fluents=COUNTER, cpfs="x' = x + up;", reward="x'", horizon=4)
    solution = dtreg.solve(domain)
    assert solution.initial_value == 1 + 2 + 3 + 4
    with pytest.raises(dtreg.InputError):
        solution.value({"x": 2})
    with pytest.raises(dtreg.InputError, match="CPF of x has no value: it leaves the integers"):
        dtreg.solve(domain, horizon=5)


@pytest.mark.parametrize(
    ("reward", "cause"),
    [
        ("1 / (x - 2)", "division by 0"),
        ("abs[x - 2] / (x - 2)", "divides 0 by 0"),
        ("Bernoulli(0.6 * x)", r"outside \[0, 1\]"),
        ("sqrt[1 - x]", "'sqrt' is applied"),
        ("Discrete(level, @low : 1, @mid : x == 2) == @low", "do not sum to 1"),
    ],
)
def test_what_has_no_value_is_an_error_only_if_it_is_reached(reward, cause):
    parts = {"fluents": COUNTER, "cpfs": "x' = min[x + Bernoulli(0.5), 2];", "reward": reward}
    assert math.isfinite(small.value(**parts, horizon=2))
    with pytest.raises(dtreg.InputError, match=f"(?s)<text>:.*{cause}.*x=2"):
        small.value(**parts, horizon=3)


def test_a_precondition_guards_against_what_has_no_value():
    parts = {"fluents": COUNTER, "cpfs": "x' = 1 - x;", "reward": "if (up) then 4 / x else 1"}
    assert small.value(**parts, rules="action-preconditions { up => x > 0; };", horizon=2) == 5


def test_observations_are_dropped_on_request():
    text = small.text(
        fluents=small.DECLARED + "seen : {observ-fluent, real};",
        cpfs="on'(?t) = flip(?t); seen = Normal(on'(a), 1);",
        reward="on'(b)",
    )
    assert dtreg.solve(dtreg.loads(text, fully_observable=True)).initial_value == 1


@pytest.mark.parametrize(
    ("step", "last"), [("{0} + {0}", 2**40), ("{0} * {0}", 1), ("max[{0}, {0}]", 1)]
)
def test_a_precondition_on_a_chain_that_doubles(step, last):
    chain = "".join(f"y{n + 1} = {step.format(f'y{n}')};" for n in range(40))
    found = small.value(
        fluents="x : {state-fluent, int, default = 1}; go : {action-fluent, bool, default = false};"
        + "".join(f"y{n} : {{interm-fluent, int}};" for n in range(41)),
        cpfs="x' = 1 - x; y0 = x;" + chain,
        reward="go",
        rules=f"""state-invariants {{ x >= 0; x <= 1; }};
            action-preconditions {{ go => y40 == {last}; y40 >= 0; }};""",
        horizon=3,
    )
    assert found == 2
