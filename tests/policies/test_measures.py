"""Measures in cases that the random models do not reach."""

import math
import pickle

import pytest

import dtreg
from benchmarks.budgets import assembly
from tests.solving import ENGINES

HEAD = "(variables (x a b)) action go x (x (a (b)) (b (a))) "


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("objective", ["discount 0.5", "horizon 2", "average"])
def test_a_variable_that_only_a_measure_reads_is_kept(engine, objective):
    names = [f"idle{n}" for n in range(3 if engine in ("tree", "dense") else 40)]
    text = f"""(variables (x a b) (lamp off on) {" ".join(f"({x} a b)" for x in names)})
        action go x (b) lamp (on) measure power (lamp' (off (0)) (on (2))) endaction
        measure light (lamp (off (0)) (on (1))) reward (x (a (0)) (b (1)))
        init (lamp (off (1))) {objective}"""
    power, light = {"discount 0.5": (4, 1), "horizon 2": (4, 1), "average": (2, 1)}[objective]
    found = dtreg.solve(dtreg.loads(text), engine=engine).measures
    assert found == pytest.approx({"power": power, "light": light}, abs=1e-6)


def test_keywords_as_names():
    domain = dtreg.loads(
        """(variables (measure a b) (average a b))
        dd average (2) enddd
        action measure measure (0.5 0.5) average (b) measure measure (average) endaction
        measure average (measure (a (1)) (b (3))) init (measure (a (1))) average"""
    )
    assert dtreg.solve(domain).measures == pytest.approx({"measure": 2, "average": 2}, abs=1e-6)
    assert dtreg.loads(dtreg.dumps(domain)) == domain


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("measure m (1) measure m (2) endaction", "'m'"),
        ("endaction measure m (1) measure m (2)", "'m'"),
        ("endaction measure m (x' (a (1)) (b (0)))", "x'"),
        ("measure m (y (a (1))) endaction", "'y'"),
        ("measure m (1e999) endaction", "1e999"),
        ("endaction measure (1)", "name"),
    ],
)
def test_mistakes_have_a_place(text, message):
    with pytest.raises(dtreg.InputError, match=f"(?s):1:.*{message}"):
        dtreg.loads(f"{HEAD}{text} discount 0.5")


def test_a_terminal_state_counts_and_the_end_of_time_does_not():
    text = f"{HEAD}endaction measure m (x (a (1)) (b (10))) init (x (a (1))) "
    assert dtreg.solve(dtreg.loads(text + "horizon 1")).measures == {"m": 1}
    ended = dtreg.solve(dtreg.loads(text + "terminal (x (b (1))) discount 1"))
    assert ended.measures == pytest.approx({"m": 11})


@pytest.mark.parametrize(("amount", "total"), [("(1)", math.inf), ("(-1)", -math.inf), ("(0)", 0)])
def test_a_run_that_never_ends(amount, total, tmp_path):
    text = f"""(variables (x a b)) action wait measure m {amount} endaction
        terminal (x (b (1))) init (x (a (1))) discount 1"""
    dtreg.solve(dtreg.loads(text)).save(tmp_path / "s.json")
    assert dtreg.load_solution(tmp_path / "s.json").measures == {"m": total}


def test_a_budget_in_a_billion_states_lists_none():
    domain = dtreg.loads(assembly(30, "discount 0.9"))
    free = dtreg.solve(domain)
    solution = dtreg.solve(domain, subject_to=f"spend<={free.measures['spend'] / 2}")
    assert domain.state_count == 2**30 and solution.engine == "diagram"
    assert solution.iterations <= 15 and solution.error_bound <= 1e-6
    assert free.initial_value / 2 < solution.initial_value < free.initial_value
    run = dtreg.simulate(domain, solution, episodes=3000, with_value=False)
    assert abs(run.mean_return - solution.initial_value) < 4 * run.standard_error
    missed = run.mean_measures["spend"] - solution.measures["spend"]
    assert abs(missed) < 4 * run.measure_standard_errors["spend"]


def test_a_mixture_can_be_pickled(domains):
    solution = dtreg.solve(dtreg.load(domains / "screening.txt"), subject_to="spend<=1200")
    again = pickle.loads(pickle.dumps(solution))
    assert (again.prices, again.measures) == (solution.prices, solution.measures)
    assert [x.action("risk=raised,health=well") for x in again.mixture] == ["wait", "screen"]
    with pytest.raises(dtreg.InputError, match=r"solution\.mixture"):
        again.action("risk=raised,health=well")
