"""How the time and memory of reading grow with the input.

Whole `dtreg check --format json` processes: on generated domains at two sizes, ten times apart, and
on two files of the corpus if DTREG_CORPUS is set.
"""

import os
import random
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.processes import dtreg, run_best


def header(count: int) -> str:
    return "(variables " + " ".join(f"(x{i} t f)" for i in range(count)) + ")\n"


def random_tree(rng: random.Random, depth: int) -> str:
    if depth == 0:
        return f"({rng.random():.6f})"
    return f"(x{depth} (t {random_tree(rng, depth - 1)}) (f {random_tree(rng, depth - 1)}))"


def actions(count: int, *, repeated: bool) -> str:
    lines = [header(20)]
    for action in range(count):
        rng = random.Random(0 if repeated else action)
        effects = [f"  x{i} {random_tree(rng, 4)}\n" for i in range(20)]
        lines += [f"action a{action}\n", *effects, "endaction\n"]
    return "".join(lines)


def deep_tree(depth: int) -> str:
    tests = "".join(f"(x{i} (f (0)) (t " for i in range(depth))
    return f"{header(depth)}action a endaction\nreward {tests}(1){'))' * depth}\n"


def nested_dds(levels: int) -> str:
    lines = [header(levels), "dd a0 (0.25) enddd dd b0 (0.5) enddd\n"]
    for i in range(levels):
        lines.append(f"dd a{i + 1} (x{i} (a{i}) (b{i})) enddd\n")
        lines.append(f"dd b{i + 1} (x{i} (b{i}) (a{i})) enddd\n")
    return "".join([*lines, f"action a x0 (a{levels}) endaction\n"])


def corridor(cells: int, step: str) -> str:
    """`step` is the effect in the cell {0} for a move to the cell {1}."""
    lines = [f"(variables (pos {' '.join(f'c{i}' for i in range(cells))}))"]
    for name, move in (("left", -1), ("right", 1), ("jump", 3)):
        branches = [f"(c{i} {step.format(i, (i + move) % cells)})" for i in range(cells)]
        lines += [f"action {name} pos (pos", *branches, ") endaction"]
    return "\n".join([*lines, "reward (pos (c0 (1)) (else (0)))\n"])


SLIP = "(pos' (c{1} (0.9)) (c{0} (0.1)))"
CORPUS_FILES = ("ippc/game_of_life_1.spudd", "ippc/sysadmin_10.spudd")
FAMILIES: list[tuple[str, Callable[[int], str], int]] = [
    ("actions with the same trees", lambda size: actions(size, repeated=True), 100),
    ("actions with no tree in common", lambda size: actions(size, repeated=False), 10),
    ("tests deep", deep_tree, 500),
    ("levels of dds", nested_dds, 500),
    ("cells, named next values", lambda size: corridor(size, "(c{1})"), 2000),
    ("cells, two outcomes each", lambda size: corridor(size, SLIP), 2000),
]


def row(label: str, path: Path) -> list[str]:
    run = run_best(dtreg("check", path, "--format", "json"))
    if run.exit_code:
        sys.exit(run.stderr)
    return [label, f"{path.stat().st_size / 1e6:.2f}", f"{run.seconds:.2f}", f"{run.megabytes:.0f}"]


def table() -> list[list[str]]:
    rows = [["Input", "MB", "Seconds", "Peak MB"]]
    if corpus := os.environ.get("DTREG_CORPUS"):
        rows += [row(f"`{name}`", Path(corpus) / name) for name in CORPUS_FILES]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "domain.txt"
        for label, generate, usual in FAMILIES:
            for size in (usual, 10 * usual):
                path.write_text(generate(size) + "discount 0.9\n")
                rows.append(row(f"{size:,} {label}", path))
    return rows
