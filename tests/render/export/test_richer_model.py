"""Exports of endings, minus infinity, integers, names with brackets and scopes for each step."""

import csv
import io
import math

import numpy as np
import pytest

from dtreg.formats.policy_file import read_policy_file
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.render.export.formats import export_lines
from dtreg.runtime.errors import InputError, InputWarning
from tests.render.export.samples import ACTIONS, CELLS, corridor, widening


def exported(solution, name, show="policy", **options):
    return "".join(export_lines(solution, name, show, **options)[0])


def function(solution, show="policy"):
    names = {}
    exec(exported(solution, "python", show), names)
    return names[show]


def test_python_takes_integers_and_gives_none_at_the_end():
    policy, value = function(corridor()), function(corridor(), "value")
    cells = [0, 1, 4, "5", CELLS - 1]
    found = [policy({"at(x1,y2)": cell, "lit": True}) for cell in cells]
    assert found == ["back", "back", "back", "go(on)", None]
    assert value({"at(x1,y2)": 0}) == -math.inf
    assert len(exported(corridor(), "python")) < 2000
    with pytest.raises(ValueError, match=r"one of \('0', '1', '2', '...', '19999'\), not -1"):
        policy({"at(x1,y2)": -1})


def test_python_knows_the_states_of_each_step():
    policy = function(widening())
    assert policy({"floor": "f3"}, 1) == "wait"
    assert policy({"floor": "f1", "door": "open"}, 2) == "close"
    with pytest.raises(ValueError, match="not reachable by this step"):
        policy({"floor": "f3"}, 2)


def test_rules_know_the_states_of_each_step():
    assert "f3" not in exported(widening(), "csv")
    assert exported(widening(), "csv", steps_left=1).split()[1:] == [",,,wait"]


def test_a_typed_tree_reads_back(tmp_path):
    solution = corridor()
    (path := tmp_path / "policy.txt").write_text(exported(solution, "spudd"))
    domain = Domain(solution.variables, [Action(name, {}) for name in ACTIONS], discount=0.5)
    states = np.column_stack([np.arange(CELLS - 1), np.zeros(CELLS - 1, int)])
    assert read_policy_file(path, domain).at(1).at(states).tolist() == [0] * 5 + [1] * (CELLS - 6)
    assert len(path.read_text()) < 300


def test_a_typed_value_cannot_be_minus_infinity():
    with pytest.raises(InputError, match="minus infinity"):
        exported(corridor(), "spudd", "value")


def test_rules_have_an_empty_action_at_the_end():
    rows = list(csv.reader(io.StringIO(exported(corridor(), "csv"))))
    assert (rows[0], rows[-1]) == (["at(x1,y2)", "lit", "action"], [str(CELLS - 1), "", ""])
    assert exported(corridor(), "csv", "value").splitlines()[1] == "0,,-inf"


def test_a_picture_has_ranges():
    picture = exported(corridor(), "dot")
    assert all(label in picture for label in (" 0..4 ", " 5..19998 ", "(no action)"))
    with pytest.warns(InputWarning, match="slow on so many nodes"):
        assert "nan" not in exported(corridor(), "dot", "value")


def test_a_page_says_that_its_picker_refuses_other_states():
    page = exported(widening(), "html")
    assert "so the picker refuses any other" in page
    assert "arbitrary" not in page
