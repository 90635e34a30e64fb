"""Find and read the DOMAIN of a command."""

import os
import sys
from functools import partial

from dtreg.formats.readers import load, read
from dtreg.formats.text.source import STANDARD_INPUT, Source, decode_bytes, read_bytes, read_source
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError

_DEFAULT_FILE = "domain.txt"


def load_domain(
    path: str | None,
    *,
    instance: str | None = None,
    fully_observable: bool,
    discount: float | None,
    horizon: int | None,
    tolerance: float | None = None,
) -> Domain:
    """Without a path, tries $DTREG_DOMAIN, then anything piped in, then ./domain.txt."""
    reader = partial(read, _default_source()) if path is None else partial(load, path, instance)
    return reader(
        fully_observable=fully_observable,
        discount=discount,
        horizon=horizon,
        tolerance=tolerance,
    )


def _default_source() -> Source:
    if path := os.environ.get("DTREG_DOMAIN"):
        try:
            return read_source(path)
        except InputError as error:
            raise InputError(f"{error} (the path is from $DTREG_DOMAIN)") from None
    if sys.stdin is not None and not sys.stdin.isatty():
        piped = read_bytes("-")
        if piped.strip():
            return Source(STANDARD_INPUT, decode_bytes(piped, STANDARD_INPUT))
    if not os.path.lexists(_DEFAULT_FILE):
        raise InputError(
            "no domain: give its path, pipe it in, set DTREG_DOMAIN, "
            f"or save it as ./{_DEFAULT_FILE}"
        )
    return read_source(_DEFAULT_FILE)
