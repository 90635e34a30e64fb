"""The engine on listed states, against brute force."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.families import servers
from dtreg import InputError, loads
from dtreg.commands.solve import solve as run
from dtreg.diagrams.start import start_states
from dtreg.engines.cost_model import CostModel
from dtreg.engines.explicit import engine
from dtreg.solution.completions import EVERYWHERE
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_task
from dtreg.statespace import portfolio
from dtreg.statespace.explicit.explorer import StateSpaceExplorer
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import normalise
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named
from tests.oracle.richer import richer_network, single_start_network
from tests.solving import built, check_solution, explored, tabulate


def solved_on(explorer, domain, scope=None):
    space = replace(ReachableStates.of(domain, scope), explorer=explorer)
    return solve_task(
        explorer.domain, space, Options(costs=CostModel(most_dense_states=0))
    ).solution


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["discounted", "horizon"])
@pytest.mark.parametrize("reachable", [False, True])
def test_random_models(kind, reachable, monkeypatch):
    for seed in range(60):
        monkeypatch.setattr(engine, "_CHOICES_WORTH_A_THREAD", 0 if seed % 10 == 0 else 1 << 30)
        monkeypatch.setattr(engine, "_CHANCES_BETWEEN_CHECKPOINTS", 3 + seed)
        network = richer_network(seed, kind)
        domain, flat = built(network), FlatMDP(network)
        starts = start_states(domain, ()) if reachable else EVERYWHERE
        explorer = StateSpaceExplorer(normalise(domain), starts)
        assert explorer.advance(math.inf)
        inside = flat.reachable() if reachable else np.ones(len(flat.states), bool)
        scope = explorer.graph.states.set_of(explorer.states)
        assert list(tabulate(scope, flat)) == list(inside)
        check_solution(solved_on(explorer, domain, scope), flat, inside)


def test_pauses_in_the_middle_of_a_state_change_nothing():
    domain = replace(loads(servers(12)), horizon=3)
    whole, paused = (StateSpaceExplorer(normalise(domain), EVERYWHERE) for _ in range(2))
    assert whole.advance(math.inf)
    turns = 1
    while not paused.advance(0):
        turns += 1
    assert turns > 10
    for part in ("edges", "choices", "starts"):
        assert np.array_equal(getattr(whole.graph, part), getattr(paused.graph, part))
    expected = run(domain, Options("diagram")).solution
    found = solved_on(paused, domain)
    assert (found.min_value, found.max_value) == pytest.approx(
        (expected.min_value, expected.max_value), abs=1e-9
    )


def test_states_share_what_is_still_to_be_drawn():
    """Each of 2^n states has 2^n successors, but only about 2^n chance nodes are needed."""
    names = [f"x{i}" for i in range(14)]
    effects = " ".join(f"{name} (0.3)" for name in names)
    domain = loads(f"variables ({' '.join(names)}) action shake {effects} endaction discount 0.5")
    explorer = StateSpaceExplorer(normalise(domain), EVERYWHERE)
    assert explorer.advance(math.inf)
    assert explorer.graph.chances == 2**14 - 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "dense", "diagram", "tree"])
@pytest.mark.parametrize("constant_end", [False, True])
def test_a_listing_that_stops_at_the_horizon(name, constant_end, monkeypatch):
    monkeypatch.setattr(portfolio._Portfolio, "_try_to_close", lambda *_: None)
    cut_short = 0
    for seed in range(40):
        network = single_start_network(seed, horizon=1 + seed % 3)
        flat, domain = FlatMDP(network), replace(built(network), reachable_only=True)
        if constant_end:
            network = replace(network, reward_terms=[0.0], final=0.0)
            flat, domain = FlatMDP(network), replace(domain, reward=0, final=0)
        solution = run(domain, Options(name)).solution
        assert solution.initial_value == pytest.approx(flat.optimum()[0], abs=1e-9)
        by_step = solution.scope.by_step
        cut_short += bool(by_step)
        within = flat.start() > 0
        for steps_left in range(network.horizon, 0, -1) if by_step else ():
            assert list(tabulate(by_step[steps_left - 1], flat)) == list(within)
            q = flat.q(flat.after(steps_left - 1))
            for state in np.flatnonzero(within & ~flat.terminal):
                action = int(solution.action(named(flat.states[state]), steps_left)[1:])
                assert q[action, state] == pytest.approx(q[:, state].max(), abs=1e-9)
            moves = flat.transitions * (flat.allowed & ~flat.terminal & within)[:, :, None]
            within = within | (moves > 0).any(axis=(0, 1))
    assert cut_short > 10


COUNTER = """
(variables (n 0..9))
action up
  n (n (0 (0 1 0 0 0 0 0 0 0 0)) (1 (0 0 1 0 0 0 0 0 0 0)) (else (0 0 0 1 0 0 0 0 0 0)))
  requires (n (3 (0)) (else (1)))
  cost (-1)
endaction
init (n (0 (1)))
horizon 2
"""


def test_a_state_without_an_action_is_an_error_only_within_the_horizon():
    domain = replace(loads(COUNTER), reachable_only=True)
    assert run(domain, Options()).solution.initial_value == 2
    with pytest.raises(InputError, match="n=3"):
        explored(replace(domain, horizon=4))
    with pytest.raises(InputError, match="n=3"):
        explored(domain, True)


def test_an_asked_state_joins_the_starts():
    domain = replace(loads(COUNTER), reachable_only=True)
    solution = run(domain, Options(), asked=[{"n": "1"}]).solution
    assert solution.value("n=1") == 2
    with pytest.raises(InputError, match="outside what was solved"):
        solution.value("n=7")


def test_a_first_state_with_many_successors_is_judged_before_it_is_finished():
    domain = loads(servers(20))
    start = start_states(domain, [{f"s{i}": "yes" for i in range(20)}])
    explorer = StateSpaceExplorer(normalise(domain), start)
    assert not explorer.advance(1e6) and len(explorer.layers) == 1
    assert explorer.cost_for(domain.state_count).search > 1000 * explorer.work
