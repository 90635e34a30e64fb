import pytest
from hypothesis import given

from dtreg.model.tree import ZERO, Leaf, Product, Split, Sum
from dtreg.runtime.errors import InputError, InputWarning
from tests.formats.spudd.reading import HEADER, look_up, read, small, states
from tests.oracle import brute_force
from tests.oracle.networks import named, networks

pytestmark = pytest.mark.filterwarnings("error")


def effect(line, before=""):
    (cpt,) = read(small(f"{before} action go {line} endaction")).actions[0].effects.values()
    return cpt


@given(networks())
def test_random_networks_keep_their_numbers(network):
    domain = read(network.text())
    flat = brute_force.FlatMDP(network)
    for position, state in enumerate(flat.states):
        assert look_up(domain.reward, named(state)) == pytest.approx(flat.reward[position])
        after = flat.states[(7 * position + 3) % len(flat.states)]
        for action, effects in zip(domain.actions, network.effects, strict=True):
            for index, tree in effects.items():
                found = look_up(action.cpt(domain.variables[index]), named(state), named(after))
                assert found == pytest.approx(brute_force.look_up(tree, state, after))


@pytest.mark.parametrize(
    "line",
    [
        "y (z (off (0.4 0.6)) (on (0.9 0.1)))",
        "y (z (0.9 0.1) (0.4 0.6))",
        "y (z (0.9) (0.4))",
        "y (z (on (.9)) (else (4e-1)))",
        "y (z (on (0.9, 0.1)) (0.4,0.6))",
        "y (z (on (0.9)) (off (y' (no (0.6)) (yes (0.4)))))",
        "y (y' (yes (z (0.9) (0.4))) (no (z (0.1) (0.6))))",
        "y [+ (0.4) [* (0.5) (z (on (1)) (off (0)))]]",
        "y [+ [* (z (0.9) (0.4)) (yyes)] [* (z (0.1) (0.6)) (yno)]]",
        "y [#y' (z (on (9 1)) (off (2 3)))]",
        "y(z(on(0.9))// a ) comment\n(off(0.4)))",
    ],
)
def test_forms_of_one_effect(line):
    cpt = effect(line)
    assert cpt.variable.name == "z"
    assert [tuple(child.value) for child in cpt.children] == [
        pytest.approx((0.9, 0.1)),
        pytest.approx((0.4, 0.6)),
    ]


def test_the_boolean_dialect():
    domain = read("variables (a action) action go a (action (0.25) (1)) endaction discount 0.5")
    assert [variable.values for variable in domain.variables] == [("true", "false")] * 2
    assert look_up(domain.actions[0].cpt(domain.variables[0]), {"action": "true"}) == (0.25, 0.75)


def test_tests_keep_the_order_in_which_they_were_written():
    cpt = effect("y (z (on (x (0.1) (0.2) (0.3))) (off (y (yes (x (1) (0) (0))) (no (0)))))")
    assert cpt.variable.name == "z"
    assert [child.variable.name for child in cpt.children] == ["x", "y"]


def test_the_complement_of_a_probability_near_one_is_exact():
    assert look_up(effect("y (0.999999999999999)"), {}) == (0.999999999999999, 1e-15)
    assert look_up(effect("y (1e-20)"), {}) == (1e-20, 1.0)


def test_a_variable_that_keeps_its_value_has_no_effect():
    body = "action go x (SAMEx) y (y (1) (0)) z (z (on (zon)) (off (SAMEz))) endaction"
    assert not read(small(body)).actions[0].effects


def test_a_dd_wins_over_a_built_in_name_from_its_definition_on():
    body = "action a y (yno) endaction dd yno (0.5) enddd action b y (yno) endaction"
    first, second, _ = read(small(body)).actions
    assert [tuple(cpt.value) for cpt in first.effects.values()] == [(0, 1)]
    assert [tuple(cpt.value) for cpt in second.effects.values()] == [(0.5, 0.5)]


def test_else_is_an_ordinary_value_where_a_variable_has_it():
    with pytest.warns(InputWarning, match="no branch for 'if'"):
        domain = read(small("reward (w (else (5)))", "(variables (w if else))"))
    assert [child.value for child in domain.reward.children] == [0, 5]


def test_a_missing_branch_is_silent_under_a_primed_test():
    assert look_up(effect("x (x' (mid (1)))"), {}) == (0, 1, 0)
    assert look_up(effect("y (x' (mid (0.5)))"), {}, {"x": "lo"}) == (0, 1)


def test_a_missing_branch_elsewhere_warns():
    with pytest.warns(InputWarning, match=r"d.txt:2:14: .* no branch for 'lo', 'hi'"):
        assert look_up(effect("y (x (mid (0.5)))"), {"x": "hi"}) == (0, 1)


def test_a_path_that_no_state_takes_is_not_judged():
    cpt = effect("x (y (yes (y (yes (1 0 0)) (no (5 5 -5)))) (no (0 1 0)))")
    assert [tuple(child.value) for child in cpt.children] == [(1, 0, 0), (0, 1, 0)]


def test_sums_near_one_are_rescaled_with_one_warning():
    with pytest.warns(InputWarning, match="sum to 0.999") as caught:
        domain = read(small("action go x (0.333 0.333 0.333) y (0.5 0.502) endaction"))
    assert len(caught) == 1
    assert [sum(cpt.value) for cpt in domain.actions[0].effects.values()] == pytest.approx([1, 1])


@pytest.mark.parametrize("keyword", ["unnormalised", "UNNORMALIZED"])
def test_unnormalised(keyword):
    assert look_up(effect("x (2 6 0)", keyword), {}) == (0.25, 0.75, 0)
    assert look_up(effect("x (1e308 1e308 0)", keyword), {}) == (0.5, 0.5, 0)
    assert look_up(effect("x (7)", keyword), {}) == pytest.approx([1 / 3] * 3)
    assert look_up(effect("y (3)", keyword), {}) == (0.5, 0.5)


@pytest.mark.parametrize("weighted", ["(y' (yes (3)) (no (1)))", "(3 1)", "[+ (1) (2 0)]"])
@pytest.mark.parametrize("lone", ["(1)", "(0.9)", "[* (0.5) (0.5)]"])
def test_a_lone_weight_is_even_when_unnormalised(lone, weighted):
    with pytest.warns(InputWarning, match="weighs both values equally"):
        cpt = effect(f"y (z (on {lone}) (off {weighted}))", "unnormalised")
    assert [tuple(child.value) for child in cpt.children] == [(0.5, 0.5), (0.75, 0.25)]


def test_commas_between_whole_numbers_where_they_cannot_be_decimal_marks():
    assert look_up(effect("x (0,1,0)"), {}) == (0, 1, 0)
    assert look_up(effect("y (1,0)"), {}) == (1, 0)
    assert look_up(effect("y (z (0,1) (0.5,0.5))").children[0], {}) == (0, 1)


def test_terms_stay_apart_and_a_constant_cost_joins_them():
    body = "action go 0.5 cost [+ (y (1) (2)) (3)] endaction reward [* (2) [+ (z (1) (0)) (1)]]"
    domain = read(small(body))
    assert [type(term) for term in domain.actions[0].cost.children] == [Leaf, Split, Leaf]
    assert isinstance(domain.reward, Product)
    assert isinstance(domain.reward.children[1], Sum)
    assert domain.actions[1].cost is ZERO


def test_a_variable_called_cost():
    text = small("action go cost (0.2 0.8) COST (0.3) endaction", "(variables (cost lo hi))")
    action = read(text).actions[0]
    assert [look_up(tree, {}) for tree in (*action.effects.values(), action.cost)] == [
        (0.2, 0.8),
        0.3,
    ]


def test_action_names():
    body = 'action "go, (now) // ok" endaction action action 2 endaction action 7 endaction'
    names = [action.name for action in read(small(body)).actions]
    assert names == ["go, (now) // ok", "action", "7", "rest"]


def test_a_line_repeated_exactly_warns():
    with pytest.warns(InputWarning, match="duplicate line for 'y'"):
        assert look_up(effect("y (0.5) y ( 0.5 )"), {}) == (0.5, 0.5)


@pytest.mark.parametrize(
    "start",
    [
        "init [* (x (lo (1)) (hi (3))) (y (no (2)))]",
        "init [* [+ (x (2) (1) (4)) (-1)] (y (0) (1))]",
        "belief x (0.25 0 0.75) y (0) endbelief",
        "belief y (yno) x (x (lo (1)) (hi (3))) endbelief",
        "belief y (0 1) x (y (yes (5 5 5)) (no (x' (lo (1)) (hi (3))))) endbelief",
    ],
)
def test_start_distributions(start):
    init = read(small(start)).init
    grid = states({"x": ["lo", "mid", "hi"], "y": ["yes", "no"]})
    weights = [look_up(init, state) for state in grid]
    assert [weight / sum(weights) for weight in weights] == [0, 0.25, 0, 0, 0, 0.75]


def test_the_underlying_mdp_of_a_pomdp():
    body = (
        "action go y (0.5) observe ping (sensor) endobserve cost (1) endaction\n"
        "(observations (ping near far)) dd sensor (y' (yes (pingnear)) (no (0.5 0.5))) enddd"
    )
    plain = read(small("action go y (0.5) cost (1) endaction"))
    assert read(small(body), fully_observable=True) == plain


def test_an_observation_tree_is_ignored():
    body = (
        "(observations (ping near far)) obsdd sonar ping (y' (yes (observe 0.7 0.3))) enddd\n"
        "action go y (0.5) observe ping (sonar) endobserve endaction"
    )
    assert read(small(body), fully_observable=True) == read(small("action go y (0.5) endaction"))


def test_starred_comments():
    plain = read(small('action "a /* b" y (0.5 0.5) endaction action "c */" endaction'))
    body = (
        '/* "two\n lines ( // */ action "a /* b" y (0.5/*x*/0.5) // /* not one\n'
        'endaction/* ] */action "c */" /***/ endaction'
    )
    assert read(small(body, HEADER.replace(" mid", " /* (no value) */ mid"))) == plain
    assert read(small("", "(variables (p a/*b c*/d))")).variables[0].values == ("a/*b", "c*/d")


def test_scaling_over_the_present_state():
    shares = "[# x [* (y (1) (2)) [+ (x (1) (2) (5))]]]"
    domain = read(small(f"init {shares} reward {shares} action go y {shares} endaction"))
    state = {"x": "mid", "y": "no"}
    assert look_up(domain.init, state) == look_up(domain.reward, state) == 0.25
    assert look_up(domain.actions[0].cpt(domain.variables[1]), state) == (0.25, 0.75)


def test_an_empty_sum_is_0_and_an_empty_product_1():
    domain = read(small("action go y [+] z [* ] cost [+ ] endaction reward [*]"))
    go = domain.actions[0]
    assert [look_up(cpt, {}) for cpt in go.effects.values()] == [(0, 1), (1, 0)]
    assert (look_up(go.cost, {}), look_up(domain.reward, {})) == (0, 1)


@pytest.mark.parametrize(
    "body",
    [
        "action go bit (1) endaction",
        "action go bit (bit (0 (0.5)) (1 (0))) endaction",
        "belief bit (1) endbelief",
        "unnormalised action go level (2) endaction",
    ],
)
def test_a_number_that_is_also_a_value_warns(body):
    with pytest.warns(InputWarning, match=r'is read as a probability.* write \("\d"\)'):
        read(small(body, "(variables (bit 0 1) (level 0..3))"))


def test_a_number_that_gives_the_value_of_its_name_is_silent():
    read(small("action a bit (1) endaction action b bit (0) endaction", "(variables (bit 1 0))"))


def test_settings_and_their_overrides():
    def settings(text, **overrides):
        domain = read(f"{HEADER} action go endaction {text}", **overrides)
        return domain.discount, domain.horizon, domain.tolerance

    assert settings("discount 0") == (0, None, 1e-6)
    assert settings("horizon 40.0 tolerance 0.1") == (1, 40, 0.1)
    assert settings("discount 1", horizon=0) == (1, 0, 1e-6)
    assert settings("discount 7 tolerance 0", discount=0.5, tolerance=2) == (0.5, None, 2)
    with pytest.raises(InputError, match="needs a horizon"):
        settings("discount 0.5", discount=1)


def test_typography_and_case_change_nothing():
    text = small('action "go" y (z\' (on (1e-1)) (else (SAMEy))) cost (-2) endaction reward (-1)')
    typed = text.replace("'", "’").replace("-", "−").replace('"go"', "“go”").replace(" ", "\xa0\t")
    for keyword in ("variables", "action", "end", "cost", "reward", "discount", "else"):
        typed = typed.replace(keyword, keyword.upper())
    assert read(typed.replace("SAME", "Same") + "\x1a") == read(text)
