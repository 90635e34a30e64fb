"""What the command line says about the domain to read, and where it is found without a path."""

import os
import sys
from typing import TYPE_CHECKING, NamedTuple

from dtreg.cli.advice import remember_domain
from dtreg.runtime.errors import InputError
from dtreg.runtime.phases import announce

if TYPE_CHECKING:
    from dtreg.formats.text.source import Source
    from dtreg.model.domain import Domain

_DEFAULT_FILE = "domain.txt"


class DomainSource(NamedTuple):
    path: str | None
    instance: str | None
    horizon: int | None
    discount: float | None
    fully_observable: bool
    instance_name: str | None
    average: bool
    give_up: float | None
    goal_probability: bool
    unit_costs: bool

    @property
    def files(self) -> tuple[str | None, ...]:
        """The files that `load` may read."""
        return self.path or os.environ.get("DTREG_DOMAIN") or _DEFAULT_FILE, self.instance

    def load(self, tolerance: float | None = None) -> "Domain":
        from dtreg.commands.read import GoalOptions, read_domain
        from dtreg.formats.readers import ReadOptions, file_sources

        # The line would be drawn over a domain that is being typed.
        if self.path != "-" or not os.isatty(0):
            announce("reading the domain")
        path = self.path
        sources = [_default_source()] if path is None else file_sources(path, self.instance)
        options = ReadOptions(
            self.fully_observable,
            self.discount,
            self.horizon,
            tolerance,
            self.instance_name,
            self.average,
        )
        goal = GoalOptions(self.give_up, self.goal_probability, self.unit_costs)
        domain = read_domain(sources, options, goal)
        remember_domain(domain)
        announce("preparing the domain")
        return domain


def _default_source() -> "Source":
    """$DTREG_DOMAIN, or else anything piped in, or else ./domain.txt."""
    from dtreg.formats.text.source import (
        STANDARD_INPUT,
        Source,
        decode_bytes,
        read_bytes,
        read_source,
    )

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
