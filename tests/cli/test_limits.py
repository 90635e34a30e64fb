"""Runs that cannot finish end with a message, an exit code and the last complete iterate."""

import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from benchmarks.families import servers

# The second backup needs 2^40 nodes, and no engine can finish it.
HOPELESS = (
    "(variables " + " ".join(f"(x{i} yes no)" for i in range(40)) + ")\naction drift "
    + " ".join(f"x{i} (x{i} (yes ({0.5 + 0.4 * 0.9**i})) (no (0.1)))" for i in range(40))
    + "\ncost [+ " + " ".join(f"(x{i} (yes (-1)) (no (0)))" for i in range(40))
    + "] endaction discount 0.9"
)  # fmt: skip
SOLVE = [sys.executable, "-m", "dtreg", "solve", "--format", "json"]


def assert_first_iterate(stdout, stop):
    result = json.loads(stdout)
    assert (result["converged"], result["stop"], result["iterations"]) == (False, stop, 1)
    assert (result["min_value"], result["max_value"]) == (0, 40)
    assert result["error_bound"] == pytest.approx(9 * 40)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "setting", "stop"),
    [("--max-iterations", 1, "iterations"), ("--time-limit", 2, "time")],
)
def test_a_limit_gives_the_last_iterate(cli, tmp_path, option, setting, stop):
    saved = tmp_path / "saved.json"
    saved.write_text("earlier")
    done = cli("solve", "-", option, setting, "--format", "json", "-o", saved, stdin=HOPELESS)
    assert done.exit_code == 3 and saved.read_text() == "earlier"
    assert all(word in done.stderr for word in (option, "--approximate"))
    assert_first_iterate(done.stdout, stop)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["tree", "dense"])
def test_the_time_limit_stops_the_other_engines(cli, engine):
    options = "--engine", engine, "--time-limit", 1, "--horizon", 10**12
    done = cli("solve", "-", *options, stdin=servers(14))
    assert done.exit_code == 3 and "time limit" in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_memory_limit_is_not_passed():
    report_peak = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"
    program = f"{report_peak}; from dtreg.__main__ import run; run()"
    command = [sys.executable, "-c", program, *SOLVE[3:], "--memory-limit", "200M"]
    done = subprocess.run(command, input=HOPELESS, capture_output=True, text=True)
    assert done.returncode == 3 and "memory limit of 200M" in done.stderr
    result, _, status = done.stdout.partition("Name:")
    assert_first_iterate(result, "memory")
    assert int(status.split("VmHWM:")[1].split()[0]) < 200 * 1024


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_the_default_memory_limit_heeds_ulimit():
    command = ["bash", "-c", 'ulimit -v 600000; exec "$@"', "bash", *SOLVE]
    done = subprocess.run(command, input=HOPELESS, capture_output=True, text=True)
    assert done.returncode == 3 and "memory" in done.stderr
    assert_first_iterate(done.stdout, "memory")


def test_the_dense_engine_refuses_before_it_allocates(cli):
    done = cli("solve", "-", "--engine", "dense", stdin=HOPELESS)
    assert (done.exit_code, done.stdout) == (3, "") and "dense engine would need" in done.stderr


def test_a_terminal_sees_progress_and_ctrl_c_gives_the_last_iterate(tmp_path):
    (tmp_path / "domain.txt").write_text(servers(12))
    terminal, stderr = pty.openpty()
    environment = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
    with subprocess.Popen(
        [*SOLVE, tmp_path / "domain.txt", "--horizon", "1000000000"],
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(stderr)
        while b"iteration" not in os.read(terminal, 1000):
            pass
        process.send_signal(signal.SIGINT)
        result = json.loads(process.stdout.read())
    os.close(terminal)
    assert (process.returncode, result["converged"], result["stop"]) == (130, False, "interrupt")
