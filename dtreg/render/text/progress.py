"""One line on a terminal's stderr that follows a long run."""

import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from dtreg.render.numbers import format_bound

if TYPE_CHECKING:
    from dtreg.tasks.solve import Progress

_QUIET_SECONDS = 0.5
_SECONDS_BETWEEN_UPDATES = 0.1
_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def progress_line(horizon: int | None) -> Iterator[Callable[["Progress"], None]]:
    shown = sys.stderr.isatty() and not os.environ.get("NO_COLOR")
    start = time.monotonic()
    due = start + _QUIET_SECONDS

    def report(progress: "Progress") -> None:
        nonlocal due
        now = time.monotonic()
        if shown and now >= due:
            due = now + _SECONDS_BETWEEN_UPDATES
            line = (
                f"iteration {progress.iterations:,}{f' of {horizon:,}' if horizon else ''}, "
                f"bound {format_bound(progress.error_bound)}, "
                f"{progress.engine} of size {progress.size:,}, {now - start:.1f} s"
            )
            # The cursor goes back, so that a warning overwrites the line and does not follow it.
            sys.stderr.write(f"{_CLEAR_LINE}{line[: shutil.get_terminal_size().columns - 1]}\r")
            sys.stderr.flush()

    try:
        yield report
    finally:
        if due > start + _QUIET_SECONDS:
            sys.stderr.write(f"{_CLEAR_LINE}took {time.monotonic() - start:.1f} s\n")
