"""Tables in the docs that a benchmark rewrites."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
_END = "<!-- end -->"


def rewrite(page: Path, name: str, rows: Iterable[Sequence[object]]) -> None:
    """Replace what follows `<!-- name -->`. The first row is the header; each is also printed."""
    start, lines = f"<!-- {name} -->\n", []
    assert start in page.read_text(), f"{page} has no place for {name}"
    for row in rows:
        lines.append("| " + " | ".join(map(str, row)) + " |")
        print(lines[-1], flush=True)
    lines.insert(1, "|---" * len(row) + "|")
    table = "\n".join([*lines, "", f"<sub>{_hardware()}</sub>", ""])
    before, _, after = page.read_text().partition(start)
    page.write_text(before + start + table + after[after.index(_END) :])


def _hardware() -> str:
    processor = platform.machine()
    with suppress(OSError, TypeError):
        processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {software}"
