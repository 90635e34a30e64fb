"""Digests of source files, by which a compiled kernel tells what it was built from.

setup.py runs this file before dtreg is installed, so it imports only the standard library.
"""

import hashlib
from pathlib import Path

KERNEL_PATTERNS = ("*.pyx", "*.pxi", "*.h")


def file_digest(path: Path) -> str:
    """Line endings do not count, since a checkout on Windows may have its own."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def kernel_digest() -> str:
    """Of the dense kernel's sources as they are now. The kernel has its own as `SOURCE_DIGEST`."""
    found = [path for pattern in KERNEL_PATTERNS for path in Path(__file__).parent.glob(pattern)]
    lines = sorted(f"{path.name} {file_digest(path)}" for path in found if path.stem.isidentifier())
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()
