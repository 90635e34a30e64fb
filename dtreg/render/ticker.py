"""One line on a terminal's stderr that follows a command, until it starts to print its result."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dtreg.runtime.phases import listening

_QUIET_SECONDS = 0.5
_SECONDS_BETWEEN_UPDATES = 0.1
_USUAL_COLUMNS = 80
_CLEAR_LINE = "\r\x1b[K"


class _Ticker(threading.Thread):
    """A thread of its own keeps the clock going through one long step."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.phase = ""
        self.drawing = threading.Lock()
        self.ended = threading.Event()
        self._began = time.monotonic()

    def announce(self, phase: str) -> None:
        self.phase = phase

    def run(self) -> None:
        was_shown = False
        self.ended.wait(_QUIET_SECONDS)
        with suppress(OSError):
            while not self.ended.is_set():
                if self.phase:
                    was_shown, clock = True, f", {self._elapsed()}"
                    columns = os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_COLUMNS
                    self._draw(f"{self.phase[: max(columns - len(clock) - 1, 0)]}{clock}\r")
                self.ended.wait(_SECONDS_BETWEEN_UPDATES)
            if was_shown:
                self._draw(f"took {self._elapsed()}\n")

    def _elapsed(self) -> str:
        return f"{time.monotonic() - self._began:.1f} s"

    def _draw(self, text: str) -> None:
        with self.drawing:
            sys.stderr.write(_CLEAR_LINE + text)
            sys.stderr.flush()


_running: list[_Ticker] = []


@contextmanager
def ticking() -> Iterator[None]:
    """Show the phases that are announced, where a person is watching. An empty one shows none."""
    if not sys.stderr.isatty() or os.environ.get("NO_COLOR"):
        yield
        return
    ticker = _Ticker()
    _running.append(ticker)
    ticker.start()
    try:
        with listening(ticker.announce):
            yield
    finally:
        stop_ticking()


def stop_ticking() -> None:
    if _running:
        ticker = _running.pop()
        ticker.ended.set()
        ticker.join()


@contextmanager
def line_cleared() -> Iterator[None]:
    """For a message on stderr, which the line must not run into."""
    if not _running:
        yield
        return
    with _running[0].drawing:
        sys.stderr.write(_CLEAR_LINE)
        yield
