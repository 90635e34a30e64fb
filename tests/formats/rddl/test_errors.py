"""Each mistake is located, and named for what it is."""

import pytest

import dtreg
from dtreg.formats.text.located import SourceError
from tests.formats.rddl import public, small

X = "x : {state-fluent, int, default = 0};"
ADD = X + "add : {action-fluent, int, default = 0};"
WITH_COIN = small.DECLARED + "coin : {interm-fluent, bool};"
FOREVER = "horizon = pos-inf; discount = 0.9;"


def refusal(text):
    """The cause, and the text from the caret on."""
    with pytest.raises(SourceError) as caught:
        dtreg.loads(text)
    error = caught.value
    return error.cause, text.split("\n")[error.line - 1][error.column - 1 :]


@pytest.mark.parametrize(
    ("parts", "cause", "place"),
    [
        ({"reward": "1 +"}, "expected an expression, not ';'", ";"),
        ({"reward": "(1 2)"}, "expected ')' or an operator, not '2'", "2)"),
        ({"reward": "1 != 2"}, "RDDL writes '~='", "!="),
        ({"reward": "on(a) && on(b)"}, "RDDL writes '^'", "& on(b)"),
        ({"reward": "N(a) = 1"}, "RDDL writes '=='", "= 1"),
        ({"reward": "if (true) then 1"}, "expected 'else'", ";"),
        ({"reward": "1 /* open"}, "never closed", "* open"),
        ({"rules": "state-invariant { true; };"}, "did you mean 'state-invariants'?", "state-"),
        ({"reward": "onn(a)"}, "unknown fluent 'onn'; did you mean 'on'?", "onn"),
        ({"reward": "Bernouli(0.5)"}, "did you mean 'Bernoulli'?", "Bernouli"),
        ({"reward": "sqr[2]"}, "did you mean 'sqrt'?", "sqr"),
        ({"reward": "min(1, 2)"}, "square brackets", "min"),
        ({"reward": "exist_{?t : thing} on(?t)"}, "did you mean 'exists'?", "exist_"),
        ({"reward": "sum_{?t : thng} 1"}, "did you mean 'thing'?", "thng"),
        ({"reward": "on(?t)"}, "unknown parameter '?t'", "?t"),
        ({"reward": "on(a, b)"}, "'on' takes 1 argument, not 2", "on("),
        ({"reward": "max[1]"}, "'max' takes 2 arguments, not 1", "max"),
        ({"reward": "on(@low)"}, "argument 1 of 'on' must be of type thing", "@low"),
        ({"reward": "@lo == @mid"}, "did you mean '@low'?", "@lo "),
        ({"reward": "@low == a"}, "the sides of '==' do not match", "== a"),
        ({"reward": "@low + 1"}, "must be a number, but this is of type level", "@low"),
        ({"reward": "2 ^ true"}, "must be of type bool, but this is of type int", "2 ^"),
        ({"reward": "N'(a)"}, "cannot be primed", "N'"),
        ({"reward": "switch (@low) {case @low : 1}"}, "no case @mid and no default", "switch"),
        ({"reward": "switch (@low) {case 1 : 1, default : 0}"}, "unknown object '1'", "1 :"),
        ({"reward": "$f[?x](on(a))"}, "not supported", "$f"),
        ({"reward": "9" * 30}, "too large", "999"),
        ({"cpfs": "on'(?t) = 0.5;"}, "the value of 'on' must be of type bool", "0.5"),
        ({"cpfs": "on(?t) = true;"}, "must be headed on'", "on(?t) ="),
        ({"cpfs": ""}, "'on' has no CPF", "on(thing)"),
        ({"cpfs": "on'(?t) = true; on'(?t) = true;"}, "two CPFs", "on'(?t) = true; }"),
        ({"fluents": WITH_COIN, "cpfs": "on'(?t) = coin; coin = on'(a);"}, "on(a) -> coin", "on'"),
        ({"fluents": X, "cpfs": "x' = x-1;"}, "put spaces around the '-'", "x-1"),
        ({"fluents": X, "cpfs": "x' = x-0.5;"}, "put spaces around the '-'", ".5"),
        ({"fluents": "x : {state-fluents, int};"}, "did you mean 'state-fluent'?", "state-"),
        ({"rules": "termination { flip(a); };"}, "cannot read the action fluent flip(a)", "flip"),
        ({"rules": "termination { on'(a); };"}, "cannot read the next state", "on'"),
        ({"rules": "action-preconditions { Bernoulli(0.5); };"}, "random draw", "Bern"),
        ({"rules": "action-preconditions { N(a) > 1; };"}, "never holds", "> 1"),
        ({"facts": "N(d) = 1;"}, "unknown object 'd' of type thing", "d)"),
        ({"facts": "N(a) = 1.5;"}, "takes a whole number", "1.5"),
        ({"facts": "on(a);"}, "sets non-fluents only", "on(a)"),
        ({"things": "a, a"}, "listed twice", "a}"),
        ({"settings": "horizon = 2; discount = 1.5;"}, "between 0 and 1", "1.5"),
        ({"settings": "horizon = 2.5; discount = 1;"}, "whole number", "2.5"),
        ({"settings": "discount = 1;"}, "no horizon", "one"),
        (
            {"settings": "horizon = pos-inf; discount = 1;"},
            "needs a horizon or a termination",
            "one",
        ),
        ({"fluents": "x : {state-fluent, real, default = 0};"}, "'x' is real-valued", "x :"),
        ({"fluents": "go : {action-fluent, real, default = 0};"}, "'go' is real-valued", "go"),
        ({"cpfs": "on'(?t) = Normal(0, 1) < 0.5;"}, "'on' draws from Normal, a contin", "Norm"),
        ({"fluents": X, "cpfs": "x' = Poisson(2);"}, "'x' draws from Poisson, an integer", "Pois"),
        ({"fluents": "o : {observ-fluent, bool};"}, "--fully-observable", "o :"),
        ({"fluents": X, "cpfs": "x' = x + 1;", "settings": FOREVER}, "'x' has no bound", "x :"),
        ({"fluents": X, "cpfs": "x' = 2 * x + 1;", "settings": FOREVER}, "'x' has no bound", "x :"),
        (
            {"fluents": ADD, "cpfs": "x' = add;", "rules": "action-preconditions { add >= 0; };"},
            "'add' has no upper bound",
            "add :",
        ),
    ],
)
def test_a_mistake(parts, cause, place):
    found, rest = refusal(small.text(**parts))
    assert cause in found
    assert rest.startswith(place)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "limit"),
    [
        ({"reward": "(" * 100_000 + "1" + ")" * 100_000}, "1,000 levels"),
        ({"reward": "~" * 5_000 + "true"}, "1,000 levels"),
        ({"reward": "if (on(a)) then 1 else " * 1_500 + "0"}, "1,000 levels"),
        ({"things": small.names(5_000)}, "5,000 ground state fluents; the limit is 4,999"),
        (
            {
                "things": small.names(1_000),
                "fluents": small.DECLARED
                + "go(thing, thing, thing) : {action-fluent, bool, default = false};",
            },
            "ground action fluents; the limit is 20,000",
        ),
        (
            {"things": small.names(1_000), "reward": "sum_{?a : thing, ?b : thing, ?c : thing} 1"},
            "5,000,000 bindings",
        ),
        (
            {
                "reward": "".join(f"sum_{{?t{n} : thing}} " for n in range(20))
                + " + ".join(f"N(?t{n})" for n in range(20))
            },
            "5,000,000 bindings",
        ),
        (
            {"things": small.names(40), "settings": "horizon = 1; discount = 1;"},
            "100,000 joint actions",
        ),
        (
            {
                "fluents": ADD,
                "cpfs": "x' = add;",
                "rules": "action-preconditions { abs[add] <= 1000000000; };",
            },
            "2,000,000,001 values; the limit is 10,000",
        ),
    ],
)
def test_a_limit(parts, limit):
    assert limit in refusal(small.text(**parts))[0]


def test_what_is_within_the_limits_is_read():
    assert small.value(reward="-" * 998 + "2") == 2
    assert small.value(reward=" + ".join(["on(a) + 1"] * 2_000)) == 2_000
    assert small.value(reward="sum_{?t : thing} " * 20 + "N(?t)") == 3**20


def test_a_chain_of_cpfs_has_a_limit():
    text = small.text(
        fluents=X + "".join(f"y{n} : {{interm-fluent, int}};" for n in range(101)),
        cpfs="x' = y100; y0 = x;" + "".join(f"y{n + 1} = {'-' * 100}y{n};" for n in range(100)),
    )
    assert "deeper than the limit" in refusal(text)[0]


@pytest.mark.slow
def test_every_other_public_domain_is_refused_for_its_cause():
    finite = [public.ARCHIVE / name.removesuffix("/p4") for name in public.FINITE]
    others = [
        path.parent
        for path in public.ARCHIVE.rglob("domain.rddl")
        if path.parent.name != "MDP" and not any(map(path.is_relative_to, finite))
    ]
    assert len(others) == 54
    for folder in others:
        with pytest.raises(SourceError, match=r"fluent '.*not a finite MDP|' is an observation"):
            public.load(folder)
