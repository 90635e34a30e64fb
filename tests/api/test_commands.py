"""evaluate, simulate, simplify, export and uncorrelated: each does what its command does."""

import json

import numpy as np
import pytest

import dtreg


@pytest.fixture(scope="module")
def walk():
    """Each step right costs 1, and the end of the line pays 8."""
    model = dtreg.Model(
        {"at": [(0, 0), (1, 0), (2, 0)], "wet": [False, True]}, terminal=lambda at: at[0] == 2
    )
    model.action("wait")
    model.action("go", {"at": lambda at: (at[0] + 1, 0)}, cost=1)
    model.action("slide", {"at": (2, 0)}, cost=9, requires=lambda wet: wet)
    return model.domain(lambda at: 8 * (at[0] == 2), discount=0.5)


@pytest.fixture(scope="module")
def greenhouse(domains):
    return domains / "greenhouse.txt"


@pytest.mark.parametrize(
    "policy",
    [
        lambda at, wet: "go" if at[0] == 1 and not wet else "wait",
        [0, 0, 1, 0, -1, -1],
        np.array([0, 0, 1, 0, 0, 0]),
    ],
)
def test_a_policy_as_a_function_or_an_array(walk, policy):
    result = dtreg.evaluate(walk, policy, max_loss=2.9)
    assert result.value_array() == pytest.approx([0, 0, 3, 0, 8, 8], abs=1e-6)
    assert result.value({"at": (1, 0), "wet": False}) == pytest.approx(3, abs=1e-6)
    assert result.max_loss == pytest.approx(3, abs=result.loss_error_bound)
    assert (result.worst_state, result.passed) == ({"at": "(1, 0)", "wet": "true"}, False)
    assert result.optimum.best_actions(result.worst_state) == ["go"]


def test_a_policy_as_a_solution_or_a_file(walk, tmp_path):
    solution = dtreg.solve(walk)
    solution.save(tmp_path / "walk.json")
    dtreg.export(solution, "spudd", output=tmp_path / "walk.txt")
    for policy in solution, tmp_path / "walk.json", str(tmp_path / "walk.txt"):
        assert dtreg.evaluate(walk, policy, max_loss=0).passed


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda: "slide", "slide.*wet=false"),
        (lambda wet: "goo", "the policy at wet=False: unknown action 'goo'"),
        (lambda next_wet: "go", "cannot read 'next_wet'"),
        ([0, 1], "an integer for each state"),
        ([0, 0, 0, 0, 0, 3], "from 0 to 2"),
        ([-1] * 6, "no action"),
        ({}, "not dict"),
    ],
)
def test_bad_policies(walk, policy, cause):
    with pytest.raises(dtreg.InputError, match=cause):
        dtreg.evaluate(walk, policy)


def test_starts_are_used_or_refused(walk):
    result = dtreg.evaluate(walk, lambda: "slide", starts=[{"at": (1, 0), "wet": True}])
    assert result.max_loss == pytest.approx(8, abs=1e-5)
    model = dtreg.Model({"x": range(2)})
    model.action("wait")
    with pytest.raises(dtreg.InputError, match="has an init"):
        dtreg.evaluate(model.domain(discount=0.5, init="x=0"), [0, 0], starts=["x=1"])


def test_simulate_traces_an_episode(walk):
    run = dtreg.simulate(walk, start={"at": (0, 0), "wet": False}, episodes=5, trace=True)
    assert [step["action"] for step in run.trace] == ["go", "go", None]
    assert (run.mean_return, run.ended, run.value) == (0.5, 5, pytest.approx(0.5))
    idle = dtreg.simulate(walk, lambda: "wait", start="at=(0, 0),wet=true", with_value=False)
    assert (idle.mean_return, idle.value) == (0, None)


def test_simulate_draws_the_commands_episodes(cli, greenhouse):
    state = "soil=dry,mould=no,plant=healthy"
    run = dtreg.simulate(dtreg.load(greenhouse), start=state, episodes=50, seed=3)
    options = ["--state", state, "--episodes", 50, "--seed", 3, "--format", "json"]
    printed = json.loads(cli("simulate", greenhouse, *options).stdout)
    missing = {name: {} if "measure" in name else () for name in vars(run)}
    assert vars(run) == {name: printed.get(name, missing[name]) for name in vars(run)}


def test_simplify_gives_a_tree_whose_loss_evaluate_confirms(cli, greenhouse, tmp_path):
    domain = dtreg.load(greenhouse)
    small = dtreg.simplify(domain, max_rules=2)
    small.save(tmp_path / "rules.txt")
    assert (small.rules, small.max_loss) in small.trade_off
    assert small.rules <= 2 and small.max_loss > 0
    assert small.action("soil=dry,mould=no,plant=healthy") in str(small)
    for policy in small, tmp_path / "rules.txt":
        assert dtreg.evaluate(domain, policy).max_loss == pytest.approx(small.max_loss, abs=1e-5)
    assert cli("simplify", greenhouse, "--max-rules", 2, "--output", "-").stdout == str(small)
    with pytest.raises(dtreg.InputError, match="not both"):
        dtreg.simplify(domain, max_rules=2, max_loss=1)


@pytest.mark.parametrize("name", ["dot", "html", "python", "spudd", "csv"])
def test_export_gives_the_commands_text(name, cli, greenhouse, tmp_path):
    solution = dtreg.solve(dtreg.load(greenhouse))
    solution.save(tmp_path / "saved.json")
    printed = cli("export", tmp_path / "saved.json", "--format", name).stdout_bytes
    assert dtreg.export(solution, name, output=tmp_path / "out").encode() == printed
    assert (tmp_path / "out").read_bytes() == printed


def test_export_warns_of_what_was_not_solved(walk):
    with pytest.warns(dtreg.InputWarning, match="reachable"):
        dtreg.export(dtreg.solve(walk, starts=["wet=true"]), "csv")


def test_an_uncorrelated_domain_has_the_same_values(greenhouse):
    domain = dtreg.load(greenhouse)
    staged = dtreg.uncorrelated(domain)
    added = {x.name: x.values[0] for x in staged.variables if x not in domain.variables}
    assert added and not any(action.arcs for action in staged.actions)
    original, solution = dtreg.solve(domain, tolerance=1e-7), dtreg.solve(staged, tolerance=1e-7)
    values = [solution.value(state | added) for state in original.states()]
    assert values == pytest.approx(original.value_array(), abs=1e-6)


def test_export_takes_numpy_integers(walk):
    solution = dtreg.solve(walk, horizon=3)
    exported = dtreg.export(solution, "dot", steps_left=np.int64(2), max_nodes=np.int64(2))
    assert exported == dtreg.export(solution, "dot", steps_left=2, max_nodes=2)
