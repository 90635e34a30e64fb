"""dtreg beside mdpsolver, the fast solver for flat models.

python -m benchmarks.mdpsolver_peer dtreg|mdpsolver MODEL

Each side is timed in a process of its own, from the model in the form that its user would hold to
the values: scipy matrices for a flat model; for a factored one, the file for dtreg, and for
mdpsolver the matrices, whose making is not counted. mdpsolver's time is split into its `solve`
and the whole, which includes handing the model over as lists.
"""

import json
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

from benchmarks.checked import CORPUS
from benchmarks.processes import module, run_once

_TOLERANCE = 1e-6
_FLAT = {
    "random, 100,000 states, 10 actions, 20 successors": ("random", 100_000, 10, 20, 0.99),
    "random, 5,000 states, 20 actions, 200 successors": ("random", 5_000, 20, 200, 0.99),
    "queue, 20,000 states, 10 actions, discount 0.999": ("queue", 20_000, 10, 5, 0.999),
    "queue, 300,000 states, 4 actions, discount 0.99": ("queue", 300_000, 4, 5, 0.99),
}
_FACTORED = ("classic/factory.dat", "boolean/uni_ring_10.net")


def table() -> Iterator[Sequence[object]]:
    yield "Model", "dtreg s", "mdpsolver s", "Of which its solve", "Ratio"
    for name in [*_FLAT, *_FACTORED * bool(CORPUS)]:
        ours, theirs = (_measured(side, name) for side in ("dtreg", "mdpsolver"))
        for key in ("min", "max"):
            if abs(ours[key] - theirs[key]) > 1e-4 * max(1, abs(ours[key])):
                sys.exit(f"the values of {name} differ: {ours} and {theirs}")
        times = ours["seconds"], theirs["seconds"], theirs["solving"]
        yield name, *(f"{each:.2f}" for each in times), f"{times[1] / times[0]:.1f}"


def _measured(side: str, name: str) -> dict[str, float]:
    run = run_once(module("mdpsolver_peer", side, name))
    assert run.exit_code == 0, run.stderr
    return json.loads(run.stdout.splitlines()[-1])


def _flat_model(kind: str, states: int, actions: int, successors: int, discount: float) -> Any:
    """A queue moves by a few places, at a rate that the action buys; so it mixes slowly."""
    import numpy as np
    from scipy import sparse

    rng, origins, matrices = np.random.default_rng(0), np.arange(states), []
    for action in range(actions):
        if kind == "random":
            ends = rng.integers(states, size=(states, successors))
            weights = rng.random((states, successors))
        else:
            moves = np.arange(successors) - successors // 2
            ends = (origins[:, None] + moves).clip(0, states - 1)
            weights = np.exp(moves * (0.3 - action / actions)) * rng.uniform(1, 2, ends.shape)
        weights /= weights.sum(axis=1, keepdims=True)
        cells = origins.repeat(successors), ends.ravel()
        matrices.append(sparse.csr_array((weights.ravel(), cells), (states, states)))
    rewards = rng.random((states, actions))
    if kind == "queue":
        rewards -= origins[:, None] / states * 50 + np.arange(actions) / actions
    return matrices, rewards, discount


def _factored_model(name: str) -> Any:
    import numpy as np

    import dtreg
    from benchmarks.flat_peer import FlatModel

    domain = dtreg.load(CORPUS / name)
    model = FlatModel(domain)
    rewards = [model.numbers(domain.reward) - model.numbers(a.cost) for a in domain.actions]
    return [model.matrix(a) for a in domain.actions], np.array(rewards).T, domain.discount


def _dtreg(name: str) -> dict[str, float]:
    import dtreg

    flat = _flat_model(*_FLAT[name]) if name in _FLAT else None
    started = time.perf_counter()
    domain = dtreg.from_arrays(*flat[:2], discount=flat[2]) if flat else dtreg.load(CORPUS / name)
    solution = dtreg.solve(domain, tolerance=_TOLERANCE)
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "min": solution.min_value, "max": solution.max_value}


def _mdpsolver(name: str) -> dict[str, float]:
    from itertools import pairwise

    import mdpsolver

    matrices, rewards, discount = (
        _flat_model(*_FLAT[name]) if name in _FLAT else _factored_model(name)
    )

    def by_state(part: str) -> list[list[list[float]]]:
        rows = []
        for matrix in matrices:
            entries = getattr(matrix, part).tolist()
            rows.append([entries[a:b] for a, b in pairwise(matrix.indptr.tolist())])
        return [*map(list, zip(*rows, strict=True))]

    started, model = time.perf_counter(), mdpsolver.model()
    model.mdp(
        discount=discount,
        rewards=rewards.tolist(),
        tranMatProbs=by_state("data"),
        tranMatColumns=by_state("indices"),
    )
    handed_over = time.perf_counter()
    model.solve(tolerance=_TOLERANCE)
    values, ended = model.getValueVector(), time.perf_counter()
    times = {"seconds": ended - started, "solving": ended - handed_over}
    return {**times, "min": min(values), "max": max(values)}


if __name__ == "__main__":
    print(json.dumps({"dtreg": _dtreg, "mdpsolver": _mdpsolver}[sys.argv[1]](sys.argv[2])))
