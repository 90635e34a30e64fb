"""What the command line says about the domain to read."""

import os
from typing import TYPE_CHECKING, NamedTuple

from dtreg.cli.advice import remember_domain
from dtreg.runtime.phases import announce

if TYPE_CHECKING:
    from dtreg.model.domain import Domain


class DomainSource(NamedTuple):
    path: str | None
    instance: str | None
    horizon: int | None
    discount: float | None
    fully_observable: bool

    @property
    def files(self) -> tuple[str | None, ...]:
        """The files that `load` may read."""
        return self.path or os.environ.get("DTREG_DOMAIN") or "domain.txt", self.instance

    def load(self, tolerance: float | None = None) -> "Domain":
        from dtreg.cli.inputs import load_domain

        # The line would be drawn over a domain that is being typed.
        if self.path != "-" or not os.isatty(0):
            announce("reading the domain")
        domain = load_domain(
            self.path,
            instance=self.instance,
            fully_observable=self.fully_observable,
            discount=self.discount,
            horizon=self.horizon,
            tolerance=tolerance,
        )
        remember_domain(domain)
        announce("preparing the domain")
        return domain
