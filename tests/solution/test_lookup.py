import itertools
import random
import re

import numpy as np
import pytest

from dtreg.commands.query import queries
from dtreg.model.tree import Leaf
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError
from dtreg.solution.batches import answer_states
from dtreg.solution.diagram import Diagram
from dtreg.solution.lookup import look_up, look_up_indices
from tests.solution.samples import LIFT, LIFT_ACTIONS, lift, parity, solution_of, unordered_tree


def test_a_state_is_text_or_a_mapping():
    assert lift().value("floor=f1, door=shut, lamp=true") == 7.25
    assert lift().action({"floor": "f2", "door": "open"}) == "close"


def test_a_partial_state_is_answered_only_where_the_rest_does_not_matter():
    assert lift().value("floor=f3") == 10
    with pytest.raises(InputError, match="action in the state floor=f1 depends on 'door'"):
        lift().action("floor=f1")


@pytest.mark.parametrize(
    ("state", "message"),
    [("flor=f1", "did you mean 'floor'"), ("door=opn", "did you mean 'open'"), (3, "a mapping")],
)
def test_wrong_states(state, message):
    with pytest.raises(InputError, match=message):
        lift().value(state)


def test_only_completions_inside_the_scope_count():
    solution = lift(reachable=True)
    assert solution.action("floor=f2") == "up"
    with pytest.raises(InputError, match="not reachable"):
        solution.value("floor=f2,door=open")


@pytest.mark.parametrize("scoped", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_every_partial_state_against_enumeration(seed, scoped):
    rng = random.Random(seed)
    variables = [Variable(f"x{i}", list("abc")[: rng.randint(2, 3)]) for i in range(4)]
    function = Diagram.from_tree(unordered_tree(rng, variables, [0, 0, 0, 1, 2]), variables)
    scope = Diagram.from_tree(unordered_tree(rng, variables, [0, 1]), variables) if scoped else None
    sizes = [len(variable.values) for variable in variables]
    states = np.array(list(itertools.product(*map(range, sizes))))
    results = function.at(states)
    inside = scope.at(states) == 1 if scoped else np.ones(len(states), bool)
    for partial in itertools.product(*(range(-1, size) for size in sizes)):
        fits = ((states == partial) | (np.array(partial) < 0)).all(axis=1) & inside
        expected = set(results[fits])
        if len(expected) == 1:
            assert look_up_indices(function, variables, partial, scope) == expected.pop()
            continue
        with pytest.raises(InputError, match="depends on" if expected else "outside") as caught:
            look_up_indices(function, variables, partial, scope)
        if expected:
            needed = int(re.search(r"depends on 'x(\d)'", str(caught.value))[1])
            assert partial[needed] < 0
            assert len(set(states[fits, needed])) > 1
            if not scoped:  # changing that variable alone changes the result somewhere
                flipped = states[fits]
                flipped[:, needed] = 0
                assert (function.at(flipped) != results[fits]).any()


@pytest.mark.slow
def test_a_search_follows_shared_nodes_once():
    solution = parity(1500)
    everything = parity(1500).value_function.diagram
    assert look_up(everything, solution.variables, "", scope=everything) == 1
    with pytest.raises(InputError, match="depends on 'b"):
        solution.action("b0=no")


def test_steps_left_pick_the_policy_and_never_borrow_the_value():
    solution, state = lift(horizon=3), "floor=f1,door=shut"
    answers = [queries(solution, [state], steps)[0] for steps in (None, 3, 2, 1)]
    assert [answer["action"] for answer in answers] == ["up", "up", "up", "wait"]
    assert [answer["value"] for answer in answers] == [7.25, 7.25, None, None]
    assert solution.policy.at(1).leaves.tolist() == [2]


@pytest.mark.parametrize(
    ("horizon", "steps", "message"),
    [
        (3, 0, "between 1 and"),
        (3, 4, "between 1 and"),
        (None, 1, "no horizon"),
        (0, 1, "horizon 0"),
    ],
)
def test_steps_left_out_of_range(horizon, steps, message):
    with pytest.raises(InputError, match=message):
        lift(horizon).action("floor=f3", steps)


def test_horizon_zero_has_no_action_but_still_checks_names():
    assert lift(horizon=0).action("floor=f1") is None
    with pytest.raises(InputError, match="unknown value"):
        lift(horizon=0).action("floor=roof")


def test_a_run_stopped_early_decides_from_its_last_policy():
    solution = solution_of(LIFT, LIFT_ACTIONS, Leaf(1), [Leaf(2), Leaf(1)], horizon=9, stop="time")
    assert solution.action("") == "up"
    with pytest.raises(InputError, match="stopped after 2 of 9"):
        solution.action("", 9)


def test_a_batch_ends_at_its_first_unanswerable_state():
    states = np.array([[0, 1, 0], [1, -1, -1], [2, -1, -1], [1, 0, 0], [2, 0, 0]], np.int32)
    answers = answer_states(lift(reachable=True), states)
    assert (answers.actions, answers.values) == (["up", "up", "wait"], [7.25, 0.1 + 8.2, 10])
    assert "not reachable" in str(answers.error)
