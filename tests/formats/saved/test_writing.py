import json
import math
from dataclasses import replace

import pytest

from dtreg.formats.saved import writing
from dtreg.formats.saved.solutions import parse_solution
from dtreg.formats.saved.writing import solution_lines
from dtreg.formats.text.source import Source
from dtreg.runtime.errors import InputError
from tests.solution.samples import ending, lift, random_solution, stepwise, with_scope

NEEDING_VERSION_2 = [
    ending(),
    ending(initial_value=-math.inf),
    stepwise(),
    lift(reachable=True, reachable_states=10**4400),
]


def text_of(solution):
    return "".join(solution_lines(solution))


def parsed(text):
    return parse_solution(Source("s.json", text))


def tables(solution):
    diagrams = [
        solution.value_function.diagram,
        solution.scope.states,
        *solution.policy.steps,
        *solution.scope.by_step,
    ]
    return [each and [array.tolist() for array in vars(each).values()] for each in diagrams]


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("solution", [*NEEDING_VERSION_2, random_solution(1, horizon=3)])
def test_strict_json_that_reads_back_whole(solution, packed, monkeypatch):
    monkeypatch.setattr(writing, "_MOST_NODES_LISTED", 0 if packed else 10_000)
    text = text_of(solution)
    data, loaded = json.loads(text, parse_constant=pytest.fail), parsed(text)
    assert data["version"] == (2 if packed or solution in NEEDING_VERSION_2 else 1)
    assert isinstance(data["value"]["children"], str) == packed
    assert tables(loaded) == tables(solution)
    without = {"value_function": None, "policy": None}
    assert vars(replace(loaded, **without)) == vars(replace(solution, **without))
    assert text_of(loaded) == text


def test_minus_infinity_and_no_action_are_null():
    data = json.loads(text_of(ending(initial_value=-math.inf)))
    assert (data["value"]["leaves"], data["policies"][0]["leaves"]) == (
        [None, -1.5, 0],
        [2, 1, None],
    )
    assert data["initial_value"] is None
    assert "minus infinity" in data["value_reason"] == data["initial_value_reason"]


def test_a_scope_that_steps_share_is_written_once():
    solution = lift(horizon=3, reachable=True)
    solution = with_scope(solution, solution.scope.states, [solution.scope.states] * 3)
    assert json.loads(text_of(solution))["step_scopes"][1:] == [0, 0]
    assert tables(parsed(text_of(solution))) == tables(solution)


def test_version_1_may_hold_a_count_of_any_length():
    text = text_of(lift(reachable=True, reachable_states=12345)).replace("12345", "1" + "0" * 4400)
    assert parsed(text).reachable_states == 10**4400


@pytest.mark.parametrize(
    ("solution", "change", "message"),
    [
        (ending(), {"version": 1}, "finite numbers"),
        (ending(), {"value_reason": None}, "finite numbers"),
        (ending(), {"terminal_states": False}, "finite numbers"),
        (stepwise(), {"step_scopes": [1, 0]}, "must be an object"),
        (stepwise(), {"scope": None}, "needs a 'scope'"),
        (stepwise(), {"step_scopes": [{"leaves": [1], "tested": [], "children": []}]}, "each step"),
        (lift(), {"value": {"leaves": "AAAA", "tested": "", "children": ""}}, "finite numbers"),
        (lift(), {"value": {"leaves": "AAAAAAAA+H8=", "tested": "", "children": ""}}, "finite"),
        (lift(), {"value": {"leaves": [1], "tested": "é?", "children": ""}}, "whole numbers"),
    ],
)
def test_damage_to_what_version_2_adds(solution, change, message):
    with pytest.raises(InputError, match=f"damaged solution: .*{message}"):
        parsed(json.dumps(json.loads(text_of(solution)) | change))
