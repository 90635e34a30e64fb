"""A very large value is kept for the start alone. Against brute force."""

from dataclasses import replace

import numpy as np
import pytest

from dtreg.commands.solve import solve
from dtreg.solvers.options import Options
from dtreg.statespace import portfolio
from tests.formats.rddl import small
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named
from tests.oracle.richer import single_start_network
from tests.solving import built, tabulate

HORIZON = 4


@pytest.mark.parametrize("engine", ["dense", "diagram"])
@pytest.mark.parametrize("backups", [1, HORIZON - 1, HORIZON])
def test_the_last_policy_is_for_the_start_and_the_others_for_all(engine, backups):
    options = Options(engine, max_iterations=backups, largest_whole_value=0)
    narrower = 0
    for seed in range(20):
        network = single_start_network(seed, HORIZON)
        flat, domain = FlatMDP(network), replace(built(network), reachable_only=True)
        solution = solve(domain, options).solution
        start = np.flatnonzero(flat.start())
        error = abs(solution.initial_value - flat.after(HORIZON)[start[0]])
        assert error <= solution.error_bound + 1e-9
        for steps_left in range(1, backups + 1):
            held = np.flatnonzero(tabulate(solution.scope.by_step[steps_left - 1], flat))
            if steps_left == backups:
                assert list(held) == list(start)
            else:
                assert len(held) == solution.reachable_states
            q = flat.q(flat.after(steps_left - 1))
            for state in held[~flat.terminal[held]]:
                action = int(solution.action(named(flat.states[state]), steps_left)[1:])
                assert q[action, state] == pytest.approx(q[:, state].max(), abs=1e-9)
        narrower += solution.reachable_states > 1
    assert narrower > 5


def test_headings_say_which_states_a_tree_is_for(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(portfolio._Portfolio, "_try_to_close", lambda *_: None)
    settings = "max-nondef-actions = 1; horizon = 2; discount = 1.0;"
    problem = small.text(reward="sum_{?t : thing} on(?t)", settings=settings)

    def shown(command, *options):
        return cli(command, "-", *options, stdin=problem).stdout

    assert "Value, for the start" in shown("solve", "-o", tmp_path / "saved")
    assert "for the states that can occur by then" in shown("solve", "--steps-left", 1)
    assert "Value, for reachable states" in shown("solve", "--reachable")
    assert "the policy, for the start" in shown("evaluate", "--policy", tmp_path / "saved")
