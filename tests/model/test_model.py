import math
from dataclasses import replace

import pytest

from dtreg import Action, Domain, InputError, Sum, Variable, split
from dtreg.model.digest import domain_digest
from dtreg.model.variable import parse_state

X, Y = Variable("x", ["a", "b"]), Variable("y", ["a", "b"])
IDLE = Action("idle", {})


def after(parent):
    return split(parent, {"a": [1, 0], "b": [0.5, 0.5]}, primed=True)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Variable("x", "ab"), "list of names"),
        (lambda: Variable("x", ["a", "a"]), "duplicate"),
        (lambda: split(X, {"a": 1}), "no branch for 'b'"),
        (lambda: split(X, {"a": 1, "c": 2}), "unknown value 'c'"),
        (lambda: Action("go", {X: [0.5, 0.4]}), "sums to 0.9"),
        (lambda: Action("go", {X: [1.5, -0.5]}), "outside"),
        (lambda: Action("go", {X: [math.nan, 1]}), "outside"),
        (lambda: Action("go", {X: 0.5}), "list of 2 probabilities"),
        (lambda: Action("go", {X: after(Y), Y: after(X)}), "x' -> y' -> x'"),
        (lambda: Domain([X], [], discount=0.5), "no action"),
        (lambda: Domain([X], [IDLE, IDLE], discount=0.5), "duplicate action"),
        (lambda: Domain([X], [Action("go", {X: after(Y)})], discount=0.5), "'y' is used"),
        (lambda: Domain([X], [IDLE], Sum([1, math.inf]), discount=0.5), "finite"),
        (lambda: Domain([X], [IDLE], after(X), discount=0.5), "finite numbers"),
        (lambda: parse_state("x=a,x=b"), "two values"),
    ],
)
def test_a_wrong_model_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_an_effect_that_keeps_the_value_is_no_effect():
    assert Action("idle", {X: split(X, {"a": [1, 0], "b": [0, 1]})}) == IDLE


def test_nearly_normalised_probabilities_are_rescaled_once():
    action = Action("go", {X: [0.3, 0.7 + 5e-10]})
    assert math.fsum(action.effects[X].value) == pytest.approx(1, abs=4e-16)
    assert Action("go", action.effects) == action


def test_the_digest_follows_the_meaning():
    domain = Domain([X, Y], [Action("go", {X: after(Y), Y: [0.5, 0.5]})], discount=0.5)
    relisted = replace(domain, actions=[Action("go", {Y: [0.5, 0.5], X: after(Y)})], tolerance=1)
    assert domain_digest(relisted) == domain_digest(domain)
    assert domain_digest(replace(domain, reward=1)) != domain_digest(domain)
