"""Standard streams that outlive their readers, so that `| head` changes no exit code or file."""

import io
import os
import sys
from typing import Any, TextIO

PIECES_PER_WRITE = 2_000
"""Long output is written in batches, so that it can end as soon as its reader has left."""


class _Outlet(io.FileIO):
    """Drops what it is given after a write has failed. Only a `harmless` failure goes unraised."""

    harmless: type[OSError] = BrokenPipeError
    is_dead = False

    def write(self, data: Any) -> int:
        if not self.is_dead:
            try:
                return super().write(data)
            except OSError as error:
                self.is_dead = True
                if not isinstance(error, self.harmless):
                    raise
        return len(data)


def protect_streams() -> None:
    """A full disk under stdout stays an error. Under stderr, there is nowhere to report it."""
    sys.stdout = _protected(sys.stdout, BrokenPipeError)
    sys.stderr = _protected(sys.stderr, OSError)


def reader_left() -> bool:
    """Whether output that may be endless should stop."""
    outlet = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return isinstance(outlet, _Outlet) and outlet.is_dead


def _protected(stream: TextIO | None, harmless: type[OSError]) -> TextIO:
    if stream is None:  # the shell closed it
        return open(os.devnull, "w", errors="backslashreplace")
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors="backslashreplace")
    if stream.isatty():
        return stream
    outlet = _Outlet(stream.fileno(), "w", closefd=False)
    outlet.harmless = harmless
    by_line = stream.line_buffering or stream.write_through
    return io.TextIOWrapper(
        io.BufferedWriter(outlet), stream.encoding, stream.errors, line_buffering=by_line
    )
