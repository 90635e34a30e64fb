"""A Dask scheduler and its workers as processes of their own, on 127.0.0.1 only."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class DaskProcesses:
    """`settings` are environment variables for all of them. Leaving the block ends them."""

    def __init__(
        self, folder: Path, settings: Mapping[str, str] | None = None, protocol: str = "tcp"
    ) -> None:
        self._folder, self._protocol = folder, protocol
        self._environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **(settings or {})}
        self._processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        contact = self._folder / "scheduler.json"
        self.scheduler = self._start("scheduler", ["--port", "0", "--scheduler-file", str(contact)])
        while not (contact.exists() and contact.read_text().endswith("}")):
            if self.scheduler.poll() is not None:
                raise RuntimeError(f"the scheduler did not start: see the log in {self._folder}")
            time.sleep(0.05)
        self.address: str = json.loads(contact.read_text())["address"]
        return self

    def __exit__(self, *error: object) -> None:
        for process in self._processes:
            process.kill()
            process.wait()

    def add_worker(self, memory: str = "0", **settings: str) -> subprocess.Popen[bytes]:
        """With one thread, and no nanny to start it again. It joins a little later."""
        options = ["--nthreads", "1", "--no-nanny", "--memory-limit", memory]
        return self._start("worker", [self.address, *options, "--local-directory", "."], settings)

    def _start(
        self, role: str, options: Sequence[str], settings: Mapping[str, str] | None = None
    ) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "dask", role, *_LOCAL, "--protocol", self._protocol]
        with (self._folder / f"{role}-{len(self._processes)}.log").open("w") as log:
            process = subprocess.Popen(
                [*command, *options],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self._folder,
                env={**self._environment, **(settings or {})},
            )
        self._processes.append(process)
        return process
