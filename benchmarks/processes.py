"""Whole-process time and peak memory.

A child's peak starts from its parent's size, so whatever imports this must stay small: no numpy.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# Short runs are repeated, and the quickest counts, until this many seconds or runs have passed.
_SECONDS_OF_REPEATS, _MOST_RUNS = 2.5, 5


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    exit_code: int
    stdout: str
    stderr: str

    @property
    def result(self) -> dict[str, Any]:
        return json.loads(self.stdout) if self.stdout else {}


def run_once(command: Sequence[object], timeout: float = 600, folder: Path | None = None) -> Run:
    # As in an installed package, modules are compiled once.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            cwd=folder,
            env=environment,
        )
        watchdog = threading.Timer(timeout, process.kill)
        watchdog.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        watchdog.cancel()
        process.returncode = os.waitstatus_to_exitcode(status)
        stdout.seek(0)
        stderr.seek(0)
        megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return Run(seconds, megabytes, process.returncode, stdout.read(), stderr.read())


def run_best(command: Sequence[object], timeout: float = 600) -> Run:
    runs = [run_once(command, timeout)]
    while len(runs) < _MOST_RUNS and sum(run.seconds for run in runs) < _SECONDS_OF_REPEATS:
        runs.append(run_once(command, timeout))
    return min(runs, key=lambda run: run.seconds)


def dtreg(*arguments: object) -> list[object]:
    return [sys.executable, "-m", "dtreg", *arguments]


def module(name: str, *arguments: object) -> list[object]:
    return [sys.executable, "-m", f"benchmarks.{name}", *arguments]
