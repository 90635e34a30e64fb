"""The agent earns in pyRDDLGym what its solution promises."""

import math
import re
import sys
from dataclasses import replace

import pytest

import dtreg
from tests.formats.rddl import public, small

slow = pytest.mark.slow


def environment_of(text, folder, **options):
    """For a text of `small`. pyRDDLGym wants two files, and the objects in a block of their own."""
    pytest.importorskip("pyRDDLGym")
    domain, instance = text.split("instance one {")
    objects = re.search(r"objects \{.*", instance)[0]
    rest = re.sub(r"objects \{.*|non-fluents \{.*|init-state \{ +\};", "", instance)
    rest = rest.replace("domain = small;", "domain = small; non-fluents = given;")
    (folder / "domain.rddl").write_text(domain.replace("level", "grade"))  # It reserves the word.
    (folder / "instance.rddl").write_text(
        f"non-fluents given {{ domain = small; {objects} }}\ninstance one {{{rest}"
    )
    return public.environment(folder / "domain.rddl", folder / "instance.rddl", **options)


def check_return(solution, files, episodes):
    environment = public.environment(*files, enforce_action_constraints=True)
    returns = dtreg.rddl_agent(solution).evaluate(environment, episodes=episodes, seed=1)
    error = returns["std"] / math.sqrt(episodes)
    assert returns["mean"] == pytest.approx(solution.initial_value, abs=4 * error + 1e-9)


@pytest.mark.slow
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


@pytest.mark.slow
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


def saving(horizon, discount=1.0):
    """To wait doubles the pot, and to cash it in pays it once. So cash in at the last step."""
    return small.text(
        fluents="""pot : {state-fluent, int, default = 1};
            cash : {action-fluent, bool, default = false};""",
        cpfs="pot' = if (cash) then 0 else min[2 * pot, 64];",
        reward="cash * pot",
        settings=f"max-nondef-actions = 1; horizon = {horizon}; discount = {discount};",
    )


def test_a_shorter_environment_is_played_with_the_last_decisions(tmp_path):
    agent = dtreg.rddl_agent(dtreg.solve(dtreg.loads(saving(6))))
    for horizon in 3, 6, 1:
        environment = environment_of(saving(horizon), tmp_path)
        assert agent.evaluate(environment, episodes=2)["mean"] == 2 ** (horizon - 1)
    agent.reset()
    assert agent.sample_action({"pot": 1}) == {}


def test_an_environment_with_other_settings(tmp_path):
    agent = dtreg.rddl_agent(dtreg.solve(dtreg.loads(saving(3))))
    with pytest.raises(dtreg.InputError, match="for 3 steps and the environment runs for 4"):
        agent.evaluate(environment_of(saving(4), tmp_path))
    with pytest.warns(dtreg.InputWarning, match="discount 1 and the environment has 0.25"):
        agent.evaluate(environment_of(saving(3, 0.25), tmp_path))


@pytest.mark.parametrize("as_strings", [True, False])
@pytest.mark.parametrize(("first", "second"), [("@1", "@0"), ("@2", "@1"), ("@up", "@down")])
def test_objects_as_names_or_as_positions(first, second, as_strings, tmp_path):
    text = small.text(
        fluents=f"""side : {{state-fluent, level, default = {first}}};
            call : {{action-fluent, level, default = {first}}};""",
        cpfs=f"side' = if (side == {first}) then {second} else {first};",
        reward="call == side",
        settings="max-nondef-actions = 1; horizon = 4; discount = 1.0;",
    ).replace("@low, @mid, @high", f"{first}, {second}")
    options = {"backend_kwargs": {"objects_as_strings": as_strings}}
    agent = dtreg.rddl_agent(dtreg.solve(dtreg.loads(text)))
    assert agent.evaluate(environment_of(text, tmp_path, **options))["mean"] == 4


def test_a_truth_value_in_an_integer_fluent(tmp_path):
    text = small.text(
        fluents="""count : {state-fluent, int, default = 0};
            call : {action-fluent, bool, default = false};""",
        cpfs="count' = count == 0;",
        reward="call == count",
        settings="max-nondef-actions = 1; horizon = 4; discount = 1.0;",
    )
    environment = environment_of(text, tmp_path)
    environment.reset()
    assert environment.step({})[0]["count"].dtype == bool
    assert dtreg.rddl_agent(dtreg.solve(dtreg.loads(text))).evaluate(environment)["mean"] == 4


@pytest.mark.parametrize("text", [small.text(), saving(2)], ids=["objects", "no objects"])
def test_a_vectorized_environment_is_refused(text, tmp_path):
    agent = dtreg.rddl_agent(dtreg.solve(dtreg.loads(text)))
    environment = environment_of(text, tmp_path, vectorized=True)
    with pytest.raises(dtreg.InputError, match="must not be vectorized"):
        agent.evaluate(environment)
    with pytest.raises(dtreg.InputError, match="must not be vectorized"):
        agent.sample_action(environment.reset()[0])


def test_a_larger_instance_is_refused(tmp_path):
    agent = dtreg.rddl_agent(dtreg.solve(small.load(things="a, b")))
    with pytest.raises(dtreg.InputError, match="the solution has no 'on___c'"):
        agent.evaluate(environment_of(small.text(things="a, b, c"), tmp_path))


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyRDDLGym.core.policy", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[rddl\]"'):
        dtreg.rddl_agent(dtreg.solve(small.load()))


def test_a_mixture_is_drawn_once_for_each_episode(tmp_path):
    domain = dtreg.loads(saving(3))
    actions = [replace(x, measures={"cashed": int(x.name == "cash")}) for x in domain.actions]
    solution = dtreg.solve(replace(domain, actions=actions), subject_to="cashed<=0.25")
    assert solution.initial_value == pytest.approx(1, abs=1e-6)
    solution.save(tmp_path / "mixture.json")
    agent = dtreg.rddl_agent(tmp_path / "mixture.json", seed=1)
    played = agent.evaluate(environment_of(saving(3), tmp_path), episodes=400)
    assert (played["min"], played["max"]) == (0, 4)
    assert played["mean"] == pytest.approx(1, abs=0.3)
