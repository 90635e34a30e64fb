"""What many commands print, and the work that they count: the check on a change of structure.

python -m benchmarks.fingerprint FILE

The first run writes FILE. A later run lists each command whose JSON, engine or work differs from
it, and exits 1 if there is one. DTREG_CORPUS and the package rddlrepository add their files.
"""

import hashlib
import json
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.processes import module, run_once

_DOMAINS = Path(__file__).parent.parent / "domains"
_SOLVE = ["--format", "json", "--max-lines", "0"]
# A few backups of the largest files take every decision that a whole solve would.
_SHORT = ["--format", "json", "--reachable", "--max-iterations", "6"]
_TOO_SLOW = ("traffic_1", "sysadmin_10", "crossing_traffic_10")
_RDDL = {
    "arcade/Blackjack": 0,
    "arcade/Sokoban": 0,
    "competitions/IPPC2011/Navigation/MDP": 5,
    "competitions/IPPC2011/SkillTeaching/MDP": 3,
    "competitions/IPPC2011/CrossingTraffic/MDP": 4,
    "competitions/IPPC2014/TriangleTireworld/MDP": 3,
    "competitions/IPPC2018/EarthObservation": 1,
    "competitions/IPPC2018/PushYourLuck": 1,
    "competitions/IPPC2018/Manufacturer": 1,
}


def _commands() -> Iterator[tuple[str, list[object]]]:
    """Each with a name that does not depend on where the files are."""
    own = [[path] for path in sorted(_DOMAINS.rglob("*.txt"))]
    for files in [*own, sorted(_DOMAINS.glob("rddl/*.rddl"))]:
        name = files[0].stem
        for engine in "auto", "diagram", "dense":
            how = ["--engine", engine, "--show", "summary,policy,value,q"]
            yield f"{name} {engine}", ["solve", *files, *how, *_SOLVE]
        if files[0].parent != _DOMAINS / "paper":
            yield f"{name} tree", ["solve", *files, "--engine", "tree", "--horizon", 2, *_SOLVE]
            yield f"{name} mpi", ["solve", *files, "--method", "mpi", *_SOLVE]
            yield f"{name} later", ["solve", *files, "--horizon", 5, "--steps-left", 2, *_SOLVE]
            yield f"{name} simplify", ["simplify", *files, "--format", "json"]
            yield f"{name} simulate", ["simulate", *files, "--episodes", 50, "--format", "json"]
    if corpus := os.environ.get("DTREG_CORPUS"):
        for name in json.loads(Path(corpus, "expected.json").read_text()):
            how = _SHORT if name.startswith("ippc") else ["--format", "json"]
            if Path(name).stem not in _TOO_SLOW:
                yield name, ["solve", Path(corpus, name), "--fully-observable", *how]
    if (package := find_spec("rddlrepository")) and package.origin:
        for name, number in _RDDL.items():
            folder = Path(package.origin).parent / "archive" / name
            files = [folder / "domain.rddl", folder / f"instance{number}.rddl"]
            yield name, ["solve", *files, "--format", "json"]


def _fingerprint(arguments: list[object]) -> dict[str, Any]:
    run = run_once(module("fingerprint", "--count", *arguments))
    return {
        "exit_code": run.exit_code,
        "json": hashlib.sha256(run.stdout.encode()).hexdigest()[:16],
        **{key: run.result.get(key) for key in ("engine", "iterations")},
        **json.loads(run.stderr.splitlines()[-1]),
    }


def _instances(user: object, name: str) -> list[Any]:
    """A list that gains each instance of the class `name` that the module `user` makes."""
    made, kind = list[Any](), getattr(user, name)

    def make(*arguments: object) -> object:
        made.append(kind(*arguments))
        return made[-1]

    setattr(user, name, make)
    return made


def _run_counting(arguments: list[str]) -> int:
    """Run a command here, and end its standard error with the work of the native kernels."""
    from dtreg.cli.main import main
    from dtreg.diagrams import space
    from dtreg.statespace.explicit import explorer as listing

    stores, searches = _instances(space, "Store"), _instances(listing, "Search")
    code = main(arguments, standalone_mode=False) or 0
    work = {
        "diagram_steps": sum(store.steps for store in stores),
        "exploration": sum(search.work for search in searches),
    }
    print("\n" + json.dumps(work), file=sys.stderr)
    return code


def main(path: Path) -> int:
    commands = dict(_commands())
    with ThreadPoolExecutor(2) as pool:
        now = dict(zip(commands, pool.map(_fingerprint, commands.values()), strict=True))
    if not path.exists():
        lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in now.items())
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        return 0
    was = json.loads(path.read_text())
    changed = [name for name in was if name in now and was[name] != now[name]]
    for name in changed:
        for key in sorted(was[name].keys() | now[name].keys()):
            if was[name].get(key) != now[name].get(key):
                print(f"{name}: {key} was {was[name].get(key)}, is {now[name].get(key)}")
    print(f"{len(changed)} of {len(was.keys() & now.keys())} commands differ")
    return bool(changed)


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # The command sets this too, before numpy loads.
    sys.exit(_run_counting(sys.argv[2:]) if sys.argv[1] == "--count" else main(Path(sys.argv[1])))
