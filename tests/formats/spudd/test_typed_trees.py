import pytest

from dtreg.formats.spudd.typed_trees import read_policy_tree, read_value_tree
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source
from dtreg.model.tree import Leaf, Split, Sum
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputWarning

X, Y = Variable("x", ["lo", "mid", "hi"]), Variable("y", ["yes", "no"])
ACTIONS = ["wait", "go on", "7", "x"]


def policy(text):
    return read_policy_tree(Source("p", text), [X, Y], ACTIONS)


def value(text):
    return read_value_tree(Source("v", text), [X, Y])


def test_a_policy_with_dds_quotes_and_else():
    inner = Split(Y, [Leaf(1), Leaf(2)])
    text = 'dd d (y ("go on") (7)) enddd (x (mid (x)) (else (d)))'
    assert policy(text) is Split(X, [inner, Leaf(3), inner])
    assert policy("(wait)") is Leaf(0)


def test_a_value_keeps_its_terms_apart():
    assert value("[+ (y (1) (−2)) (3)]") is Sum([Split(Y, [Leaf(1), Leaf(-2)]), Leaf(3)])


def test_a_value_warns_of_a_missing_branch():
    with pytest.warns(InputWarning, match="no branch for 'no'"):
        assert value("(y (yes (1)))") is Split(Y, [Leaf(1), Leaf(0)])


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (policy, "(y (yes (wait)))", "1:1: .* no branch for 'no'"),
        (policy, "(y (wait) (wiat))", "1:12: unknown action 'wiat'; did you mean 'wait'"),
        (policy, "(y (yes wait) (no x))", r"a branch is written \(yes \(wait\)\)"),
        (policy, "[+ (wait) (x)]", "cannot hold sums"),
        (policy, "(y' (wait) (x))", "primed"),
        (policy, "dd wait (x) enddd (wait)", "has the name of an action"),
        (policy, "(wait) (x)", "second tree"),
        (policy, "wait", "expected a tree"),
        (policy, "dd d (x) enddd", "expected a tree"),
        (value, "(y (1) (0,5))", "decimal comma"),
        (value, '{"value": 1}', "JSON"),
    ],
)
def test_faulty_trees(reader, text, cause):
    with pytest.raises(SourceError, match=cause):
        reader(text)
