"""Whole solves on real workers, through the API and the command."""

import json
import subprocess
import sys
import time

import pytest

import dtreg
from benchmarks.families import servers
from dtreg.engines.cluster import downloads
from dtreg.solvers.average import factored
from tests.oracle.brute_force import FlatMDP
from tests.oracle.richer import richer_network
from tests.solving import built, check_solution

pytestmark = [pytest.mark.usefixtures("any_size"), pytest.mark.slow]


@pytest.mark.parametrize("kind", ["horizon", "discounted", "always_ends"])
def test_values_and_policies_are_right(shared, is_cleared, kind):
    network = richer_network(5, kind)
    steps = []
    solution = dtreg.solve(
        built(network), engine="dense", cluster=shared.address, progress=steps.append
    )
    assert is_cleared(shared.client)
    assert solution.converged and steps[-1].iterations == solution.iterations
    check_solution(solution, FlatMDP(network))


@pytest.mark.parametrize(("is_split", "most_gains"), [(False, 2), (True, 2), (True, 0)])
def test_the_long_run_average_with_one_gain_or_several(shared, monkeypatch, is_split, most_gains):
    monkeypatch.setattr(factored, "MOST_GAINS_BY_GRAPH", most_gains)
    domain = dtreg.loads(f"""(variables (x a b) (y a b))
        action stay y (y (a (0.6 0.4)) (b (0.3 0.7))) endaction
        action cross x {"(0 1)" if is_split else "(0.5 0.5)"} cost (1) endaction
        reward [+ (x (a (2)) (b (0))) (y (a (0)) (b (1)))] average""")
    solution = dtreg.solve(domain, engine="dense", cluster=shared.address, tolerance=0.05)
    assert solution.value_array() == pytest.approx(dtreg.solve(domain).value_array(), abs=0.05)
    assert (solution.max_value - solution.min_value > 1) == is_split


def test_slices_wholly_and_partly_in_the_scope(shared):
    domain = dtreg.loads(servers(5), horizon=3)  # no action leaves every server down
    start, options = {f"s{i}": "yes" for i in range(5)}, {"engine": "dense", "reachable": True}
    solution = dtreg.solve(domain, starts=[start], cluster=shared.client, **options)
    assert solution.reachable_states == 31
    assert solution.value(start) == pytest.approx(dtreg.solve(domain, engine="tree").value(start))


def test_a_solve_that_stays_local_says_so(shared):
    with pytest.warns(dtreg.InputWarning, match="ran on this machine"):
        dtreg.solve(dtreg.loads(servers(3)), engine="diagram", cluster=shared.client)
    assert shared.client.status == "running"


def test_a_time_limit_leaves_nothing_behind(shared, is_cleared):
    domain = dtreg.loads(servers(4), horizon=10**6)
    solution = dtreg.solve(
        domain,
        engine="dense",
        cluster=shared.client,
        time_limit=3,
        progress=lambda step: time.sleep(3 * (step.iterations == 2)),
    )
    assert solution.stop == "time" and is_cleared(shared.client)
    local = dtreg.solve(dtreg.loads(servers(4), horizon=solution.iterations))
    state = {f"s{i}": "no" for i in range(4)}
    assert solution.value(state) == pytest.approx(local.value(state), abs=1e-12)


def test_an_interrupt_leaves_nothing_behind(shared, is_cleared):
    def interrupt(step):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as kept:
        dtreg.solve(
            dtreg.loads(servers(4)), engine="dense", cluster=shared.client, progress=interrupt
        )
    assert kept.traceback and is_cleared(shared.client)


def test_a_result_too_large_for_the_client_says_so(monkeypatch, shared):
    monkeypatch.setattr(downloads, "spare_memory", lambda: 100)
    with pytest.raises(dtreg.LimitReached, match="too large to bring from the cluster"):
        dtreg.solve(dtreg.loads(servers(4), horizon=1), engine="dense", cluster=shared.client)


def test_the_command_solves_a_million_states_on_the_workers(shared, tmp_path):
    start = " ".join(f"(s{i} (yes ({i % 2})) (no ({1 - i % 2})))" for i in range(20))
    (tmp_path / "ring.txt").write_text(f"{servers(20)}init [* {start}]\nscope reachable\n")
    state = ",".join(f"s{i}={'yes' if i % 2 else 'no'}" for i in range(20))

    def solved(*options):
        command = ["solve", "ring.txt", "--horizon", "3", "--state", state]
        run = subprocess.run(
            [sys.executable, "-m", "dtreg", *command, "--format", "json", *options],
            capture_output=True,
            text=True,
            check=True,
            cwd=tmp_path,
        )
        assert "this machine" not in run.stderr
        return json.loads(run.stdout)["queries"][0]

    there, here = solved("--cluster", shared.address), solved()
    assert there["action"] == here["action"]
    assert there["value"] == pytest.approx(here["value"], abs=1e-11)
