"""Measure, check every answer, and write the tables of docs/performance.md.

python -m benchmarks.run [TABLE ...]

DTREG_CORPUS names the folder of public files, and SPUDD the binary of SPUDD 3.6.2.
"""

import os
import platform
import re
import sys
from contextlib import suppress
from pathlib import Path

from benchmarks.checked import CORPUS, SPUDD
from benchmarks.tables import WITH_CORPUS, WITHOUT_CORPUS

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def hardware() -> str:
    processor = platform.machine()
    with suppress(OSError, TypeError):
        processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {software}"


def main() -> None:
    tables = {table.__name__: table for table in WITHOUT_CORPUS + WITH_CORPUS * bool(CORPUS)}
    if not CORPUS:
        print("DTREG_CORPUS is not set: only generated domains are measured.", file=sys.stderr)
    elif not SPUDD:
        print("SPUDD is not set: the flat baseline is the only peer.", file=sys.stderr)
    if unknown := set(sys.argv[1:]) - set(tables):
        sys.exit(f"cannot measure {', '.join(unknown)}; the tables are {', '.join(tables)}")
    for name in sys.argv[1:] or tables:
        lines: list[str] = []
        for row in tables[name]():
            lines.append("| " + " | ".join(map(str, row)) + " |")
            print(lines[-1], flush=True)
        lines.insert(1, "|---" * len(row) + "|")
        print()
        start, end = f"<!-- {name} -->\n", "<!-- end -->"
        before, marker, after = PAGE.read_text().partition(start)
        assert marker, f"{PAGE} has no place for {name}"
        table = "\n".join([*lines, "", f"<sub>{hardware()}</sub>", ""])
        PAGE.write_text(before + start + table + after[after.index(end) :])


if __name__ == "__main__":
    main()
