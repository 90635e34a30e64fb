"""Textbook models with one variable of many values, each as a whole process.

Run as a module with the name of a program in `_PROGRAMS`, it prints the value of an empty shop.
"""

import sys
import tempfile
from pathlib import Path

CAPACITY, MOST_DEMANDED, DISCOUNT, TOLERANCE = 200, 80, 0.95, 1e-6
LEVELS, DEMANDS = range(CAPACITY + 1), range(MOST_DEMANDED + 1)
CELLS = 20_000


def by_numpy() -> float:
    """Value iteration with a dense row for each allowed pair of a state and an action."""
    import numpy as np

    demand, transitions, rewards, firsts = np.array(DEMANDS), [], [], []
    for stock in LEVELS:
        firsts.append(len(rewards))
        for k in range(CAPACITY - stock + 1):
            left = np.maximum(stock + k - demand, 0)
            transitions.append(np.bincount(left, minlength=len(LEVELS)) / len(demand))
            rewards.append((4 * (stock + k - left) - 0.1 * left).mean() - 2 * k - 5 * (k > 0))
    transitions, rewards = np.array(transitions), np.array(rewards)
    values, change = np.zeros(len(LEVELS)), np.inf
    while change * DISCOUNT / (1 - DISCOUNT) > TOLERANCE:
        improved = np.maximum.reduceat(rewards + DISCOUNT * (transitions @ values), firsts)
        values, change = improved, abs(improved - values).max()
    return values[0]


def by_shared_functions() -> float:
    """As docs/modelling.md teaches it."""
    import dtreg

    shop = dtreg.Model(
        {"stock": LEVELS},
        intermediates={"shelf": LEVELS, "demand": DEMANDS},
        effects={
            "demand": {demand: 1 / len(DEMANDS) for demand in DEMANDS},
            "stock": lambda shelf, demand: max(shelf - demand, 0),
        },
        cost=lambda shelf, demand: 0.1 * max(shelf - demand, 0) - 4 * min(shelf, demand),
    )
    for order in LEVELS:
        shop.action(
            f"order_{order}",
            {"shelf": lambda stock, k=order: stock + k},
            cost=2 * order + 5 * (order > 0),
            requires=lambda stock, k=order: stock + k <= CAPACITY,
        )
    return dtreg.solve(shop.domain(discount=DISCOUNT, tolerance=TOLERANCE)).value({"stock": 0})


def by_functions_for_each_action() -> float:
    import dtreg

    shop = dtreg.Model({"stock": LEVELS}, intermediates={"demand": DEMANDS})
    for order in LEVELS:

        def cost(stock: int, demand: int, k: int = order) -> float:
            sold = min(stock + k, demand)
            return 2 * k + 5 * (k > 0) + 0.1 * (stock + k - sold) - 4 * sold

        effects = {
            "demand": {demand: 1 / len(DEMANDS) for demand in DEMANDS},
            "stock": lambda stock, demand, k=order: max(stock + k - demand, 0),
        }
        shop.action(
            f"order_{order}", effects, cost, requires=lambda stock, k=order: stock + k <= CAPACITY
        )
    return dtreg.solve(shop.domain(discount=DISCOUNT, tolerance=TOLERANCE)).value({"stock": 0})


_PROGRAMS = {
    "plain numpy": by_numpy,
    "dtreg, shared functions": by_shared_functions,
    "dtreg, functions for each action": by_functions_for_each_action,
}


def corridor() -> str:
    """Each action moves one cell, and the last cell earns 1."""

    def action(name: str, step: int) -> str:
        ends = (min(max(cell + step, 0), CELLS - 1) for cell in range(CELLS))
        branches = "\n".join(f"(c{cell} (pos' (c{end} (1))))" for cell, end in enumerate(ends))
        return f"action {name}\npos (pos\n{branches})\nendaction\n"

    return (
        f"(variables (pos {' '.join(f'c{cell}' for cell in range(CELLS))}))\n"
        f"{action('left', -1)}{action('right', 1)}"
        f"reward (pos (c{CELLS - 1} (1)) (else (0)))\ndiscount {DISCOUNT}\n"
    )


def table() -> list[list[str]]:
    from benchmarks.processes import Run, dtreg, module, run_best

    def row(model: str, program: str, run: Run, value: float, ratio: str = "") -> list[str]:
        return [model, program, f"{run.seconds:.2f}", ratio, f"{run.megabytes:.0f}", f"{value:.4f}"]

    rows = [["Model", "Program", "Seconds", "Times numpy", "MB", "Value"]]
    runs = {name: run_best(module("textbook", name)) for name in _PROGRAMS}
    for name, run in runs.items():
        ratio = f"{run.seconds / runs['plain numpy'].seconds:.2f}"
        model = f"Inventory, N = {CAPACITY}, D = {MOST_DEMANDED}"
        rows.append(row(model, name, run, float(run.stdout), ratio))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "corridor.txt").write_text(corridor())
        run = run_best(dtreg("solve", path, "--state", f"pos=c{CELLS - 11}", "--format", "json"))
    value = run.result["queries"][0]["value"]
    return [*rows, row(f"Corridor of {CELLS:,} cells", "`dtreg solve`, from text", run, value)]


if __name__ == "__main__":
    print(_PROGRAMS[sys.argv[1]]())
