import pickle

import numpy as np
import pytest

import dtreg


def ladder(**settings):
    """A climb costs 1 and the top pays 8. `hop` is `climb` by another name, and `hat` is idle."""
    model = dtreg.Model({"rung": range(3), "hat": [False, True]}, terminal=lambda rung: rung == 2)
    model.action("rest")
    model.action("climb", {"rung": lambda rung: rung + 1}, cost=1)
    model.action("hop", {"rung": lambda rung: rung + 1}, cost=1, requires=lambda hat: hat)
    return model.domain(lambda rung: 8 * (rung == 2), discount=0.5, tolerance=1e-9, **settings)


Q = [[0.25, 0.5, -np.inf], [0.25, 0.5, 0.5], [1.5, 3, -np.inf], [1.5, 3, 3]] + [[-np.inf] * 3] * 2


@pytest.mark.parametrize("source", ["solved", "pickled", "loaded"])
def test_arrays_follow_the_order_of_the_states(source, tmp_path):
    solution = dtreg.solve(ladder())
    if source == "pickled":
        solution = pickle.loads(pickle.dumps(solution))
    elif source == "loaded":
        solution.save(tmp_path / "ladder.json")
        solution = dtreg.load_solution(tmp_path / "ladder.json", domain=ladder())
    assert isinstance(solution, dtreg.Solution)
    assert list(solution.states())[1] == {"rung": "0", "hat": "true"}
    assert solution.value_array() == pytest.approx([0.5, 0.5, 3, 3, 8, 8])
    assert list(solution.policy_array()) == [1, 1, 1, 1, -1, -1]
    assert solution.q_array() == pytest.approx(np.array(Q))


def test_q_and_ties_in_a_state():
    solution = dtreg.solve(ladder())
    assert solution.q({"rung": 1, "hat": False}) == pytest.approx({"rest": 1.5, "climb": 3})
    assert solution.best_actions({"rung": 1, "hat": True}) == ["climb", "hop"]
    assert (solution.q("rung=2"), solution.best_actions("rung=2")) == ({}, [])
    with pytest.raises(dtreg.InputError, match="leaves out"):
        solution.q("hat=true")


def test_q_with_fewer_steps_left():
    solution = dtreg.solve(ladder(horizon=2))
    state = {"rung": 0, "hat": False}
    assert solution.q(state) == pytest.approx({"rest": 0, "climb": 0.5})
    assert solution.q(state, steps_left=1) == pytest.approx({"rest": 0, "climb": -1})
    assert solution.q_array(steps_left=1)[0] == pytest.approx([0, -1, -np.inf])
    assert solution.best_actions(state, steps_left=1) == ["rest"]


def test_states_that_were_not_solved_have_no_numbers():
    solution = dtreg.solve(ladder(), starts={"rung": 1, "hat": False})
    assert solution.value_array() == pytest.approx(
        [np.nan] * 2 + [3, np.nan, 8, np.nan], nan_ok=True
    )
    assert list(solution.policy_array()) == [-1, -1, 1, -1, -1, -1]
    assert list(np.isnan(solution.q_array()).all(axis=1)) == [True, True, False, True, False, True]


def test_q_of_a_saved_solution_needs_its_own_domain(tmp_path):
    dtreg.solve(ladder(), horizon=2).save(path := tmp_path / "ladder.json")
    assert dtreg.load_solution(path, domain=ladder()).q("rung=0,hat=false")["climb"] == 0.5
    with pytest.raises(dtreg.InputError, match="give load_solution the domain"):
        dtreg.load_solution(path).q_array()
    with pytest.raises(dtreg.InputError, match="another domain"):
        dtreg.load_solution(path, domain=ladder(init="rung=0"))


def test_an_array_that_is_too_large_is_refused():
    model = dtreg.Model({f"x{n}": [False, True] for n in range(70)})
    model.action("wait")
    solution = dtreg.solve(model.domain(lambda x0: x0, discount=0.5))
    for array in solution.value_array, solution.policy_array, solution.q_array:
        with pytest.raises(dtreg.InputError, match="ask about single states"):
            array()


def test_it_prints_its_summary_and_policy():
    text = repr(dtreg.solve(ladder()))
    assert "0.5 to 8" in text
    assert "rung = 0 | 1 → climb" in text


def test_names_stay_text_in_a_notebook_and_at_a_prompt():
    model = dtreg.Model({"<b>": ["\x1b[2J", "&"]})
    model.action("<script>", requires=dtreg.given(["<b>"], lambda value: value == "&"))
    model.action("wait", cost=1)
    solution = dtreg.solve(model.domain(discount=0.5))
    page = solution._repr_html_()
    assert "&lt;b&gt; = &amp; → &lt;script&gt;" in page
    assert "<script>" not in page
    assert "\x1b" not in page + repr(solution)
