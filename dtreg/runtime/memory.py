"""How much memory this process uses and may use."""

import mmap
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dtreg.runtime.errors import InputError

# The rest is for other processes, and for what is allocated between two checks.
_SAFE_SHARE = 0.75
_ASSUMED_WHERE_UNKNOWN = 4 << 30
_UNITS = "KMGTPE"


def parse_size(text: str) -> int:
    """Read `2G`, `500MB`, `1.5GiB` or a number of bytes; units are powers of 1024."""
    match = re.fullmatch(r"(\d{1,20}\.?\d*|\.\d+) *(?:([KMGT])I?)?B?", text.strip().upper())
    size = int(float(match[1]) * 1024 ** (_UNITS.find(match[2] or " ") + 1)) if match else 0
    if size <= 0:
        raise InputError(f"cannot read '{text}' as a size: write, for example, 500M or 2G")
    return size


def format_size(size: float) -> str:
    size, unit = min(size, 1e300), " bytes"
    for larger in _UNITS:
        if size < 1000:
            return f"{size:.3g}{unit}"
        size, unit = size / 1024, larger
    return f"{size:.3g}{unit}"


def resident() -> int:
    """The bytes in use now; the peak so far where the system does not tell."""
    with suppress(OSError):
        return _process_size(field=1)
    if sys.platform == "win32":
        return 0
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def safe_share(root: Path = Path("/")) -> int:
    """The default limit: a share of what the machine, the container and `ulimit` leave free."""
    free = min([_machine_free(root), *_container_free(root), *_address_space_free()])
    return resident() + int(max(free, 0) * _SAFE_SHARE)


def _process_size(field: int) -> int:
    with open("/proc/self/statm", "rb") as statm:
        return int(statm.read().split()[field]) * mmap.PAGESIZE


def _machine_free(root: Path) -> int:
    with suppress(OSError):
        if match := re.search(r"MemAvailable: *(\d+)", (root / "proc/meminfo").read_text()):
            return int(match[1]) * 1024
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE
    return _ASSUMED_WHERE_UNKNOWN


def _container_free(root: Path) -> Iterator[int]:
    """What is left under each enclosing control group, of version 1 or 2."""
    groups = ["/"]
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text()
        groups += re.findall(r"^\d+:(?:|[^:]*memory[^:]*):(.*)$", lines, re.MULTILINE)
    for group in dict.fromkeys(p for g in groups for p in (Path(g), *Path(g).parents)):
        for mount, limit, used in (
            ("sys/fs/cgroup", "memory.max", "anon"),
            ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
        ):
            folder = root / mount / str(group).lstrip("/")
            with suppress(OSError, ValueError):
                free = int((folder / limit).read_text())
                # The page cache counts as used too, but gives way, so it is left out.
                with suppress(OSError):
                    statistics = (folder / "memory.stat").read_text()
                    free -= sum(map(int, re.findall(rf"^{used} (\d+)", statistics, re.MULTILINE)))
                yield free


def _address_space_free() -> Iterator[int]:
    if sys.platform == "linux":
        import resource

        for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                with suppress(OSError):
                    yield limit - _process_size(field)
