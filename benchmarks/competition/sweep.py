"""Solve the competitions' instances, and rewrite the tables of docs/optimal-values.md.

python -m benchmarks.competition.sweep [--give-up-after N] [--again] [PATTERN ...]

A pattern is like 2011/Traffic/* or 2018/*. What the journal already holds is not run again.
"""

import argparse
import json
import math
import os
import sys
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from itertools import groupby
from pathlib import Path
from typing import Any

from benchmarks.competition.instances import Instance, instances
from benchmarks.competition.journal import DEFAULT, Journal
from benchmarks.pages import DOCS, rewrite
from benchmarks.processes import dtreg, run_once

SECONDS, MEGABYTES = 120, 8000
GRACE_SECONDS = 15


def measure(instance: Instance, seconds: float) -> dict[str, Any]:
    limits = "--time-limit", seconds, "--memory-limit", MEGABYTES * 10**6
    command = dtreg("solve", *instance.files, "--format", "json", *limits)
    run = run_once(command, seconds + GRACE_SECONDS)
    result = run.result if run.exit_code in (0, 3) else {}
    facts = {key: result.get(key) for key in ("engine", "horizon", "reachable_states")}
    solved = run.exit_code == 0 and run.seconds <= seconds and run.megabytes <= MEGABYTES
    if solved:
        facts |= {"value": result["initial_value"], "action": result["initial_action"]}
        _check_against_known(instance, result)
    else:
        facts |= {"backups": result.get("iterations", 0), "message": run.stderr.strip()[-300:]}
    cost = {"seconds": round(run.seconds, 2), "megabytes": round(run.megabytes)}
    return {"solved": solved, "exit": run.exit_code, **cost, **facts}


def _check_against_known(instance: Instance, result: dict[str, Any]) -> None:
    path = os.environ.get("DTREG_RDDL_EXPECTED")
    known = json.loads(Path(path).read_text()).get(instance.key) if path else None
    if known and known["horizon"] == result["horizon"]:
        found, expected = result["initial_value"], known["initial_value"]
        if not math.isclose(found, expected, rel_tol=1e-6, abs_tol=1e-8):
            sys.exit(f"wrong answer on {instance.name}: {found}, not {expected}")


def _counts(journal: Journal) -> Iterator[Sequence[object]]:
    yield "Domain", "Solved", "Failed", "Not tried", "Slowest solved, s"
    for title, group in groupby(instances(), lambda each: "2018" if each.year == 2018 else "2011"):
        members = list(group)
        for (year, domain), some in groupby(members, lambda each: each[:2]):
            yield f"{domain} ({year})", *_tally(journal, list(some))
        title = "**IPPC 2018**" if title == "2018" else "**IPPC 2011 and 2014**"
        yield title, *(f"**{cell}**" for cell in _tally(journal, members))


def _tally(journal: Journal, members: Sequence[Instance]) -> list[object]:
    tried = [journal.entries[each.name] for each in members if each.name in journal.entries]
    times = [entry["seconds"] for entry in tried if entry["solved"]]
    slowest = f"{max(times):.1f}" if times else "-"
    return [len(times), len(tried) - len(times), len(members) - len(tried), slowest]


def _values(journal: Journal) -> Iterator[Sequence[object]]:
    yield "Instance", "Horizon", "Optimal value", "States", "Engine", "s", "MB", "Second", "z"
    for each in instances():
        if (entry := journal.entries.get(each.name)) and entry["solved"]:
            states = entry["reachable_states"]
            yield (
                f"{each.domain} {each.number} ({each.year})",
                entry["horizon"],
                f"{entry['value']:.8f}",
                f"{states:,}" if states < 10**12 else f"{states:.2e}",
                entry["engine"],
                f"{entry['seconds']:.1f}",
                f"{entry['megabytes']:,}",
                entry.get("second", "-"),
                entry.get("z", "-"),
            )


def publish(journal: Journal) -> None:
    rewrite(DOCS / "optimal-values.md", "counts", _counts(journal))
    rewrite(DOCS / "optimal-values.md", "values", _values(journal))


def parser(description: str) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("patterns", nargs="*", default=["*"])
    options.add_argument("--journal", type=Path, default=DEFAULT)
    options.add_argument("--again", action="store_true", help="repeat what the journal holds")
    return options


def matching(patterns: Sequence[str]) -> list[Instance]:
    return [each for each in instances() if any(fnmatch(each.name, p) for p in patterns)]


def main() -> None:
    options = parser("Solve the competitions' instances.")
    options.add_argument("--seconds", type=float, default=SECONDS)
    options.add_argument(
        "--give-up-after",
        type=int,
        default=math.inf,
        metavar="N",
        help="leave a domain after N failures in a row",
    )
    given = options.parse_args()
    journal = Journal(given.journal)
    for _, members in groupby(matching(given.patterns), lambda each: each[:2]):
        failures = 0
        for each in members:
            if each.name not in journal.entries or given.again:
                if failures >= given.give_up_after:
                    continue
                journal.add(each.name, **measure(each, given.seconds))
            failures = 0 if journal.entries[each.name]["solved"] else failures + 1
    if given.journal == DEFAULT:
        publish(journal)


if __name__ == "__main__":
    main()
