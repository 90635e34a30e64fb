"""dtreg beside hand-written numpy. dtreg's time includes building the model from plain functions.

python -m benchmarks.by_hand.comparison MODEL [SIZE ...]

Each model runs in a process of its own, and the two answers must agree.
"""

import json
import statistics
import sys
import time
from collections.abc import Iterator, Sequence

from benchmarks.processes import module, run_once

_MODELS = {
    "Airline seats, 2,000 periods": ("airline",),
    "Airline seats, 20,000 periods": ("airline", 20_000),
    "Solitaire Yahtzee": ("yahtzee",),
    "Seasonal demand": ("seasons",),
    "Random layers, as matrices": ("layers",),
    "Gambler's problem": ("gambler",),
    "Slippery grid, 300 by 300": ("grid_world",),
    "Savings, 500 points": ("savings",),
    "Savings, 1,600 points": ("savings", 1600),
    "Savings, 1,600 points, `vectorized`": ("savings", 1600, 1),
    "Perishable stock": ("perishable",),
    "Perishable stock, `vectorized`": ("perishable", 10, 1),
    "Jack's car rental": ("car_rental",),
    "Two queues of 300": ("two_queues",),
    "Two queues of 300, average": ("two_queues", 300, 1),
    "Job search": ("job_search",),
    "State-action pairs, 100,000 states": ("pairs",),
    "State-action pairs, 1,000,000 states": ("pairs", 1_000_000),
}
# Nobody waits for less, so a quicker numpy counts as this.
_LEAST_SECONDS = 0.1


def table() -> Iterator[Sequence[object]]:
    yield "Model", "States", "numpy s", "dtreg s", "Of which building", "Ratio", "Peak MB"
    ratios = []
    for name, arguments in _MODELS.items():
        run = run_once(module("by_hand.comparison", *arguments))
        assert run.exit_code == 0, run.stderr
        found = run.result
        ratios.append(found["dtreg"] / max(found["numpy"], _LEAST_SECONDS))
        times = [f"{found[key]:.2f}" for key in ("numpy", "dtreg", "building")]
        yield name, f"{found['states']:,}", *times, f"{ratios[-1]:.1f}", f"{run.megabytes:,.0f}"
    yield "Geometric mean", *[""] * 4, f"{statistics.geometric_mean(ratios):.1f}", ""


def _measured(name: str, *sizes: int) -> dict[str, float]:
    """Each side's quickest of up to three runs."""
    import dtreg
    from benchmarks.by_hand import one_way, recurring

    problem = (getattr(one_way, name, None) or getattr(recurring, name))(*sizes)
    rounds: list[dict[str, float]] = []
    while len(rounds) < 3 and sum(each["numpy"] + each["dtreg"] for each in rounds) < 10:
        started = time.perf_counter()
        expected, by_hand = problem.by_hand(), time.perf_counter()
        domain, built = problem.domain(), time.perf_counter()
        solution = dtreg.solve(domain)
        value, solved = solution.value(problem.state), time.perf_counter()
        assert solution.converged and abs(value - expected) <= 1e-5 * max(abs(expected), 1)
        times = {"numpy": by_hand - started, "dtreg": solved - by_hand, "building": built - by_hand}
        rounds.append({**times, "states": domain.state_count})
        del domain, solution
    return {key: min(each[key] for each in rounds) for key in rounds[0]}


if __name__ == "__main__":
    print(json.dumps(_measured(sys.argv[1], *map(int, sys.argv[2:]))))
