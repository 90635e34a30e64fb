"""A dense backup beside the time that this machine takes to stream its arrays once."""

import json
import os
import time
from collections.abc import Callable
from functools import partial

from benchmarks.families import assembly, dominoes, servers
from benchmarks.processes import module, run_once

_DOMAINS = [(servers, 20), (servers, 23), (dominoes, 23), (assembly, 23)]
# The least that a backup moves for a state: the old value, the reward, the new value, the action.
_BYTES_FOR_A_STATE = 8 + 8 + 8 + 1
_DOUBLES_COPIED = 1 << 25


def table() -> list[list[str]]:
    run = run_once(module("bandwidth"))
    assert run.exit_code == 0, run.stderr
    return json.loads(run.stdout)


def _measured() -> list[list[str]]:
    import numpy as np

    from dtreg import loads
    from dtreg.engines.dense.engine import DenseEngine
    from dtreg.engines.dense.plan import Plan
    from dtreg.engines.protocol import TieMargin
    from dtreg.runtime.threads import side_by_side
    from dtreg.transforms.normalise import normalise

    copies = [partial(np.copyto, *np.ones((2, _DOUBLES_COPIED))) for _ in range(2)]
    bandwidth = 2 * 16 * _DOUBLES_COPIED / _quickest(lambda: side_by_side(*copies))
    copies.clear()
    rows = [
        ["Domain", "States", "Actions", "Backup ms", "ns a pair", "Copy GB/s", "Backup / stream"]
    ]
    for family, size in _DOMAINS:
        core = normalise(loads(family(size)))
        engine, states, actions = DenseEngine(Plan(core)), core.state_count, len(core.actions)
        seconds = _quickest(partial(engine.backup, engine.tabulate(core.reward), TieMargin(0, 0)))
        engine.close()
        rows.append(
            [
                f"{family.__name__} {size}",
                f"{states:,}",
                str(actions),
                f"{1e3 * seconds:.0f}",
                f"{1e9 * seconds / states / actions:.2f}",
                f"{bandwidth / 1e9:.0f}",
                f"{seconds * bandwidth / (_BYTES_FOR_A_STATE * states):.1f}",
            ]
        )
    return rows


def _quickest(work: Callable[[], object]) -> float:
    times = []
    for _ in range(4):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print(json.dumps(_measured()))
