"""The `--output` of a command: checked before any time is spent, and written in one step."""

import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any

from dtreg.render.output import print_utf8
from dtreg.runtime.errors import InputError
from dtreg.runtime.phases import announce


def check_output(output: str | None, *inputs: str | None) -> None:
    """Refuse a file that cannot be written, or is one of `inputs` or stdin under any name."""
    if output is None or output == "-":
        return
    from dtreg.formats.text.atomic import check_writable

    check_writable(output)
    if written := _status(output):
        files = [_status(path) for path in inputs if path and path != "-"] + [_status(sys.stdin)]
        if stat.S_ISREG(written.st_mode) and any(_same(written, read) for read in files):
            raise InputError(f"--output would overwrite the input, {output}: name another file")


def is_stdout(output: str | None) -> bool:
    return output == "-" or (output != os.devnull and _same(_status(output), _status(sys.stdout)))


def write_output(output: str | None, pieces: Iterable[str]) -> None:
    """Without a file, or for `-`, to stdout."""
    if output is None or is_stdout(output):
        print_utf8(pieces)
    else:
        from dtreg.formats.text.atomic import write_atomically

        announce("writing the output")
        with suppress(BrokenPipeError):  # the reader has all that it wants
            write_atomically(output, pieces)


def _status(file: str | IO[Any] | None) -> os.stat_result | None:
    with suppress(OSError, ValueError):
        if file is not None:
            return os.stat(file if isinstance(file, str) else file.fileno())
    return None


def _same(first: os.stat_result | None, second: os.stat_result | None) -> bool:
    return first is not None and second is not None and os.path.samestat(first, second)
