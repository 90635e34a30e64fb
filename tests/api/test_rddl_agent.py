"""The agent earns in pyRDDLGym what its solution promises."""

import math
import sys

import pytest

import dtreg
from tests.formats.rddl import public, small

slow = pytest.mark.slow


def check_return(solution, files, episodes):
    environment = public.environment(*files, enforce_action_constraints=True)
    returns = dtreg.rddl_agent(solution).evaluate(environment, episodes=episodes, seed=1)
    error = returns["std"] / math.sqrt(episodes)
    assert returns["mean"] == pytest.approx(solution.initial_value, abs=4 * error + 1e-9)


@pytest.mark.parametrize(
    ("name", "episodes"),
    [
        ("arcade/Sokoban", 1),
        ("rddlsim/Sidewalk", 1),
        ("or/TSP", 1),
        pytest.param("arcade/TowerOfHanoi", 1, marks=slow),
        pytest.param("arcade/Blackjack", 400, marks=slow),
        pytest.param("or/Knapsack", 50, marks=slow),
        pytest.param("competitions/IPPC2011/SysAdmin/MDP", 50, marks=slow),
        pytest.param("competitions/IPPC2011/Elevators/MDP/instance2.rddl", 50, marks=slow),
        pytest.param("competitions/IPPC2018/RedFinnedBlueEye", 50, marks=slow),
    ],
)
def test_public_instances(name, episodes):
    check_return(dtreg.solve(public.load(name)), public.files(name), episodes)


def test_a_saved_solution_with_concurrent_actions_and_a_shared_draw(domains, tmp_path):
    files = domains / "rddl" / "orchard.rddl", domains / "rddl" / "orchard-three-plots.rddl"
    dtreg.solve(dtreg.load(*files)).save(tmp_path / "solution.json")
    check_return(dtreg.load_solution(tmp_path / "solution.json"), files, 200)


def test_each_step_has_its_own_policy():
    solution = dtreg.solve(small.load(things="a", reward="on(a) - 0.5 * flip(a)", horizon=2))
    agent, state = dtreg.rddl_agent(solution), {"on___a": False}
    assert [agent.sample_action(state), agent.sample_action(state)] == [{"flip___a": True}, {}]
    with pytest.raises(dtreg.InputError, match="2 steps are used up"):
        agent.sample_action(state)
    agent.reset()
    with pytest.raises(dtreg.InputError, match="has no 'on___a'"):
        agent.sample_action({"on": [False]})


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyRDDLGym.core.policy", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[rddl\]"'):
        dtreg.rddl_agent(dtreg.solve(small.load()))
