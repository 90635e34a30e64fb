import json
import os
import warnings
from pathlib import Path

import pytest

import dtreg
from tests.formats.ppddl.random_problems import OBJECTIVES, Tangle, check, journey
from tests.solving import seeds

EXPECTED = Path(os.environ.get("DTREG_PPDDL_EXPECTED") or "missing")
PUBLIC = json.loads(EXPECTED.read_text()) if EXPECTED.exists() else {}
KEYS = {"own": "own_cost", "unit": "unit_cost", "chance": "goal_probability"}


def problem(effect, *, goal="(p)", init="", need="(and)", more="", objects="a b", metric=""):
    return f"""(define (domain d) (:predicates (p) (q) (r ?x) (s ?x ?y)) {more}
        (:action go :precondition {need} :effect {effect}))
        (define (problem e) (:domain d) (:objects {objects})
          (:init {init}) (:goal {goal}) {metric})"""


def value(text, **options):
    return dtreg.solve(dtreg.loads(text, **options)).initial_value


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", seeds(5, 20))
def test_random_formulas_mean_what_brute_force_finds(seed, objective):
    check(Tangle(seed).text(), objective, dtreg.solve)


@pytest.mark.parametrize("engine", ["auto", "diagram"])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", seeds(1, 6))
def test_free_loops_and_dead_ends_on_a_journey(seed, objective, engine):
    check(journey(seed), objective, lambda domain: dtreg.solve(domain, engine=engine))


def test_the_random_problems_are_small_enough_to_be_checked_and_have_several_values():
    texts = [Tangle(seed).text() for seed in range(5)] + [journey(seed) for seed in range(5)]
    solutions = [check(text, "unit", dtreg.solve) for text in texts]
    assert sum(bool(x) and len(x.value_function.diagram.leaves) > 2 for x in solutions) >= 4


@pytest.mark.slow
@pytest.mark.skipif(not PUBLIC, reason="DTREG_PPDDL_EXPECTED is not set")
@pytest.mark.parametrize("name", PUBLIC or [None])
def test_public_problems(name):
    known = PUBLIC[name]
    for objective, key in KEYS.items():
        if known[key] is not None:
            with warnings.catch_warnings(action="ignore"):
                files = [EXPECTED.parent / file for file in known["files"]]
                solution = dtreg.solve(dtreg.load(*files, **OBJECTIVES[objective]))
            assert abs(solution.initial_value) == pytest.approx(known[key], abs=1e-6)
            assert solution.reachable_states == known["reachable_states"] + 1


@pytest.mark.parametrize(
    ("effect", "goal", "steps"),
    [
        ("(probabilistic 0.5 (and (p) (q)))", "(and (p) (q))", 2),
        ("(and (probabilistic 0.5 (p)) (probabilistic 0.5 (q)))", "(and (p) (q))", 8 / 3),
        ("(forall (?x) (probabilistic 0.5 (r ?x)))", "(forall (?x) (r ?x))", 8 / 3),
        ("(probabilistic 0.5 (forall (?x) (r ?x)))", "(forall (?x) (r ?x))", 2),
        ("(forall (?x) (probabilistic 0.5 (p)))", "(p)", 4 / 3),
        ("(probabilistic 1/2 (probabilistic .5 (p) .5 (q)))", "(p)", 4),
        ("(and (p) (not (p)))", "(p)", 1),
        ("(and (q) (when (q) (p)))", "(p)", 2),
        ("(probabilistic 0.3333334 (p) 0.3333334 (q) 0.3333334 (q))", "(p)", 3),
    ],
)
def test_draws_and_the_order_of_effects(effect, goal, steps):
    assert value(problem(effect, goal=goal)) == pytest.approx(-steps)


def test_one_draw_that_sets_two_atoms_is_a_correlated_effect():
    (action, _) = dtreg.loads(problem("(probabilistic 0.5 (and (p) (q)))")).actions
    assert {child.name for _, child in action.arcs} == {"p", "q"}
    assert len({parent for parent, _ in action.arcs}) == 1


@pytest.mark.parametrize(
    ("effect", "options", "expected"),
    [
        ("(and (p) (decrease (reward) 3))", {}, -3),
        ("(and (p) (increase reward 3))", {}, 3),
        ("(probabilistic 0.5 (and (p) (increase (total-cost) 6)))", {}, -6),
        ("(and (p) (increase (total-cost) (* 2 (- (f a) (/ 1 2)) (- 1) -1)))", {}, -7),
        ("(and (p) (increase (g) 3))", {}, -1),
        (
            "(and (p) (increase (g) 3) (decrease (reward) 9))",
            {"metric": "(:metric minimize (g))"},
            -3,
        ),
        ("(and (p) (decrease (reward) 3))", {"metric": "(:goal-reward 100)"}, -3),
        ("(p)", {"metric": "(:metric minimize (total-time))"}, -1),
    ],
)
def test_costs(effect, options, expected):
    text = problem(effect, more="(:functions (f ?x) (g) - number)", init="(= (f a) 4)", **options)
    assert value(text) == pytest.approx(expected)
    assert value(text, unit_costs=True) == pytest.approx(-2 if "probabilistic" in effect else -1)


def test_a_free_loop_is_no_way_to_the_goal():
    text = problem("(and (p) (increase (total-cost) 7))", more="(:action wait :effect (and))")
    solution = dtreg.solve(dtreg.loads(text))
    assert (solution.initial_value, solution.action("p=false")) == (pytest.approx(-7), "go")
    assert solution.best_actions("p=false") == ["go"]
    assert dtreg.solve(dtreg.loads(text, give_up=5)).action("p=false") == "give-up"


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"goal": "(q)"}, -500), ({"init": "(p)"}, 0), ({"need": "(q)"}, -500)],
)
def test_a_problem_in_which_nothing_is_left_to_decide(options, expected):
    assert value(problem("(p)", **options)) == pytest.approx(expected)
    assert value(problem("(p)", **options), goal_probability=True) == pytest.approx(
        float(not expected)
    )


def test_types_constants_and_equality():
    domain = dtreg.loads("""
        (define (domain d) (:types car van - vehicle boat vehicle - craft plane)
          (:constants ferry - boat) (:predicates (moved ?x) (paired ?x ?y - craft))
          (:action drive :parameters (?v - vehicle) :effect (moved ?v))
          (:action steer :parameters (?x - (either boat plane)) :effect (moved ?x))
          (:action pair :parameters (?x - boat ?y - craft)
            :precondition (not (= ?x ?y)) :effect (paired ?x ?y)))
        (define (problem e) (:domain d) (:objects c - car v - van p - plane stone)
          (:init) (:goal (exists (?x - craft) (moved ?x))))""")
    assert domain.action_names == (
        *("drive(c)", "drive(v)", "steer(ferry)", "steer(p)"),
        *("pair(ferry,c)", "pair(ferry,v)", "give-up"),
    )


def test_only_what_relaxed_reachability_allows_is_grounded():
    step = "(:action step :parameters (?x ?y) :precondition (and (r ?x) (s ?x ?y)) :effect (r ?y))"
    text = problem("(p)", need="(r d)", more=step, objects="a b c d", init="(r a) (s a b) (s c d)")
    domain = dtreg.loads(text)
    assert [variable.name for variable in domain.variables] == ["r(b)", "_gave-up"]
    assert domain.action_names == ("step(a,b)", "give-up")


def test_a_horizon_gives_up_what_has_not_reached_the_goal_by_then():
    text = problem("(probabilistic 0.5 (p))")
    assert value(text, horizon=2, goal_probability=True) == pytest.approx(0.75)
    assert value(text, horizon=2, give_up=8) == pytest.approx(-1.5 - 8 / 4)
    assert dtreg.solve(dtreg.loads(text), horizon=1).initial_value == pytest.approx(-251)
