"""What the text of the paper claims about each of its examples."""

import itertools
import math

import pytest

from dtreg.formats.spudd.reader import read_domain
from dtreg.formats.text.source import read_source
from dtreg.model.tree import tested as variables_tested
from dtreg.regression.algorithm import Regression
from dtreg.regression.terms import count_branches
from tests.regression.support import branches, leaf_in, scopes

FIGURES = ["1a", "1b", "3c", "4", "5", "5d", "6", "7a", "7b"]


@pytest.fixture
def load(domains):
    return lambda name: read_domain(read_source(str(domains / "paper" / f"figure{name}.txt")))


@pytest.fixture
def figure(load):
    def regression(name):
        domain = load(name)
        return Regression(domain.action("a"), domain.reward)

    return regression


def decisions(stage):
    """Each distinct decision, in the order made."""
    made = [(r.variable.name, r.step, r.verdict.reason) for r in stage.removals]
    return list(dict.fromkeys(made))


def all_scopes(tree):
    return [scopes(label) for _, label in branches(tree)]


@pytest.mark.parametrize("name", FIGURES)
def test_the_future_value_is_the_sum_over_all_next_states(load, figure, name):
    domain, future = load(name), figure(name).future_value()
    variables, action = domain.variables, domain.action("a")
    states = list(itertools.product((0, 1), repeat=len(variables)))

    def chance(variable, state, after):
        node = action.cpt(variable)
        while node.children:
            node = node.children[(after if node.primed else state)[variables.index(node.variable)]]
        return node.value[after[variables.index(variable)]]

    for state in states:
        expected = sum(
            math.prod(chance(x, state, after) for x in variables)
            * leaf_in(domain.reward, variables, after)
            for after in states
        )
        assert leaf_in(future, variables, state) == pytest.approx(expected, abs=1e-13)


def test_1a_does_not_regress_w_where_y_is_false_for_sure(figure):
    regression = figure("1a")
    assert [x.name for x in regression.value_order] == ["Y", "W"]
    for context, label in branches(regression.labelled().tree):
        hopeless = context == {"X": "false", "Y": "false"}
        assert scopes(label) == ({"Y"} if hopeless else {"Y", "W"})
    assert len(regression.explained().stages[1].irrelevant) == 1


def test_1a_deletes_the_second_test_of_x(figure):
    assert count_branches(figure("1a").future_value()) == 7


def test_1b_sums_out_the_in_slice_parent(figure):
    stage = figure("1b").explained().stages[0]
    assert decisions(stage) == [("X", "tree", "no path")]
    assert all_scopes(stage.tree) == [{"Y"}] * 4
    _, label = list(branches(stage.tree))[1]
    assert dict(label.distributions[0].rows)[(0,)] == pytest.approx(0.9 * 0.8)


def test_3c_is_smaller_than_3b(figure):
    larger, smaller = (figure(name).explained().stages[0].tree for name in ("1b", "3c"))
    assert (count_branches(larger), count_branches(smaller)) == (4, 3)
    assert variables_tested(smaller.children[0]) == ()
    assert count_branches(figure("3c").future_value()) < count_branches(figure("1b").future_value())


def test_4_replaces_z_before_x_and_x_only_once(figure):
    stage = figure("4").explained().stages[0]
    assert [removal.variable.name for removal in stage.removals] == ["Z", "X"]


def test_5_keeps_the_joint_because_marginals_give_another_value(figure):
    labelled = figure("5").labelled()
    for context, label in branches(labelled.tree):
        if context["X"] == "true":
            assert scopes(label) == {"W", "Y"}
            continue
        (joint,) = label.distributions
        assert scopes(label) == {"WY"}
        w, y = (dict(joint.marginal([x]).rows)[(0,)] for x in joint.variables)
        assert abs(y * (10 * w + 5 * (1 - w)) - labelled.values[label]) > 0.1
    assert labelled.largest_joint == 2


def test_5d_has_joints_only_where_w_is_false(figure):
    joint_at = [c for c, label in branches(figure("5d").labelled().tree) if "WY" in scopes(label)]
    assert [context["W"] for context in joint_at] == ["false", "false"]


def test_6_keeps_w_so_that_its_own_turn_has_no_work(figure):
    first, second = figure("6").explained().stages
    assert decisions(first) == [("W", "tree", "rule 1")]
    assert all_scopes(first.tree) == [{"WY"}] * 4
    assert second.tree is first.tree
    assert len(second.recorded) == 4


def test_7a_keeps_v_and_then_sums_it_out(figure):
    first, second = figure("7a").explained().stages
    assert decisions(first) == [("V", "tree", "rule 2")]
    assert all_scopes(first.tree) == [{"VY"}] * 2
    assert decisions(second) == [("V", "label", "no path")]
    assert all_scopes(second.tree) == [{"WY"}] * 2


def test_7b_never_keeps_v(figure):
    first, second = figure("7b").explained().stages
    assert decisions(first) == [("V", "tree", "blocked")]
    assert first.removals[0].verdict.blocker.name == "Y"
    assert all_scopes(first.tree) == [{"Y"}] * 2
    assert all_scopes(second.tree) == [{"WY"}] * 2
