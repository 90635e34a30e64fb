"""Networks on which a loose reading of "needed" gives a wrong value or a needless joint."""

import pytest

from dtreg.regression.algorithm import Regression
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import Network
from tests.regression.support import branches, build, leaf_in, scopes

HIGH, LOW, EVEN, SURE, NEVER = [0.9, 0.1], [0.2, 0.8], [0.5, 0.5], [1.0, 0.0], [0.0, 1.0]
BOTH = (0, False, [(1, False, [10.0, 3.0]), 0.0])


def after(parent, first=HIGH, second=LOW):
    return (parent, True, [first, second])


def before(parent, first, second):
    return (parent, False, [first, second])


def checked(effects, value=BOTH, count=5):
    """The regression of `value`, whose numbers have been compared with enumeration."""
    network = Network([2] * count, [effects], [0.0], [value])
    domain, flat = build(network), FlatMDP(network)
    regression = Regression(domain.actions[0], domain.reward.children[0])
    future, labelled = regression.future_value(), regression.labelled()
    for state, expected in zip(flat.states, flat.transitions[0] @ flat.reward, strict=True):
        label = leaf_in(labelled.tree, domain.variables, state)
        assert leaf_in(future, domain.variables, state) == pytest.approx(expected, abs=1e-13)
        assert labelled.values[label] == pytest.approx(expected, abs=1e-13)
    return regression


def first_stage(regression):
    return [(c, scopes(label)) for c, label in branches(regression.explained().stages[0].tree)]


def test_a_shared_grandparent_is_kept_and_the_parents_are_not():
    regression = checked({0: after(2), 1: after(3), 2: after(4), 3: after(4), 4: EVEN})
    assert first_stage(regression) == [({}, {"x0x4"})]
    verdict = regression.explained().stages[0].removals[1].verdict
    assert [x.name for x in verdict.path] == ["x4", "x3", "x1"]


def test_a_recorded_variable_comes_back_through_an_unrecorded_one():
    effects = {0: EVEN, 1: after(0, after(2), after(2, LOW, SURE)), 2: after(0)}
    removals = checked(effects).explained().stages[1].removals
    assert [(r.variable.name, r.step) for r in removals] == [("x2", "tree"), ("x0", "label")]


def test_a_kept_parent_that_only_one_branch_of_the_cpt_tests():
    regression = checked({0: after(2, after(1), EVEN), 1: after(2), 2: HIGH})
    assert first_stage(regression) == [({}, {"x0x1"})]


def test_the_context_cuts_a_path():
    effects = {0: before(4, after(2), after(2, LOW, HIGH)), 1: before(4, after(2), EVEN), 2: EVEN}
    regression = checked(effects)
    assert first_stage(regression) == [({"x4": "v0"}, {"x0x2"}), ({"x4": "v1"}, {"x0"})]
    reasons = [r.verdict.reason for r in regression.explained().stages[0].removals]
    assert reasons == ["rule 2", "cut by context"]


def test_a_zero_probability_cuts_a_path():
    effects = {0: after(3, after(2), EVEN), 1: after(3, EVEN, after(2)), 2: EVEN, 3: SURE}
    assert first_stage(checked(effects)) == [({}, {"x0", "x3"})]


def test_a_kept_variable_blocks_the_path_from_its_own_parent():
    regression = checked({0: after(2), 1: after(2), 2: after(3), 3: EVEN})
    assert first_stage(regression) == [({}, {"x0x2"})]


def test_a_parent_is_dropped_where_its_branch_turns_out_impossible():
    regression = checked({0: after(1, before(4, HIGH, NEVER), NEVER), 1: EVEN})
    assert first_stage(regression) == [({"x4": "v0"}, {"x0x1"}), ({"x4": "v1"}, {"x0"})]


def test_a_common_child_does_not_correlate_its_parents():
    effects = {0: HIGH, 1: LOW, 2: after(0, after(1), after(1, EVEN, NEVER))}
    assert checked(effects).labelled().largest_joint == 1


def test_pairwise_independence_is_not_mistaken_for_independence():
    parity = after(0, after(1, SURE, NEVER), after(1, NEVER, SURE))
    value = before(0, before(1, before(2, 8.0, 1.0), 2.0), before(2, 0.0, 5.0))
    assert checked({0: EVEN, 1: EVEN, 2: parity}, value).labelled().largest_joint == 3


def test_a_parent_that_the_action_leaves_alone_correlates_nothing():
    assert checked({0: after(2), 1: after(2)}).labelled().largest_joint == 1


def test_branches_that_disagree_on_the_order():
    value = before(2, before(0, before(1, 1.0, 2.0), 3.0), before(1, before(0, 4.0, 5.0), 6.0))
    regression = checked({0: after(1), 1: after(2), 2: before(3, SURE, EVEN)}, value)
    assert sorted(x.name for x in regression.value_order) == ["x0", "x1", "x2"]
