"""Real arithmetic rounds as it is written, wherever its last bit can become a whole step."""

import operator
import random
from functools import reduce
from itertools import product

import pytest

import dtreg
from dtreg.formats.ground.store import Store
from tests.formats.rddl import public, small
from tests.formats.rddl.comparison import evaluate

X = "x : {state-fluent, int, default = 3}; go : {action-fluent, bool, default = false};"
WEIGHTED = small.DECLARED + "W(thing) : {non-fluent, real, default = 0.1};"
TENTHS = ("0.1", "0.2", "0.3", "0.6", "0.7", "1.1", "0.5", "2", "3", "10")


@pytest.mark.parametrize(
    ("reward", "worth"),
    [
        ("ceil[x * 0.1 * 10]", 4),
        ("ceil[x * (0.1 * 10)]", 3),
        ("x + 0.1 + 0.2 == x + (0.1 + 0.2)", float(3 + 0.1 + 0.2 == 3 + (0.1 + 0.2))),
        ("0.1 + x - 0.1 - x + 0.1 > 0.1", float(0.1 + 3 - 0.1 - 3 + 0.1 > 0.1)),
        ("(argmax_{?t : thing} if (?t == a) then x else x * 0.1 * 10) == b", 1),
        ("switch (x * 0.1 * 10) {case 3 : 5, default : 7}", 7),
        ("ceil[(x - go) * 0.1 * 10 + go]", 4),
    ],
)
def test_nothing_is_regrouped(reward, worth):
    assert small.value(fluents=X, cpfs="x' = x;", reward=reward) == worth


def test_a_bound_allows_what_only_rounding_lets_in():
    allowed = [n for n in range(9) if n * 0.7 < 2.1]
    domain = small.load(
        fluents="add : {action-fluent, int, default = 0};",
        cpfs="",
        rules="action-preconditions { add >= 0; add * 0.7 < 2.1; };",
    )
    assert len(domain.actions) == len(allowed) == 4


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.1, 0.3, 0.7, 1.1, 2.3])
@pytest.mark.parametrize(
    "form", ["{} * {}", "{} / {}", "{} + {}", "{} * {} * 0.7", "0.1 + {} - {}"]
)
def test_bounds_miss_no_action(form, factor):
    for edge, sign in product(range(1, 8), ("<", "<=")):
        condition = f"{form.format('add', factor)} {sign} {eval(form.format(edge, factor)):.6f}"
        domain = small.load(
            fluents="add : {action-fluent, int, default = 0};",
            cpfs="",
            rules=f"action-preconditions {{ add >= 0; {condition}; }};",
        )
        assert len(domain.actions) == sum(eval(condition, {"add": n}) for n in range(20))


@pytest.mark.parametrize("order", ["abc", "cba", "bac"])
def test_a_sum_rounds_in_its_own_order_whatever_that_of_the_tests(order):
    weights = dict(zip(order, (0.1, 0.2, 0.3), strict=True))
    total = " + ".join(f"{weight} * on({name})" for name, weight in weights.items())
    assert small.value(reward=f"{total} > 0.6", start="on(a); on(b); on(c);") == 1
    assert small.value(reward=f"ceil[({total}) / 0.6]", start="on(a); on(b); on(c);") == 2


@pytest.mark.parametrize("facts", ["", "W(t399) = 0.7;"], ids=["equal", "unequal"])
def test_a_long_weighted_sum_is_exact_and_takes_work_in_proportion(monkeypatch, facts):
    built, test = [], Store.test
    monkeypatch.setattr(Store, "test", lambda *arguments: built.append(1) or test(*arguments))
    domain = small.load(
        fluents=WEIGHTED.replace("flip(thing)", "flip"),
        cpfs="on'(?t) = on(?t);",
        things=small.names(400),
        facts=facts,
        reward="(sum_{?t : thing} W(?t) * on(?t)) < 1",
    )
    assert len(built) < 50 * 400
    for count in (9, 10, 11):
        state = {x: int(position >= count) for position, x in enumerate(domain.variables)}
        below = reduce(operator.add, [0.1] * count) < 1
        assert -evaluate(domain.actions[0].cost, state) == below


def test_sums_within_a_compared_sum_are_capped_too():
    domain = small.load(
        fluents=WEIGHTED,
        things=small.names(40),
        facts="".join(f"W(t{n}) = {1 + n**0.5 / 10};" for n in range(40)),
        rules="action-preconditions { 0.1 + (sum_{?t : thing} W(?t) * flip(?t)) <= 2; };",
        settings="horizon = 1; discount = 1;",
    )
    assert len(domain.actions) == 41


def number(chooser, names, depth):
    if depth == 0:
        return chooser.choice(chooser.choice([TENTHS, names]))
    parts = [number(chooser, names, chooser.randrange(depth)) for _ in range(4)]
    term = chooser.choice(["W(?t) * on(?t)", "W(?t) + on(?t) * x", "1.1 - on(?t) * W(?t)"])
    forms = [
        *("({} + {} + {} + {})", "({} - {} + {})", "({} * {} * {})", "({} * {} + {} * {})"),
        *("({} / 0.3 * {})", "(-{} * {})", "min[{}, {}]", "(if (go) then {} else {} + {})"),
        f"({{}} + (sum_{{{{?t : thing}}}} {term}))",
        f"({{}} * (prod_{{{{?t : thing}}}} {term}))",
        f"({{}} * (avg_{{{{?t : thing}}}} {term}))",
    ]
    return chooser.choice(forms).format(*parts)


def step(chooser, names):
    """A whole number that is likely to turn on the last bit of a real one."""
    real = number(chooser, names, 3)
    form = chooser.choice(
        [
            "floor[{0} * 1000]",
            "ceil[100 * {0}]",
            "({0} < round[{0} * 100] / 100)",
            "({0} >= " + chooser.choice(TENTHS) + ")",
            "floor[fmod[{0} * 1125899906842624.0, 64]]",
        ]
    )
    return form.format(real)


def random_problem(seed):
    chooser, names = random.Random(seed), ["x", "go", "on(@a)", "on(@c)", "W(@b)"]
    steps = [step(chooser, [*names, "part"]) for _ in range(4)]
    weights = "".join(f"W(@{name}) = {float(chooser.choice(TENTHS))};" for name in "abcde")
    return f"""domain rounding {{
        types {{ thing : {{@a, @b, @c, @d, @e}}; }};
        pvariables {{
            W(thing) : {{non-fluent, real, default = 0.0}};
            on(thing) : {{state-fluent, bool, default = false}};
            x : {{state-fluent, int, default = 0}};
            part : {{interm-fluent, real}};
            go : {{action-fluent, bool, default = false}};
        }};
        cpfs {{
            part = 1.0 * {number(chooser, names, 2)};
            on'(?t) = Bernoulli(0.5);
            x' = mod[x + 1 + {steps[0]}, 4];
        }};
        reward = {" + ".join(steps[1:])};
        state-invariants {{ x >= 0; x <= 3; }};
    }}
    non-fluents given {{
        domain = rounding; non-fluents {{ {weights} }};
    }}
    instance one {{
        domain = rounding; non-fluents = given;
        max-nondef-actions = 1; horizon = 99; discount = 1.0;
    }}"""


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_random_expressions_round_as_in_the_simulator(seed, tmp_path):
    pytest.importorskip("pyRDDLGym")
    text = random_problem(seed)
    head, mark, rest = text.partition("non-fluents given")
    (tmp_path / "domain.rddl").write_text(head)
    (tmp_path / "instance.rddl").write_text(mark + rest)
    environment = public.environment(tmp_path / "domain.rddl", tmp_path / "instance.rddl")
    domain, chooser = dtreg.loads(text), random.Random(seed)
    x = next(variable for variable in domain.variables if variable.name == "x")
    seen, _ = environment.reset(seed=seed)
    for _ in range(60):
        state = {v: int(not seen[f"on___{v.name[4]}"]) for v in domain.variables if v is not x}
        state[x], go = int(seen["x"]), chooser.random() < 0.5
        seen, reward, *_ = environment.step({"go": go})
        action = domain.action("go" if go else "noop")
        after = dict(state)
        for variable in (*domain.intermediates, x):
            if variable in action.effects:
                [(after[variable], _)] = evaluate(action.effects[variable], state, after).items()
        assert (after[x], -evaluate(action.cost, state, after)) == (seen["x"], reward)


def chain(weights, total, last="0"):
    """One of several outcomes, drawn as a chain of coins. The reward is the outcome's number."""
    draws, fluents = "", X
    for n, weight in enumerate([*weights, last]):
        rest = " - ".join([total, *weights[:n]])
        earlier = "".join(f"~c{m} ^ " for m in range(n))
        draws += f"c{n} = {earlier}Bernoulli({weight} / ({rest}));"
        fluents += f"c{n} : {{interm-fluent, bool}};"
    reward = " + ".join(f"{n} * c{n}" for n in range(len(weights) + 1))
    return small.value(fluents=fluents, cpfs="x' = x;" + draws, reward=reward)


@pytest.mark.parametrize("scale", ["", " * (x - 2)"])
@pytest.mark.parametrize(
    "weights",
    [
        ("0.1", "0.2", "0.7"),
        ("0.3", "0.6", "0.1"),
        ("0.99999", "0.00001"),
        ("0.9", "0.09", "0.009", "0.0009", "0.0001"),
        ("(1 / 3)", "(1 / 3)", "(1 / 3)"),
        ("(6 / 7)", "(1 / 7)"),
    ],
)
def test_the_last_live_coin_of_a_chain_is_certain(weights, scale):
    mean = sum(n * eval(weight) for n, weight in enumerate(weights))
    assert chain([weight + scale for weight in weights], "1") == pytest.approx(mean, rel=1e-12)


@pytest.mark.parametrize(
    "event",
    [
        "Bernoulli(1 - 0.7 - 0.3)",
        "~Bernoulli(0.7 + 0.2 + 0.1)",
        "Binomial(2, 0.7 + 0.2 + 0.1) < 2",
        "Discrete(level, @low : 0.6 + 0.3, @mid : 0.1, @high : otherwise) == @high",
    ],
)
def test_rounding_opens_no_branch(event):
    assert small.value(reward=f"if ({event}) then 0 / 0 else 1") == 1


@pytest.mark.parametrize(
    "event",
    [
        "Bernoulli(1e-12)",
        "~Bernoulli(1 - 1e-12)",
        "Bernoulli(1 - 0.999999999999)",
        "~Bernoulli(0.2 / (0.2 + 2e-13))",
        "Discrete(level, @low : 0.999999999999, @high : otherwise) == @high",
    ],
)
def test_a_tiny_chance_counts(event):
    assert small.value(reward=f"1e12 * ({event})") == pytest.approx(1, rel=1e-3)
    with pytest.raises(dtreg.InputError, match="divides 0 by 0"):
        small.value(reward=f"if ({event}) then 0 / 0 else 1")


def test_an_integer_whose_last_digits_are_lost_is_not_divided():
    parts = {"fluents": X, "cpfs": "x' = x;"}
    assert small.value(**parts, reward="mod[x * 1000000007 * 1000003, 10]") == 3
    with pytest.raises(dtreg.InputError, match="more than 53 bits"):
        small.value(**parts, reward="mod[x * 1000000007 * 1000000007, 10]")
