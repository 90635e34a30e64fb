"""`dtreg solve` on other people's files, against their known answers."""

import json
import os
from pathlib import Path

import pytest

# The known answers were iterated to 1e-10 and rounded to 8 decimals.
ROUNDING = 1e-8
_ANSWERS = Path(os.environ.get("DTREG_CORPUS", "")) / "expected.json"
EXPECTED = json.loads(_ANSWERS.read_text()) if "DTREG_CORPUS" in os.environ else {"no corpus": {}}
ONLY_REACHABLE = ("ippc/recon_1.spudd", "ippc/navigation_10.spudd")
SLOW = "boolean/factory6.dat"


def check(cli, corpus, name, *options, actions=True):
    known, reachable = EXPECTED[name], "--reachable" in options
    # Where the extremes are known, the samples were drawn from all states.
    samples = [] if reachable and "min_value" in known else known["samples"]
    states = [word for sample in samples for word in ("--state", sample["state"])]
    done = cli("solve", corpus / name, "--fully-observable", "--format", "json", *states, *options)
    assert done.exit_code == 0, done.stderr
    result = json.loads(done.stdout)
    slack = result["error_bound"] + ROUNDING
    assert result["converged"] and result["states"] == known["states"]
    for key in ["initial_value"] + ["min_value", "max_value"] * (not reachable):
        if key in known:
            assert result[key] == pytest.approx(known[key], abs=slack, rel=0), key
    if reachable and "reachable_states" in known:
        assert result["reachable_states"] == known["reachable_states"]
    for query, sample in zip(result["queries"], samples, strict=True):
        assert query["value"] == pytest.approx(sample["value"], abs=slack, rel=0)
        if actions and sample["best_actions"]:
            assert query["action"] in sample["best_actions"]
    return result


@pytest.mark.parametrize("name", [n for n in EXPECTED if n not in (*ONLY_REACHABLE, SLOW)])
def test_every_known_answer(cli, corpus, name):
    check(cli, corpus, name, "--tolerance", "1e-6")


@pytest.mark.slow
def test_34_billion_states_at_the_files_tolerance(cli, corpus):
    assert check(cli, corpus, SLOW, actions=False)["error_bound"] <= 1.8


@pytest.mark.parametrize("name", [n for n in EXPECTED if "reachable_states" in EXPECTED[n]])
def test_reachable_states(cli, corpus, name):
    check(cli, corpus, name, "--reachable")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["vi", "mpi"])
@pytest.mark.parametrize("engine", ["tree", "diagram", "dense"])
@pytest.mark.parametrize(
    "name",
    [
        "classic/coffee.cost.dat",
        "classic/coffee2.cost.dat",
        "classic/tiny-factory.dat",
        "pomdp/cppo3.txt",
        "boolean/expon06.dat",
    ],
)
def test_each_engine_and_method(cli, corpus, name, engine, method):
    options = "--engine", engine, "--method", method, "--tolerance", "1e-6"
    assert check(cli, corpus, name, *options)["engine"] == engine


@pytest.mark.parametrize(
    "name", ["navigation_1", "skill_teaching_1", "crossing_traffic_1", "elevators_1"]
)
def test_competition_files_on_diagrams(cli, corpus, name):
    check(cli, corpus, f"ippc/{name}.spudd", "--engine", "diagram")


def test_an_approximation_is_smaller_and_within_its_bound(cli, corpus):
    name = "classic/factory3.dat"
    rough = check(cli, corpus, name, "--approximate", "5", actions=False)
    assert rough["error_bound"] <= 5
    assert rough["value_nodes"] < check(cli, corpus, name, actions=False)["value_nodes"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sysadmin_10", "traffic_1", "crossing_traffic_10"])
def test_what_is_too_large_stops_at_a_limit(cli, corpus, name):
    done = cli("solve", corpus / f"ippc/{name}.spudd", "--time-limit", "3", "--format", "json")
    assert done.exit_code == 3 and "time limit" in done.stderr
    assert not done.stdout or json.loads(done.stdout)["converged"] is False
