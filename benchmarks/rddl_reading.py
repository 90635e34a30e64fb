"""Reading and compiling RDDL: the slowest instance with a known value, and of each competition.

`python -m benchmarks.rddl_reading --all` reads every competition instance, not only the last of
each domain, which is its largest.
"""

import json
import os
import sys
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

from benchmarks.processes import module, run_once

_Case = tuple[Path, int | None]


def table(every_instance: bool = False) -> list[list[str]]:
    package = find_spec("rddlrepository")
    if package is None or package.origin is None:
        raise SystemExit("this benchmark reads the package rddlrepository")
    archive = Path(package.origin).parent / "archive"
    groups: dict[str, list[_Case]] = {}
    if known := os.environ.get("DTREG_RDDL_EXPECTED"):
        entries = json.loads(Path(known).read_text()).items()
        groups["With known values"] = [(archive / name, x["horizon"]) for name, x in entries]
    for year in (2011, 2014, 2018):
        groups[f"IPPC {year}"] = [
            (instance, None)
            for folder in sorted((archive / "competitions" / f"IPPC{year}").glob("[A-Z]*"))
            for instance in _instances(folder)[0 if every_instance else -1 :]
        ]
    rows = [["Instances", "Read", "Slowest", "Seconds", "Refused at a limit", "Slowest refusal"]]
    for title, cases in groups.items():
        arguments = [json.dumps([str(path), horizon]) for path, horizon in cases]
        results = json.loads(run_once(module("rddl_reading", *arguments), timeout=3600).stdout)
        timed = list(zip(results, (path for path, _ in cases), strict=True))
        read = [(seconds, path) for (seconds, refused), path in timed if not refused]
        refusals = [seconds for seconds, refused in results if refused]
        seconds, path = max(read)
        name = "/".join(part for part in path.relative_to(archive).parts if part != "MDP")
        slowest_refusal = f"{max(refusals):.1f} s" if refusals else ""
        name = name.removeprefix("competitions/").removesuffix(".rddl")
        rows.append(
            [title, str(len(read)), name, f"{seconds:.2f}", str(len(refusals)), slowest_refusal]
        )
    return rows


def _instances(folder: Path) -> list[Path]:
    paths = [path for path in folder.rglob("instance*.rddl") if "POMDP" not in path.parts]
    return sorted(paths, key=lambda path: (len(path.name), path.name))


def _timed(instance: str, horizon: int | None) -> tuple[float, bool]:
    """The processor time, and whether the instance was refused."""
    import dtreg

    started = time.process_time()
    try:
        dtreg.load(Path(instance).with_name("domain.rddl"), instance, horizon=horizon)
    except dtreg.InputError:
        return time.process_time() - started, True
    return time.process_time() - started, False


if __name__ == "__main__":
    if sys.argv[1:] in ([], ["--all"]):
        print(*(" | ".join(row) for row in table(bool(sys.argv[1:]))), sep="\n")
    else:
        warnings.simplefilter("ignore")
        print(json.dumps([_timed(*json.loads(case)) for case in sys.argv[1:]]))
