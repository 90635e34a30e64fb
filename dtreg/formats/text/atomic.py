"""Write a file whole or not at all."""

import errno
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, TextIO

from dtreg.runtime.errors import InputError

_MOST_LINKS = 40


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail now as `write_atomically` would later, and leave nothing behind."""
    with _reporting(path):
        if (target := _replaceable(path)) is not None:
            with _draft(target):
                pass


def write_atomically(path: str | os.PathLike[str], pieces: Iterable[str]) -> None:
    """Write UTF-8 beside `path`, then rename it: a failure leaves an earlier file as it was."""
    with _reporting(path):
        target = _replaceable(path)
        if target is None:
            descriptor = _descriptor(path)
            with _open(path if descriptor is None else os.dup(descriptor), "w") as device:
                device.writelines(pieces)
            return
        with _draft(target) as draft:
            draft.writelines(pieces)
            draft.flush()
            os.fsync(draft.fileno())
            draft.close()
            with suppress(FileNotFoundError):
                os.chmod(draft.name, stat.S_IMODE(target.stat().st_mode))
            os.replace(draft.name, target)


def _replaceable(path: str | os.PathLike[str]) -> Path | None:
    """The file that `path` leads to; None for a device or a pipe, which must not be renamed."""
    if not os.path.basename(path) or os.path.isdir(path):
        raise OSError(errno.EISDIR, "it names a directory, not a file")
    if (descriptor := _descriptor(path)) is not None:
        os.write(descriptor, b"")  # fails unless it is open for writing
        return None
    if os.path.exists(path):
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "permission denied")
        if not os.path.isfile(path):
            return None
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, "its directory does not exist")
    return target


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    """The open file behind a name such as /dev/stdout. Opening it anew would empty a log."""
    link = os.path.abspath(path)
    listings = [os.path.realpath(folder) for folder in ("/dev/fd", "/proc/thread-self/fd")]
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(link)
        if name.isdecimal() and os.path.realpath(folder) in listings:
            return int(name) if os.path.exists(link) else None
        if not os.path.islink(link):
            break
        link = os.path.join(folder, os.readlink(link))
    return None


def _open(file: str | os.PathLike[str] | int, mode: Literal["w", "x"]) -> TextIO:
    return open(file, mode, encoding="utf-8", errors="backslashreplace", newline="")


@contextmanager
def _draft(target: Path) -> Iterator[TextIO]:
    name = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        with _open(name, "x") as draft:
            yield draft
    finally:
        with suppress(OSError):
            name.unlink()


@contextmanager
def _reporting(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None
