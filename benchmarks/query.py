"""States answered each second by `dtreg query`, start-up included. Every answer is checked.

python -m benchmarks.query [SOLUTION] [--states N]

Without a solution, it makes one: 24 variables and about 20,000 shared nodes.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from dtreg.formats.saved.solutions import read_solution
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import Functions, Solution

REPEATS = 3


def layered_diagram(rng, variables, leaves, width=1000):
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


def made_up_solution(rng):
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
        _functions=Functions(
            value=layered_diagram(rng, variables, rng.random(2000) * 100),
            policies=[layered_diagram(rng, variables, range(10))],
        ),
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
        started, used = time.perf_counter(), sum(os.times()[2:4])
        command = [sys.executable, "-m", "dtreg", "query", path]
        subprocess.run(command, stdin=stdin, stdout=stdout, check=True)
        return time.perf_counter() - started, sum(os.times()[2:4]) - used


def check_answers(stream, form, solution, states):
    rows = csv.DictReader(stream) if form == "CSV" else map(json.loads, stream)
    functions = solution._functions
    expected = zip(functions.value.at(states), functions.policies[-1].at(states), strict=True)
    for row, (value, action) in zip(rows, expected, strict=True):
        if (float(row["value"]), row["action"]) != (value, solution.actions[int(action)]):
            sys.exit(f"wrong answer: {row}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("solution", nargs="?", help="saved without --reachable")
    parser.add_argument("--states", type=int, default=500_000)
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path, questions, answers = (Path(folder, name) for name in ("solution", "in", "out"))
        solution = (
            read_solution(arguments.solution) if arguments.solution else made_up_solution(rng)
        )
        solution.save(path)
        sizes = [len(variable.values) for variable in solution.variables]
        states = rng.integers(sizes, size=(arguments.states, len(sizes)))
        nodes = len(solution._functions.value)
        print(f"{len(states):,} states, {len(sizes)} variables, {nodes:,} nodes in the value")
        for form in ("CSV", "JSON Lines"):
            with questions.open("w", encoding="utf-8", newline="") as stream:
                write_states(stream, form, solution.variables, states)
            seconds, cpu = min(time_query(path, questions, answers) for _ in range(REPEATS))
            with answers.open(encoding="utf-8", newline="") as stream:
                check_answers(stream, form, solution, states)
            rate = len(states) / seconds
            print(f"{form:10}  {seconds:5.2f} s ({cpu:.2f} s of CPU)  {rate:9,.0f} states a second")


if __name__ == "__main__":
    main()
