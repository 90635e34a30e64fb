"""Which code a process runs. A worker is used only if that is the client's code.

Sources are compared and not binaries, so the compiler and the way of installing do not matter.
That is sound only if the process runs what its sources say, so two more things are checked: that
no file has changed since it was loaded, and that the kernel was compiled from these sources.
"""

import asyncio
import hashlib
import importlib
import os
import sys
import threading
import time
from importlib.util import MAGIC_NUMBER
from pathlib import Path
from typing import NamedTuple

from dtreg.engines.dense.sources import KERNEL_PATTERNS, file_digest, kernel_digest
from dtreg.runtime import IMPORT_TIME, IMPORTED_FILE
from dtreg.runtime.errors import InputError

_PACKAGE = Path(__file__).parents[2]
# Workers run no other kernel.
_KERNEL = "dtreg.engines.dense.kernel"


class Fingerprint(NamedTuple):
    sources: dict[str, str]
    """The digest of each file, by its path in the package."""
    changed: str | None
    """A file that may no longer hold what the process has loaded."""
    has_kernel: bool
    is_kernel_stale: bool

    @property
    def digest(self) -> str:
        """Of the sources, and of the Python that runs them."""
        return hashlib.sha256(MAGIC_NUMBER + repr(self.sources).encode()).hexdigest()


class _Look(NamedTuple):
    """A time at which the files were known to agree with the modules that were loaded."""

    time: float
    sources: dict[str, str]
    modules: frozenset[str]


_last = _Look(IMPORT_TIME, {}, frozenset())
_looking = threading.Lock()


def fingerprint() -> Fingerprint:
    global _last
    with _looking:
        began, modules = time.time(), frozenset(sys.modules.copy())
        sources = {name: file_digest(_PACKAGE / name) for name in _source_files()}
        changed = _changed_file(sources)
        if changed is None:
            _last = _Look(began, sources, modules)
    kernel = sys.modules.get(_KERNEL)
    is_stale = kernel is not None and getattr(kernel, "SOURCE_DIGEST", None) != kernel_digest()
    return Fingerprint(sources, changed, kernel is not None, is_stale)


def own_fingerprint() -> Fingerprint:
    """The client's. Its kernel does not matter, since the workers do that arithmetic."""
    found = fingerprint()
    if found.changed:
        raise InputError(
            f"dtreg/{found.changed} has changed since this program imported dtreg, so the workers "
            "cannot be checked against it. Restart the program."
        )
    return found


def has_loaded_changed_code() -> bool:
    """Modules are imported on first use, which may be long after the worker was checked."""
    return len(sys.modules) != len(_last.modules) and fingerprint().changed is not None


async def worker_fingerprint() -> Fingerprint:
    """The work is done in a thread, so that the worker goes on serving others."""
    await asyncio.to_thread(importlib.import_module, "dtreg.engines.cluster.engine")
    return await asyncio.to_thread(fingerprint)


def first_difference(ours: dict[str, str], theirs: dict[str, str]) -> str | None:
    return min((name for name, _ in ours.items() ^ theirs.items()), default=None)


def _source_files() -> list[str]:
    """What cannot be imported, such as an editor's backup, is left out."""
    found = list(_PACKAGE.rglob("*.py"))
    for pattern in KERNEL_PATTERNS:
        found += _PACKAGE.glob(f"engines/dense/{pattern}")
    paths = [path.relative_to(_PACKAGE) for path in found]
    return sorted(
        path.as_posix() for path in paths if all(map(str.isidentifier, path.with_suffix("").parts))
    )


def _changed_file(sources: dict[str, str]) -> str | None:
    written = [name for name in sources if _write_time(os.stat(_PACKAGE / name)) > _last.time]
    if not _last.sources:
        witness = "runtime/__init__.py"
        if IMPORTED_FILE and _write_time(IMPORTED_FILE) != _write_time(os.stat(_PACKAGE / witness)):
            written.append(witness)
        return min(written, default=None)
    # A file may be written again with the same text, unless it was loaded at some time between.
    newly_loaded = sys.modules.copy().keys() - _last.modules
    doubtful = [name for name in written if _module_of(name) in newly_loaded]
    return first_difference(_last.sources, sources) or min(doubtful, default=None)


def _write_time(status: os.stat_result) -> float:
    """A copy can keep a file's old time of modification, but not its time of status change."""
    return status.st_mtime if sys.platform == "win32" else status.st_ctime


def _module_of(name: str) -> str:
    return f"dtreg/{name}".removesuffix(".py").removesuffix("/__init__").replace("/", ".")
