"""`dtreg query` on streams of states, and a large solution saved and loaded.

The solutions are made up, and every answer is checked. Times for streams include start-up.
"""

import csv
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from dtreg.formats.saved.solutions import read_solution, write_solution
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solution.solution import Solution

REPEATS = 3
STATES = 500_000


def layered_diagram(rng, variables, leaves, width):
    """Every path tests every variable, which is the slowest case for a look-up."""
    tested, children = [], []
    below = range(len(leaves))
    for position in reversed(range(len(variables))):
        size = len(variables[position].values)
        count = min(width, 2**position)
        rows = np.resize(rng.permutation(below), (count, size))
        tested += [position] * count
        children += rows.tolist()
        below = range(below.stop, below.stop + count)
    return Diagram.from_lists(leaves, tested, children)


def made_up_solution(rng, width):
    values = [["no", "yes"], ["low", "medium", "high"]]
    variables = tuple(Variable(f"sensor_{n}", values[n % 2]) for n in range(24))
    return Solution(
        variables=variables,
        actions=tuple(f"action_{n}" for n in range(10)),
        discount=0.9,
        horizon=None,
        tolerance=1e-6,
        engine="none",
        method="none",
        iterations=0,
        stop="tolerance",
        error_bound=0.0,
        loss_bound=0.0,
        domain_digest="",
        value_function=ValueFunction(
            layered_diagram(rng, variables, rng.random(2 * width) * 100, width), variables
        ),
        policy=Policy([layered_diagram(rng, variables, range(10), width)]),
    )


def write_states(stream, form, variables, states):
    names = [variable.name for variable in variables]
    columns = [np.array(x.values, object)[states[:, n]] for n, x in enumerate(variables)]
    rows = zip(*columns, strict=True)
    if form == "CSV":
        writer = csv.writer(stream)
        writer.writerow(names)
        writer.writerows(rows)
    else:
        stream.writelines(json.dumps(dict(zip(names, row, strict=True))) + "\n" for row in rows)


def time_query(path, questions, answers):
    with questions.open() as stdin, answers.open("w") as stdout:
        started = time.perf_counter()
        command = [sys.executable, "-m", "dtreg", "query", path]
        subprocess.run(command, stdin=stdin, stdout=stdout, check=True)
        return time.perf_counter() - started


def check_answers(stream, form, solution, states):
    rows = csv.DictReader(stream) if form == "CSV" else map(json.loads, stream)
    expected = zip(
        solution.value_function.diagram.at(states),
        solution.policy.steps[-1].at(states),
        strict=True,
    )
    for row, (value, action) in zip(rows, expected, strict=True):
        if (float(row["value"]), row["action"]) != (value, solution.actions[int(action)]):
            sys.exit(f"wrong answer: {row}")


def stream_rows(rng, folder):
    path, questions, answers = (Path(folder, name) for name in ("solution", "in", "out"))
    solution = made_up_solution(rng, 1000)
    write_solution(solution, path)
    sizes = [len(variable.values) for variable in solution.variables]
    states = rng.integers(sizes, size=(STATES, len(sizes)))
    for form in ("CSV", "JSON Lines"):
        with questions.open("w", encoding="utf-8", newline="") as stream:
            write_states(stream, form, solution.variables, states)
        seconds = min(time_query(path, questions, answers) for _ in range(REPEATS))
        with answers.open(encoding="utf-8", newline="") as stream:
            check_answers(stream, form, solution, states)
        work, rate = f"{STATES:,} states as {form}", f"{STATES / seconds:,.0f} states"
        yield [work, f"{nodes(solution):,}", f"{seconds:.2f}", rate]


def file_rows(rng, folder):
    solution, path = made_up_solution(rng, 400_000), Path(folder, "large")
    started = time.perf_counter()
    write_solution(solution, path)
    saved = time.perf_counter()
    loaded = read_solution(path)
    seconds = {"Save": saved - started, "Load": time.perf_counter() - saved}
    if not np.array_equal(
        loaded.value_function.diagram.children, solution.value_function.diagram.children
    ):
        sys.exit("the solution did not read back")
    for work, spent in seconds.items():
        size, rate = f"{path.stat().st_size / 1e6:.0f} MB", f"{nodes(solution) / spent:,.0f} nodes"
        yield [f"{work} {size}", f"{nodes(solution):,}", f"{spent:.2f}", rate]


def nodes(solution):
    return sum(map(len, [solution.value_function.diagram, *solution.policy.steps]))


def table() -> list[list[str]]:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        header = ["Work", "Nodes", "Seconds", "Each second"]
        return [header, *stream_rows(rng, folder), *file_rows(rng, folder)]
