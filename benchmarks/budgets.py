"""A solve within one limit, beside a plain solve and beside the linear program of Altman (1999).

python -m benchmarks.budgets MODEL SIZE [lp]

The limit is halfway between the least that can be spent and what the plain optimum spends. HiGHS
solves the program where the model comes as matrices, and the two values must agree.
"""

import json
import re
import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from benchmarks import average, families, growth
from benchmarks.processes import module, run_once
from benchmarks.storm_peer import quickest

_MODELS = {
    "Assembly of 30 parts": ("assembly", 30),
    "Assembly of 60 parts": ("assembly", 60),
    "Assembly of 30 parts, average": ("line", 30),
    "Servers, 11": ("servers", 11),
    "Servers, 14": ("servers", 14),
    "Servers, 14, horizon 40": ("servers_for_a_while", 14),
    "Random links": ("links", 2000, "lp"),
    "Random links, larger": ("links", 200_000),
    "Grid, to a goal": ("grid", 2500, "lp"),
    "Grid, to a goal, larger": ("grid", 100_000),
    "Inventory, average": ("inventory", 300, "lp"),
    "Queue, average": ("queue", 2000, "lp"),
}


def assembly(size: int, objective: str = "discount 0.99") -> str:
    """A part can be fitted once the one before it is. Overtime is surer, and costs money.

    Any set of parts can be in place at the start. Shipping the product takes all parts away.
    """
    names = [f"p{i}" for i in range(size)]
    text = "(variables " + " ".join(f"({name} yes no)" for name in names) + ")\n"
    for i, name in enumerate(names):
        for kind, chance, spend in ("fit", 0.3 + 0.1 * (i % 4), 0), ("rush", 0.95, 1 + i % 7):
            fit = f"({name} (yes (1 0)) (no ({chance})))"
            effect = f"({names[i - 1]} (yes {fit}) (no (SAME{name})))" if i else fit
            text += f"action {kind}{i} {name} {effect} measure spend ({spend}) endaction\n"
    taken = " ".join(f"{name} (no)" for name in names)
    text += f"action ship {taken} cost ({names[-1]} (yes (-100)) (no (0))) endaction\n"
    start = " ".join(f"({name} (yes ({1 / size})) (no ({1 - 1 / size})))" for name in names)
    return f"{text}reward (0) init [* {start}] {objective}\n"


def line(size: int) -> str:
    return assembly(size, "average")


def servers(size: int, objective: str = "discount 0.9") -> str:
    text = families.servers(size).replace("discount 0.9 tolerance 1e-4", objective)
    for i in range(size):
        text = text.replace(f"restart{i}\n", f"restart{i} measure spend ({1 + i * 5 % size})\n")
    return text + "init [* " + " ".join(f"(s{i} (yes (1)))" for i in range(size)) + "]\n"


def servers_for_a_while(size: int) -> str:
    return servers(size, "discount 1 horizon 40")


def _listed(name: str, size: int) -> tuple[list[Any], Any, Any, dict[str, Any]]:
    """The matrices, the rewards, what each choice spends, and the objective."""
    import numpy as np

    random = np.random.default_rng(0)
    if name == "grid":
        matrices = growth.grid(size, random)[0]
        costs = random.uniform(1, 2, (2, matrices[0].shape[0], 4))
        costs[:, -1] = 0
        return matrices, -costs[0], costs[1], {"discount": 1}
    matrices, rewards = getattr(average, name)(size, random)
    if name == "links":
        return matrices, rewards, random.uniform(0, 1, rewards.shape), {"discount": 0.95}
    stock = np.arange(len(rewards))[:, None] + 0 * rewards
    return matrices, rewards, stock, {"average": True}


def _by_highs(matrices: list[Any], rewards: Any, spend: Any, own: Any, limit: float) -> float:
    import numpy as np
    from scipy import optimize, sparse

    count, discount = len(rewards), own.get("discount", 1)
    flows = sparse.hstack([sparse.eye_array(count) - discount * each.T for each in matrices], "csr")
    sources = np.eye(1, count)[0]
    if own.get("average"):
        flows, sources = sparse.vstack([np.ones(rewards.size), flows]), np.append(1, 0 * sources)
    elif discount == 1:
        flows, sources = flows[:-1], sources[:-1]
    program = -rewards.T.ravel(), [spend.T.ravel()], [limit], flows, sources
    found = optimize.linprog(*program)
    assert found.success, found.message
    return -found.fun


def _measured(name: str, size: str, with_program: str = "") -> dict[str, Any]:
    import numpy as np

    import dtreg
    from dtreg.transforms.weighting import weighted

    if name in globals():
        text = globals()[name](int(size))
        domain, unmeasured = map(dtreg.loads, (text, re.sub(r"measure spend \(\d+\)", "", text)))
    else:
        matrices, rewards, spend, objective = arrays = _listed(name, int(size))
        start = np.eye(1, len(rewards))[0]
        domain, unmeasured = (
            dtreg.from_arrays(matrices, rewards, measures=measures, init=start, **objective)
            for measures in ({"spend": spend}, None)
        )
    free, saving = dtreg.solve(domain), dtreg.solve(weighted(domain, 0, {"spend": -1}))
    limit, tolerance = (
        (free.measures["spend"] - saving.initial_value) / 2,
        abs(free.initial_value) / 1e6,
    )
    solve = partial(dtreg.solve, tolerance=tolerance, reachable=False)
    times = {
        "bare": quickest(lambda: solve(unmeasured))[1],
        "plain": quickest(lambda: solve(domain))[1],
    }
    solution, within = quickest(lambda: solve(domain, subject_to=f"spend<={limit}"))
    assert solution.stop == "tolerance" and solution.measures["spend"] <= limit, solution
    found = {"states": domain.state_count, "solves": solution.iterations, **times}
    if with_program:
        started, value = time.perf_counter(), _by_highs(*arrays, limit)
        found["program"] = time.perf_counter() - started
        assert abs(value - solution.initial_value) <= 3 * tolerance, value
    return {**found, "within": within}


def table() -> Iterator[Sequence[object]]:
    yield "Model", "States", "Solves", "Seconds", "In plain solves", "In bare solves", "HiGHS s"
    for name, arguments in _MODELS.items():
        run = run_once(module("budgets", *arguments))
        assert run.exit_code == 0, run.stderr
        found = run.result
        count, within = found["states"], found["within"]
        states = f"{count:,}" if count < 10**9 else f"2^{count.bit_length() - 1}"
        ratios = [f"{within / found[key]:.1f}" for key in ("plain", "bare")]
        program = f"{found['program']:.2f}" if "program" in found else ""
        yield name, states, found["solves"], f"{within:.2f}", *ratios, program


if __name__ == "__main__":
    print(json.dumps(_measured(*sys.argv[1:])))
