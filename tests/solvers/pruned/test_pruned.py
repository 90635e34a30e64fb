import json
import pickle
from itertools import pairwise

import numpy as np
import pytest

import dtreg
from dtreg.api.embedding import embedded
from dtreg.commands import solve as command
from dtreg.diagrams.start import start_states
from dtreg.engines import cost_model
from dtreg.engines.cost_model import CostModel
from dtreg.solvers.options import Options
from dtreg.statespace.explicit import IS_COMPILED
from dtreg.transforms.normalise import normalise
from tests.formats.ppddl.random_problems import OBJECTIVES, Tangle, check, journey
from tests.solving import seeds

pytestmark = pytest.mark.skipif(not IS_COMPILED, reason="the kernels are not built")
if IS_COMPILED:
    from dtreg.solvers.pruned.solver import PrunedSolver
    from dtreg.statespace.explicit.envelope import Envelope
    from dtreg.statespace.explicit.forest import Forest
    from dtreg.statespace.explicit.graph import States
    from dtreg.statespace.explicit.program import Program
    from dtreg.statespace.explicit.relaxation import Relaxation
    from dtreg.statespace.explicit.search import HeuristicSearch

TEXTS = {"journey": journey, "tangle": lambda seed: Tangle(seed).text()}


def searched(domain, **costs):
    task, options = normalise(domain), Options(costs=CostModel(**costs))
    solver = PrunedSolver(task, start_states(domain, ()), Program(task), options)
    return embedded(lambda: solver.advance(1e11))


def tyres(length, more=""):
    """A one-way road with a spare at each stop. A step costs 1, and a flat tyre 1 more."""
    stops = [f"s{n}" for n in range(length + 1)]
    facts = [f"(road {a} {b}) (spare {b})" for a, b in pairwise(stops)]
    return f"""(define (domain d) (:predicates (at ?x) (road ?x ?y) (spare ?x) (flat))
      (:action move :parameters (?x ?y) :precondition (and (at ?x) (road ?x ?y) (not (flat)))
        :effect (and (not (at ?x)) (at ?y) (probabilistic 0.5 (flat)) {more}))
      (:action fix :parameters (?x) :precondition (and (at ?x) (spare ?x))
        :effect (and (not (flat)) (not (spare ?x)))))
      (define (problem e) (:domain d) (:objects {" ".join(stops)})
        (:init (at s0) {" ".join(facts)}) (:goal (and (at s{length}) (not (flat)))))"""


@pytest.mark.parametrize("patience", [0, 300])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("seed", seeds(2, 8))
def test_the_search_agrees_with_brute_force(seed, kind, objective, patience):
    check(TEXTS[kind](seed), objective, lambda x: searched(x, search_before_a_proof=patience))


def test_without_patience_the_proof_fails_and_moves_the_search_on():
    domain = dtreg.loads(tyres(6))
    assert searched(domain, search_before_a_proof=0).iterations > searched(domain).iterations == 1


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("seed", seeds(4, 30))
def test_no_state_costs_less_than_its_bound(seed, kind):
    domain = dtreg.loads(TEXTS[kind](seed), give_up=20)
    whole, task = dtreg.solve(domain), normalise(domain)
    program, relaxation = Program(task), Relaxation(domain, domain.actions[:-1])
    everywhere, settings = Forest.of(whole.scope.states), (20.0, 1e-10, 1 << 16)
    search = HeuristicSearch(program, relaxation, everywhere, settings, int, int)
    keys, _ = search.keys(np.arange(whole.reachable_states, dtype=np.int32))
    costs = -States(program, keys.copy()).at(whole.value_function.diagram)
    assert (Envelope(*search.arrays()).bounds[search.starts] <= costs + whole.error_bound).all()


def test_the_bound_counts_the_tries_that_an_unlikely_step_takes():
    domain = dtreg.loads("""(define (domain d) (:predicates (p) (q) (r))
      (:action a :effect (probabilistic 0.1 (and (p) (q))))
      (:action b :precondition (p) :effect (probabilistic 0.25 (r))))
      (define (problem e) (:domain d) (:init) (:goal (and (q) (r))))""")
    start, relaxation = Forest.of(start_states(domain, ())), Relaxation(domain, domain.actions[:-1])
    search = HeuristicSearch(Program(normalise(domain)), relaxation, start, (500, 0, 9), int, int)
    assert Envelope(*search.arrays()).bounds[search.starts[0]] == pytest.approx(10 + 4)


def test_spares_that_lie_behind_are_forgotten():
    solution = dtreg.solve(dtreg.loads(tyres(60)))
    assert solution.initial_value == pytest.approx(-90) and solution.goal_probability == 1
    assert solution.scope.is_pruned and solution.goal.searched < 200


def test_keys_that_stand_for_one_state_give_one_policy_that_ends():
    # The gate can never open: one key says so by `a`, and another by `key`. Both may be false.
    text = """(define (domain d) (:predicates (s) (t) (u) (v) (a) (gate) (key) (g))
      (:action start :precondition (s) :effect (and (not (s)) (probabilistic 0.5 (t) 0.5 (u))))
      (:action walk :precondition (t) :effect (and (not (t)) (v) (probabilistic 0.5 (a))))
      (:action jump :precondition (u) :effect (and (not (u)) (v) (probabilistic 0.5 (key))))
      (:action open :precondition (and (a) (key)) :effect (gate))
      (:action left :precondition (v) :effect (and (g) (increase (total-cost) 1)))
      (:action right :precondition (and (v) (gate)) :effect (g)))
      (define (problem e) (:domain d) (:init (s)) (:goal (g)))"""
    assert check(text, "own", searched).initial_value == pytest.approx(-1)


@pytest.mark.parametrize("is_pruned", [False, True])
def test_up_to_a_size_every_reachable_state_is_solved(is_pruned):
    domain = dtreg.loads(tyres(11))
    count = dtreg.solve(domain, reachable=True).reachable_states
    options = Options(may_prune=True, costs=CostModel(states_never_pruned=count - is_pruned))
    solution = embedded(lambda: command.solve(domain, options)).solution
    assert solution.scope.is_pruned == is_pruned and solution.initial_value == pytest.approx(-16.5)


@pytest.mark.parametrize(
    ("more", "costs", "options"),
    [
        ("(increase (reward) 1)", {}, {}),
        ("", {"outcomes_for_heuristic_search": 1}, {}),
        ("", {"outcomes_for_heuristic_search": 2}, {}),
        ("", {}, {"with_q": True}),
        ("", {}, {"engine": "dense"}),
    ],
)
def test_what_the_search_does_not_suit_is_solved_in_every_reachable_state(more, costs, options):
    how = Options(may_prune=True, costs=CostModel(states_never_pruned=0, **costs), **options)
    solution = embedded(lambda: command.solve(dtreg.loads(tyres(4, more)), how)).solution
    assert not solution.scope.is_pruned
    assert solution.initial_value == pytest.approx(4 if more else -6)


@pytest.fixture
def pruning(monkeypatch):
    monkeypatch.setattr(cost_model, "DEFAULT_COSTS", CostModel(states_never_pruned=0))


def test_a_pruned_solution_is_saved_evaluated_and_simulated(pruning, tmp_path):
    domain = dtreg.loads(tyres(8))
    dtreg.solve(domain).save(tmp_path / "saved")
    solution = pickle.loads(pickle.dumps(dtreg.load_solution(tmp_path / "saved", domain=domain)))
    assert solution.scope.is_pruned and solution.goal_probability == 1
    assert json.loads((tmp_path / "saved").read_text())["version"] == 3
    judged = dtreg.evaluate(domain, solution, max_loss=1e-4)
    assert judged.passed and judged.initial_value == pytest.approx(-12)
    for policy in None, solution:
        run = dtreg.simulate(domain, policy)
        assert run.value == pytest.approx(-12) and abs(run.mean_return + 12) < 0.3
    for question in lambda: solution.q("at(s0)=true"), solution.occupancy:
        with pytest.raises(dtreg.InputError, match="--reachable"):
            question()
    with pytest.raises(dtreg.InputError, match="--reachable"):
        dtreg.regress(domain, "move(s0,s1)", value=solution)


def test_the_gate_compares_a_pruned_policy_with_the_optimum_of_the_changed_domain(pruning):
    solution = dtreg.solve(dtreg.loads(tyres(8)))
    judged = dtreg.evaluate(dtreg.loads(tyres(8), give_up=5), solution, max_loss=1)
    assert not judged.passed and judged.max_loss == pytest.approx(12 - 5)
    with pytest.raises(dtreg.InputError, match="leads to another"):
        dtreg.evaluate(dtreg.loads(tyres(8).replace("(at ?y)", "(at ?y) (at ?x)")), solution)


def test_a_state_off_the_policy_is_solved_when_it_is_asked_about(pruning, cli, tmp_path):
    names = [variable.name for variable in dtreg.loads(tyres(3)).variables[:-1]]
    state = ",".join(f"{name}={str(name in ('at(s1)', 'flat')).lower()}" for name in names)
    solved = cli("solve", "-", "-o", tmp_path / "saved", stdin=tyres(3))
    assert (
        "heuristic search" in solved.stdout and "states that the policy leads to" in solved.stdout
    )
    asked = cli("query", tmp_path / "saved", "--state", state)
    assert asked.exit_code == 2 and "where the policy leads" in asked.stderr
    again = cli("solve", "-", "--state", state, "--format", "json", stdin=tyres(3))
    (query,) = json.loads(again.stdout)["queries"]
    assert (query["action"], query["value"]) == ("give-up", -500)


def test_a_limit_says_how_far_the_search_came(cli):
    pairs = "(:action set :parameters (?x) :effect (probabilistic 0.5 (on ?x) 0.1 (not (ok))))"
    text = f"""(define (domain d) (:predicates (on ?x) (ok)) {pairs} (:action mend :effect (ok)))
      (define (problem e) (:domain d) (:objects {" ".join(f"o{n}" for n in range(40))})
        (:init) (:goal (and (ok) (forall (?x) (on ?x)))))"""
    result = cli("solve", "-", "--time-limit", 2, stdin=text)
    assert result.exit_code == 3 and "time limit" in result.stderr and "states" in result.stderr
