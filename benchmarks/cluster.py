"""One dense solve on this machine, and on a cluster of one, two and four workers on it."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.dask_processes import DaskProcesses
from benchmarks.families import servers
from benchmarks.processes import Run, dtreg, run_once

_SERVERS, _HORIZON = 23, 60
# Four workers solve for fewer steps, and show that none needs the memory of a local solve.
_CLUSTERS = [(1, "0", _HORIZON), (2, "0", _HORIZON), (4, "700MB", 10)]
_START = "init [* {}]\nscope reachable\n"


def table() -> list[list[str]]:
    header = ["Where", "Backups", "s", "Client MB", "MB for each worker", "MB moved in a backup"]
    with tempfile.TemporaryDirectory() as name:
        domain = Path(name, "ring.txt")
        start = " ".join(f"(s{i} (yes (1)) (no (0)))" for i in range(_SERVERS))
        domain.write_text(servers(_SERVERS) + _START.format(start))

        def solve(horizon: int, *options: str) -> Run:
            given = ["--engine", "dense", "--horizon", horizon, "--format", "json", *options]
            run = run_once(dtreg("solve", domain, *given))
            assert run.exit_code == 0, run.stderr
            return run

        local = {horizon: solve(horizon) for horizon in {each[2] for each in _CLUSTERS}}
        rows = [[*_row("local", steps, run), "-", "-"] for steps, run in sorted(local.items())]
        for workers, limit, horizon in _CLUSTERS:
            with tempfile.TemporaryDirectory() as folder, DaskProcesses(Path(folder)) as dask:
                run, peaks, moved = _on_workers(dask, workers, limit, horizon, solve)
            expected = local[horizon].result["initial_value"]
            assert abs(run.result["initial_value"] - expected) <= 1e-9 * abs(expected)
            where = f"{workers} worker{'s' * (workers > 1)}" + f" of {limit}" * (limit != "0")
            figures = [", ".join(f"{peak / 1e6:.0f}" for peak in peaks), f"{moved / 1e6:.0f}"]
            rows.append(_row(where, horizon, run) + figures)
    return [header, *rows]


def _on_workers(
    dask: DaskProcesses, workers: int, limit: str, horizon: int, solve: Callable[..., Run]
) -> tuple[Run, list[int], float]:
    """With each worker's peak bytes, and the bytes that workers sent in a backup."""
    from distributed import Client

    def measure(dask_worker: Any) -> tuple[int, int]:
        import resource
        import sys

        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
        return peak, dask_worker.transfer_outgoing_bytes_total

    for _ in range(workers):
        dask.add_worker(limit)
    with Client(dask.address) as client:
        client.wait_for_workers(workers, timeout=120)
        run = solve(horizon, "--cluster", dask.address)
        peaks, sent = zip(*client.run(measure).values(), strict=True)
    return run, list(peaks), sum(sent) / horizon


def _row(where: str, horizon: int, run: Run) -> list[str]:
    return [where, str(horizon), f"{run.seconds:.1f}", f"{run.megabytes:.0f}"]
