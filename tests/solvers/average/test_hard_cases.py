"""Models on which plain relative value iteration is slow, never ends, or stops too soon."""

import numpy as np
import pytest
from scipy import sparse

import dtreg
from benchmarks.budgets import assembly
from dtreg.solvers.average import relative
from tests.solving import ENGINES


def check(solution, gains):
    assert solution.stop == "tolerance"
    assert np.abs(solution.value_array() - gains).max() <= solution.error_bound <= 1e-6


@pytest.mark.parametrize("count", [2, 97, 20_000])
def test_a_long_cycle(count):
    onwards = sparse.csr_array(sparse.eye_array(count, k=1) + sparse.eye_array(count, k=1 - count))
    solution = dtreg.solve(dtreg.from_arrays([onwards], np.eye(1, count)[0], average=True))
    check(solution, 1 / count)
    bias = (np.arange(-1, count - 1) % count + 1) / count
    assert solution.bias_array() == pytest.approx(bias - bias.mean(), abs=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("leak", [1e-3, 1e-7, 1e-12])
def test_a_state_that_is_left_only_rarely(leak, engine):
    moves = [[[1 - leak, leak], [0, 1]]]
    check(dtreg.solve(dtreg.from_arrays(moves, [1000, 1], average=True), engine=engine), 1)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rare", [2.0**-10, 2.0**-20])
def test_two_states_that_rarely_swap(rare, engine):
    moves = [[[1 - rare, rare], [3 * rare, 1 - 3 * rare]]]
    check(dtreg.solve(dtreg.from_arrays(moves, [4, 0], average=True), engine=engine), 3)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_better_class_behind_a_huge_cost(engine):
    moves = [np.eye(2), [[0, 1], [0, 1]]]
    domain = dtreg.from_arrays(moves, [[1, -1e6], [1.001, 1.001]], average=True)
    check(solution := dtreg.solve(domain, engine=engine), 1.001)
    assert solution.action({"state": 0}) == "1"


@pytest.mark.parametrize("engine", ENGINES)
def test_gains_that_differ_by_little_more_than_the_tolerance(engine):
    domain = dtreg.from_arrays([np.eye(3)], [0, 3e-6, 1e-5], average=True)
    check(dtreg.solve(domain, engine=engine), [0, 3e-6, 1e-5])


def test_the_way_to_the_best_class_is_not_wasteful():
    moves = [[[0, 1, 0], [0, 1, 0], [0, 0, 1]]] * 2
    domain = dtreg.from_arrays(moves, [[-50, -1], [2, 2], [0, 0]], average=True)
    assert dtreg.solve(domain).action({"state": 0}) == "1"


@pytest.mark.parametrize(("places", "is_direct"), [(1, False), (300, True)])
def test_a_slow_model_is_solved_directly(places, is_direct, monkeypatch):
    calls, solved = [], relative.RelativeValueIteration._solved_directly
    monkeypatch.setattr(
        relative.RelativeValueIteration,
        "_solved_directly",
        lambda *arguments: calls.append(1) or solved(*arguments),
    )
    walk = (np.eye(places + 1, k=1) + np.eye(places + 1, k=-1)) / 2
    walk[0, 0] = walk[-1, -1] = 0.5
    solution = dtreg.solve(dtreg.from_arrays([walk], np.arange(places + 1), average=True))
    check(solution, places / 2)
    assert bool(calls) == is_direct and solution.iterations < 40


def test_a_billion_states_with_one_gain():
    solution = dtreg.solve(dtreg.loads(assembly(30, "average")))
    # Each part is rushed, and then the product is shipped.
    assert solution.engine == "diagram" and solution.error_bound <= 1e-6
    assert solution.min_value == pytest.approx(100 / (30 / 0.95 + 1), abs=1e-6)


@pytest.mark.slow
def test_a_billion_states_with_several_gains():
    text = assembly(30, "average").replace("(variables", "(variables (licence held lost)")
    text = text.replace("(yes (-100))", "(yes (licence (held (-100)) (lost (-10))))")
    solution = dtreg.solve(dtreg.loads(text))
    assert solution.engine == "diagram" and solution.error_bound <= 1e-6
    for licence, price in ("held", 100), ("lost", 10):
        gain = solution.value({"licence": licence})
        assert gain == pytest.approx(price / (30 / 0.95 + 1), abs=1e-6)


def test_the_other_importers():
    import gymnasium
    from quantecon.markov import DiscreteDP

    ddp = DiscreteDP([[5, 10], [-1, -np.inf]], [[(0.5, 0.5), (0, 1)], [(0, 1), (0.5, 0.5)]], 0.9)
    check(dtreg.solve(dtreg.from_quantecon(ddp, average=True)), -1)
    table = {0: {0: [(1.0, 1, 4.0, False)]}, 1: {0: [(1.0, 0, 0.0, False)]}}
    check(dtreg.solve(dtreg.from_gymnasium(table, average=True)), 2)
    with pytest.raises(dtreg.InputError, match="terminated"):
        dtreg.from_gymnasium(gymnasium.make("FrozenLake-v1"), average=True)
