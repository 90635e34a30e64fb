import random

import numpy as np
import pytest

from dtreg.formats.policy_file import read_policy_file, read_value_file, solution_policy, value_tree
from dtreg.formats.saved.solutions import write_solution
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import ZERO, Leaf, split
from dtreg.model.variable import Variable, encode_state
from dtreg.runtime.errors import InputError, InputWarning
from dtreg.solution.diagram import Diagram
from dtreg.solution.lookup import look_up
from dtreg.solution.matching import match_scope
from tests.solution.samples import (
    DOOR,
    FLOOR,
    LAMP,
    LIFT,
    LIFT_ACTIONS,
    all_states,
    ending,
    lift,
    parity,
    solution_of,
    stepwise,
    unordered_tree,
)


def domain(variables=LIFT, actions=LIFT_ACTIONS, horizon=None):
    return Domain(variables, [Action(name, {}) for name in actions], discount=0.9, horizon=horizon)


def action(policy, changed, state, steps_left=1):
    return changed.actions[int(look_up(policy.at(steps_left), changed.variables, state))].name


def test_order_additions_and_unused_removals_change_nothing(tmp_path):
    write_solution(lift(), tmp_path / "s.json")
    variables = [Variable("new", ["a", "b"]), Variable("door", ["shut", "open"]), FLOOR]
    changed = domain(variables, ["wait", "ring", "up", "close"])
    policy = read_policy_file(tmp_path / "s.json", changed)
    value = Diagram.from_tree(read_value_file(tmp_path / "s.json", changed), variables)
    for state in all_states([FLOOR, DOOR]):
        assert action(policy, changed, state) == lift().action(state)
        assert look_up(value, variables, state) == lift().value(state)


def test_a_removed_value_takes_its_tests_and_actions_with_it():
    changed = domain([Variable("floor", ["f3"])], ["wait"])
    assert action(solution_policy(lift(), changed), changed, "") == "wait"


def test_an_action_used_only_outside_the_scope_may_be_missing():
    tree, scope = split(DOOR, {"open": 0, "shut": 1}), split(DOOR, {"open": 0, "shut": 1})
    changed = domain(actions=["up"])
    policy = solution_policy(solution_of(LIFT, LIFT_ACTIONS, tree, [tree], scope), changed)
    assert action(policy, changed, "door=shut") == "up"


@pytest.mark.parametrize(
    ("solution", "changed", "message"),
    [
        (lift(), domain([FLOOR, Variable("doors", DOOR.values)]), "'door'; did you mean 'doors'"),
        (lift(), domain([DOOR, Variable("floor", ["f1", "f4"])]), "no branch for its value 'f4'"),
        (lift(), domain(actions=["close", "go_up", "wait"]), "action 'up'; did you mean 'go_up'"),
        (lift(horizon=2), domain(horizon=3), "covers a horizon of 2 and the domain's is 3"),
        (lift(horizon=2), domain(), "the domain has none"),
    ],
)
def test_what_cannot_be_matched(solution, changed, message, tmp_path):
    write_solution(solution, tmp_path / "s.json")
    with pytest.raises(InputError, match=f"s.json does not fit the domain: .*{message}"):
        read_policy_file(tmp_path / "s.json", changed)


def test_a_shorter_horizon_takes_the_last_decisions():
    changed = domain(horizon=2)
    policy = solution_policy(lift(horizon=5), changed)
    assert (policy.stationary, len(policy.steps)) == (False, 2)
    assert [action(policy, changed, "floor=f1,door=shut", k) for k in (1, 2)] == ["wait", "up"]
    assert solution_policy(lift(), changed).stationary


def test_a_typed_tree(tmp_path):
    (tmp_path / "p.txt").write_text("(lamp (true (wait)) (false (up)))", encoding="utf-16")
    policy = read_policy_file(tmp_path / "p.txt", domain())
    assert action(policy, domain(), "lamp=false", steps_left=40) == "up"


def test_a_value_solved_in_part_warns():
    with pytest.warns(InputWarning, match="reachable states only"):
        value_tree(lift(reachable=True), domain())


def test_a_new_value_lies_outside_the_scope():
    scope = Diagram.from_tree(split(LAMP, {"true": 1, "false": 0}), LIFT)
    lamp = Variable("lamp", ["dim", "true"])
    assert match_scope(scope, LIFT, [lamp]) is split(lamp, {"dim": 0, "true": 1})
    assert match_scope(scope, LIFT, [Variable("lamp", ["dim"])]) is ZERO
    assert match_scope(scope, LIFT, [DOOR]) is Leaf(1)


@pytest.mark.parametrize("seed", range(30))
def test_a_dropped_variable_may_take_any_value_in_the_scope(seed):
    rng = random.Random(seed)
    saved = [Variable(f"x{i}", list("abc")[: rng.randint(2, 3)]) for i in range(4)]
    scope = Diagram.from_tree(unordered_tree(rng, saved, [0, 0, 0, 1]), saved)
    current = [Variable(x.name, x.values[::-1]) for x in rng.sample(saved, 3)]
    matched = Diagram.from_tree(match_scope(scope, saved, current), current)
    inside = [s for s in all_states(saved) if scope.at(np.array([encode_state(saved, s)]))]
    for state in all_states(current):
        expected = any(state.items() <= other.items() for other in inside)
        assert look_up(matched, current, state) == expected


def test_a_deep_shared_policy_is_not_unfolded():
    solution = parity(1200)
    policy = solution_policy(solution, domain(solution.variables[::-1], ["odd", "even"]))
    assert policy.at(1).at(np.zeros((1, 1200), int)).tolist() == [1]


def test_no_action_keeps_its_meaning_among_other_actions():
    at_the_top = split(FLOOR, {"f1": 0, "f2": 0, "f3": 1})
    actions = [Action(name, {}) for name in ("wait", "ring", "up", "close")]
    changed = Domain([LAMP, FLOOR], actions, discount=1, terminal=at_the_top)
    floors = np.array([[0, 0], [0, 1], [0, 2]])
    assert solution_policy(ending(), changed).at(1).at(floors).tolist() == [0, 2, 4]
    value = Diagram.from_tree(value_tree(ending(), changed), changed.variables)
    assert value.at(floors).tolist() == [-np.inf, -1.5, 0]


def test_a_state_that_is_no_longer_terminal_is_named():
    with pytest.raises(InputError, match="no action in the state floor=f3"):
        solution_policy(ending(), domain())


@pytest.mark.parametrize(("horizon", "first"), [(2, [0, 0, 1]), (1, [0, 1, 0])])
def test_each_step_keeps_its_own_scope(horizon, first):
    changed = domain([Variable("floor", ["f3", "f2", "f1"])], horizon=horizon)
    policy, floors = solution_policy(stepwise(), changed), np.arange(3)[:, None]
    assert policy.scope.states.at(floors).tolist() == first
    assert policy.scope.at(horizon).at(floors).tolist() == first
    assert policy.scope.at(1).at(floors).tolist() == [0, 1, 0]
