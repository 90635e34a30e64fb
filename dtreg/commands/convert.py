"""Any domain as text in the domain format."""

from dtreg.formats.spudd.writer import write_domain
from dtreg.model.domain import Domain
from dtreg.runtime.phases import announce


def convert(domain: Domain, *, uncorrelated: bool = False) -> str:
    """With `uncorrelated`, an equivalent domain without in-slice arcs, after a note on its use."""
    note = ""
    if uncorrelated:
        from dtreg.transforms.uncorrelated.domain import in_stages

        announce("splitting steps into stages")
        original, (domain, stages) = domain, in_stages(domain)
        if domain is not original:
            note = (
                f"// {stages} steps here are one step of the original domain. Its states are those "
                f"with {domain.variables[0].name} = ready;\n"
                "// the other added variables do not matter there, and have their first value.\n"
            )
    announce("writing the domain")
    return note + write_domain(domain)
