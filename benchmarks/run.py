"""Measure, check every answer, and write the tables of docs/performance.md.

python -m benchmarks.run [TABLE ...]

DTREG_CORPUS names the folder of public files, DTREG_QVBS the Quantitative Verification Benchmark
Set, SPUDD the binary of SPUDD 3.6.2, and DTREG_RELEASE the `dtreg` command of an earlier release.
"""

import json
import sys
from collections.abc import Callable
from functools import partial

from benchmarks import tables
from benchmarks.checked import CORPUS, QVBS, RELEASE, SPUDD
from benchmarks.pages import DOCS, rewrite
from benchmarks.processes import run_once

# Modules with a `table()`.
_MODULES = ("textbook", "mdpsolver_peer", "rddl_reading", "reading", "query", "chain")
_MODULES += ("uncorrelated", "bandwidth", "cluster", "by_hand.comparison", "growth")
_MODULES += ("average", "budgets", "simplifying")
_MODULES_WITH_CORPUS = ("rules",)
_SECONDS_FOR_A_MODULE = 3600


def _table_of(name: str) -> tables.Table:
    """In a process of its own, since what it imports would count in later children's memory."""
    code = f"import json, benchmarks.{name} as it; print(json.dumps([*it.table()]))"
    run = run_once([sys.executable, "-c", code], _SECONDS_FOR_A_MODULE)
    if run.exit_code:
        sys.exit(run.stderr)
    return iter(json.loads(run.stdout.splitlines()[-1]))


def main() -> None:
    functions, modules = [*tables.WITHOUT_CORPUS], [*_MODULES]
    if CORPUS:
        functions += [*tables.WITH_CORPUS, *[tables.release] * bool(RELEASE)]
        modules += _MODULES_WITH_CORPUS
    modules += ["storm_peer", "planning"] * bool(QVBS)
    settings = {
        "DTREG_CORPUS": CORPUS,
        "DTREG_QVBS": QVBS,
        "SPUDD": SPUDD,
        "DTREG_RELEASE": RELEASE,
    }
    for name, setting in settings.items():
        if not setting:
            print(f"{name} is not set: what needs it is left out.", file=sys.stderr)
    known: dict[str, Callable[[], tables.Table]] = {each.__name__: each for each in functions}
    known |= {name.partition(".")[0]: partial(_table_of, name) for name in modules}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"cannot measure {', '.join(unknown)}; the tables are {', '.join(known)}")
    for name in sys.argv[1:] or known:
        if name == "release":  # It guards a change, and is no figure of today's product.
            for row in known[name]():
                print(*row, sep="\t", flush=True)
        else:
            rewrite(DOCS / "performance.md", name, known[name]())
        print()


if __name__ == "__main__":
    main()
