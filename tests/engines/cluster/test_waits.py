"""Clusters that stop answering. Each solve here would otherwise wait until the test ends them."""

import _thread
import signal
import socket
import threading
import time

import pytest

import dtreg
from benchmarks.families import servers
from dtreg.commands import solve as command
from dtreg.runtime.limits import enforce
from dtreg.solvers.options import Options

distributed = pytest.importorskip("distributed")

pytestmark = [
    pytest.mark.usefixtures("any_size"),
    pytest.mark.slow,
    pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs to freeze a process"),
]

STATE = {f"s{i}": "no" for i in range(4)}
TIME_LIMIT = 10


@pytest.fixture(autouse=True)
def hears_ctrl_c():
    """A shell's background job ignores the signal, and then `interrupt_main` does nothing."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def freeze(process):
    process.send_signal(signal.SIGSTOP)


def interrupt_soon():
    threading.Timer(1, _thread.interrupt_main).start()


def solve(cluster, event, time_limit=None, horizon=10**6):
    """`event` comes after the second backup. Ctrl-C leaves a result, as it does for the command."""
    options = Options(
        "dense", cluster=cluster, report=lambda step: step.iterations == 2 and event()
    )
    with enforce(time_limit):
        outcome = command.solve(dtreg.loads(servers(4), horizon=horizon), options)
    found = outcome.solution
    local = dtreg.solve(dtreg.loads(servers(4), horizon=found.iterations), engine="tree")
    assert found.value(STATE) == pytest.approx(local.value(STATE), abs=1e-12)
    return outcome


def warmed(dask):
    """The workers have imported dtreg, so that takes none of a time limit."""
    dask.client.run(exec, "import dtreg.engines.cluster.engine", {})
    return dask


def test_a_time_limit_holds_with_a_frozen_worker(start):
    dask = warmed(start(2))
    found = solve(dask.address, lambda: freeze(dask.workers[0]), TIME_LIMIT).solution
    assert (found.stop, found.iterations) == ("time", 2)


def test_a_solve_goes_on_without_a_frozen_worker(start):
    dask = start(3)
    outcome = solve(dask.client, lambda: freeze(dask.workers[0]), horizon=5)
    assert outcome.solution.converged and "did not answer" in outcome.notes[0]


def test_a_worker_that_is_frozen_from_the_start_is_left_out(start):
    dask = start(2)
    freeze(dask.workers[0])
    outcome = solve(dask.client, lambda: None, horizon=3)
    assert outcome.solution.converged and "did not answer" in outcome.notes[0]


@pytest.mark.parametrize("part", ["scheduler", "worker"])
def test_a_result_that_cannot_be_fetched_is_given_up(start, part):
    dask = warmed(start(1))
    frozen = dask.scheduler if part == "scheduler" else dask.workers[0]
    with pytest.raises(dtreg.LimitReached, match=r"time limit.*did not hand over"):
        solve(dask.address, lambda: freeze(frozen), TIME_LIMIT)
    frozen.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("stop", ["time", "interrupt"])
def test_a_stop_does_not_wait_for_the_users_own_task(start, stop):
    dask, own = warmed(start(1)), []

    def occupy():
        own.append(dask.client.submit(time.sleep, 10_000))
        while not any(dask.client.call_stack().values()):
            time.sleep(0.01)
        if stop == "interrupt":
            interrupt_soon()

    found = solve(dask.client, occupy, TIME_LIMIT if stop == "time" else None).solution
    assert (found.stop, found.iterations, own[0].status) == (stop, 2, "pending")


def test_a_time_limit_holds_while_connecting():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        silent.listen()
        with pytest.raises(dtreg.LimitReached, match="time limit"):
            solve(f"tcp://127.0.0.1:{silent.getsockname()[1]}", None, time_limit=0.5)
