"""Solve the problems of IPPC 2006 and 2008, and rewrite their tables in docs/optimal-values.md.

python -m benchmarks.competition.ppddl [--give-up-after N] [--again] [PATTERN ...]

DTREG_IPPC_2006 and DTREG_IPPC_2008 name the folders, each with a folder for every domain. A pattern
is like 2008/zenotravel/*. What the journal already holds is not run again.
"""

import math
import os
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.competition.journal import DEFAULT, Journal
from benchmarks.competition.sweep import GRACE_SECONDS, MEGABYTES, parser
from benchmarks.pages import DOCS, rewrite
from benchmarks.processes import dtreg, run_once

JOURNAL = DEFAULT.with_name("ppddl.jsonl")
SECONDS, SECONDS_FOR_A_GLANCE = 60, 6
_LINKS_TO_OTHERS = "2-tireworlds"


class Problem(NamedTuple):
    year: int
    domain: str
    number: str
    files: tuple[Path, ...]

    @property
    def name(self) -> str:
        return f"{self.year}/{self.domain}/{self.number}"


def problems() -> Iterator[Problem]:
    for year in 2006, 2008:
        for file in sorted(Path(os.environ[f"DTREG_IPPC_{year}"]).glob("*/p*.pddl")):
            if file.parent.name != _LINKS_TO_OTHERS:
                has_domain = re.search(r"\(define\s*\(domain", file.read_text())
                files = (file,) if has_domain else (file.with_name("domain.pddl"), file)
                yield Problem(
                    year, file.parent.name, re.match(r"p\d+|ptiny-\d", file.stem)[0], files
                )


def measure(problem: Problem, seconds: float) -> dict[str, Any]:
    limits = "--time-limit", seconds, "--memory-limit", MEGABYTES * 10**6
    command = dtreg("solve", *problem.files, "--unit-costs", "--format", "json", *limits)
    run = run_once(command, seconds + GRACE_SECONDS)
    cost = {"limit": seconds, "seconds": round(run.seconds, 2), "megabytes": round(run.megabytes)}
    if run.exit_code or run.seconds > seconds or run.megabytes > MEGABYTES:
        message = re.search(r"(?m)^(error|stopped): .*|\Z", run.stderr)[0][-300:]
        return {"solved": False, "exit": run.exit_code, "message": message, **cost}
    keys = "initial_value", "goal_probability", "reachable_states", "searched_states"
    return {"solved": True, "exit": 0, **{key: run.result.get(key) for key in keys}, **cost}


def _counts(journal: Journal) -> Iterator[Sequence[object]]:
    yield "Domain", "Problems", "Solved", "Refused", "Failed", "Only glanced at"
    totals = [0] * 5
    for (year, domain), some in groupby(problems(), lambda each: each[:2]):
        entries = [journal.entries.get(each.name, {}) for each in some]
        solved = sum(entry.get("solved", False) for entry in entries)
        refused = sum(entry.get("exit") == 2 for entry in entries)
        failed = sum(map(_has_failed, entries))
        row = [len(entries), solved, refused, failed, len(entries) - solved - refused - failed]
        totals = [total + count for total, count in zip(totals, row, strict=True)]
        yield f"{domain} ({year})", *row
    yield "**IPPC 2006 and 2008**", *(f"**{total}**" for total in totals)


def _has_failed(entry: dict[str, Any]) -> bool:
    return entry.get("limit") == SECONDS and not entry["solved"] and entry["exit"] != 2


def _values(journal: Journal) -> Iterator[Sequence[object]]:
    yield "Problem", "Least expected cost", "Goal chance", "States", "s", "MB"
    for each in problems():
        if (entry := journal.entries.get(each.name)) and entry["solved"]:
            listed, chance = entry["reachable_states"], entry["goal_probability"]
            yield (
                f"{each.domain} {each.number} ({each.year})",
                f"{0 - entry['initial_value']:.6f}",
                "-" if chance is None else f"{chance:.6f}",
                f"{listed:,}" if listed else f"{entry['searched_states']:,} searched",
                f"{entry['seconds']:.1f}",
                f"{entry['megabytes']:,}",
            )


def main() -> None:
    options = parser("Solve the PPDDL problems of the competitions.")
    options.set_defaults(journal=JOURNAL)
    options.add_argument(
        "--give-up-after",
        type=int,
        default=math.inf,
        metavar="N",
        help=f"after N failures in a row, a domain's problems get only {SECONDS_FOR_A_GLANCE} s",
    )
    given = options.parse_args()
    journal = Journal(given.journal)
    chosen = [each for each in problems() if any(fnmatch(each.name, x) for x in given.patterns)]
    for _, members in groupby(chosen, lambda each: each[:2]):
        failures = 0
        for each in members:
            seconds = SECONDS if failures < given.give_up_after else SECONDS_FOR_A_GLANCE
            known = journal.entries.get(each.name)
            if (
                given.again
                or not known
                or (known["exit"] not in (0, 2) and known["limit"] < seconds)
            ):
                journal.add(each.name, **measure(each, seconds))
            failures = 0 if journal.entries[each.name]["solved"] else failures + 1
    if given.journal == JOURNAL:
        rewrite(DOCS / "optimal-values.md", "ppddl counts", _counts(journal))
        rewrite(DOCS / "optimal-values.md", "ppddl values", _values(journal))


if __name__ == "__main__":
    main()
