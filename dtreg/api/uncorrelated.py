"""`dtreg.uncorrelated`."""

from dtreg.api.arguments import expect
from dtreg.api.embedding import embedded
from dtreg.model.domain import Domain
from dtreg.transforms.uncorrelated.domain import in_stages


def uncorrelated(domain: Domain) -> Domain:
    """An equivalent domain without in-slice arcs, as `dtreg convert --uncorrelated` writes.

    The original states are those in which each added variable has its first value.
    """
    return embedded(lambda: in_stages(expect(Domain, domain)).domain)
