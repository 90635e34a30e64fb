"""Small problems whose numbers differ by many orders of magnitude, or are all 0."""

from dataclasses import replace

import numpy as np
import pytest

import dtreg
from tests.oracle.brute_force import FlatMDP
from tests.oracle.richer import maze_network
from tests.solving import ENGINES, built, seeds, values

pytestmark = [
    pytest.mark.usefixtures("graph"),
    pytest.mark.filterwarnings("ignore:doubles cannot resolve"),
]


def ferry(fare, prize):
    """Both banks can wait for free. The fare buys a crossing, at once or by way of a slow raft."""
    return dtreg.loads(
        f"""(variables (at east west raft port))
        action wait requires (at (east | west (1)) (else (0))) endaction
        action cross
          at (at (west (raft)) (raft (at' (raft (0.25)) (port (0.75)))) (else (port)))
          cost (at (raft (0)) (else ({fare})))
        endaction
        reward (at (port ({prize})) (else (0))) terminal (at (port (1)) (else (0))) discount 1"""
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("fare", "prize"), [(700, 0), (3e3, 2), (1e5, 0), (1e9, 0.5), (1e300, 1)])
def test_a_dear_action_beside_a_free_loop_takes_few_backups(engine, fare, prize):
    solution = dtreg.solve(ferry(fare, prize), engine=engine, max_iterations=100)
    assert solution.stop == "tolerance"
    assert solution.value_array() == pytest.approx([0, 0, prize, prize], abs=solution.error_bound)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("prize", [1e300, -1e300, 1e150])
def test_a_huge_reward_is_not_taken_for_a_marker(engine, prize):
    solution = dtreg.solve(ferry(1, prize), engine=engine, max_iterations=2000)
    banks = max(prize, 0)
    assert solution.converged and solution.error_bound < 1e-9 * abs(prize)
    expected = [banks, banks, prize, prize]
    assert solution.value_array() == pytest.approx(expected, abs=solution.error_bound)


def gamble(penalty, rebate=0):
    return dtreg.loads(
        f"""(variables (at table home))
        action leave at (home) endaction
        action bet at (0.25 0.75) cost (at' (table ({penalty})) (home ({-rebate}))) endaction
        terminal (at (home (1)) (else (0))) discount 1"""
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("penalty", [1e7, 1e12, 1e100])
def test_an_unused_cost_does_not_widen_the_bound(engine, penalty):
    solution = dtreg.solve(gamble(penalty), engine=engine, max_iterations=200)
    assert solution.stop == "tolerance" and solution.action("at=table") == "leave"
    assert abs(solution.value("at=table")) <= solution.error_bound <= 1e-6


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("penalty", [1e7, 1e12, 1e100])
def test_one_whose_parts_may_cancel_widens_it_but_is_not_refused(engine, penalty):
    solution = dtreg.solve(gamble(penalty, rebate=1), engine=engine, max_iterations=200)
    assert solution.converged and solution.action("at=table") == "leave"
    assert abs(solution.value("at=table")) <= solution.error_bound <= 1e-6 + 1e-12 * penalty


def test_a_policy_with_an_unused_cost_can_be_simplified():
    small = dtreg.simplify(gamble(1e7, rebate=1))
    assert (small.rules, small.action("at=table")) == (1, "leave")


@pytest.mark.parametrize("toll", [0, 3, 1e-200])
@pytest.mark.parametrize("tolerance", [None, 5e-324])
def test_a_gate_where_every_value_is_0(toll, tolerance):
    domain = dtreg.loads(
        f"""(variables (at here there))
        action free at (there) endaction action toll at (there) cost ({toll}) endaction
        terminal (at (there (1)) (else (0))) discount 1"""
    )
    how = {"max_loss": 0, "tolerance": tolerance, "max_iterations": 200}
    assert dtreg.evaluate(domain, lambda: "free", **how).passed
    assert dtreg.evaluate(domain, lambda: "toll", **how).passed == (toll == 0)


@pytest.mark.parametrize("seed", seeds(8, 120))
def test_mazes_in_which_one_action_is_far_dearer(seed):
    network, factor = maze_network(seed, (5, 3)), 10.0 ** (2 + seed % 7)

    def dearer(tree):
        if isinstance(tree, tuple):
            return (*tree[:2], [dearer(child) for child in tree[2]])
        return tree * factor if tree > 0 else tree

    network = replace(network, costs=[dearer(network.costs[0]), *network.costs[1:]])
    flat = FlatMDP(network)
    solution = dtreg.solve(built(network), engine=ENGINES[seed % 4], max_iterations=3000)
    optimum, found = flat.optimum(), values(solution, flat.states)
    finite = np.isfinite(optimum)
    assert solution.converged and (np.isfinite(found) == finite).all()
    slack = 1e-12 * np.abs(optimum[finite]).max(initial=1)
    assert found[finite] == pytest.approx(optimum[finite], abs=solution.error_bound + slack)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_a_plateau_can_stop_wherever_one_of_its_states_can(engine):
    """The lane is free, and a walker can linger in it for ages, before resting for ever at 0."""
    cells = range(1, 30)
    onwards = " ".join(f"({n} (at' ({n + 1} (1))))" for n in range(30))
    moves = " ".join(f"({n} (at' ({n - 1} (0.875)) ({n + 1} (0.125))))" for n in cells)
    domain = dtreg.loads(
        f"""(variables (at 0..31))
        action drift requires (at (0..29 (1)) (else (0)))
          at (at (0 (at' (1 (1)))) {moves} (else (at' (31 (1)))))
        endaction
        action walk requires (at (0..29 (1)) (else (0))) at (at {onwards} (else (at' (31 (1)))))
        endaction
        action rest requires (at (30 (1)) (else (0))) endaction
        action quit at (at' (31 (1))) cost (5) endaction
        terminal (at (31 (1)) (else (0))) discount 1"""
    )
    solution = dtreg.solve(domain, engine=engine, max_iterations=5000)
    assert solution.stop == "tolerance" and solution.action("at=7") == "walk"
    assert solution.value_array() == pytest.approx([0] * 32, abs=solution.error_bound)
