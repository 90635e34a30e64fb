"""RDDL text to a `Domain`."""

from collections.abc import Sequence

from dtreg.formats.ground.compiler import compile_problem
from dtreg.formats.rddl.checking.declarations import Declarations
from dtreg.formats.rddl.checking.domain import check_domain
from dtreg.formats.rddl.checking.finite import check_finite, mentioning_draws
from dtreg.formats.rddl.grounding.grounder import ground
from dtreg.formats.rddl.grounding.instance import read_facts, read_settings
from dtreg.formats.rddl.parsing.blocks import choose_blocks
from dtreg.formats.rddl.parsing.parser import parse
from dtreg.formats.text.source import Source
from dtreg.model.domain import DEFAULT_TOLERANCE, Domain
from dtreg.model.objective import Criterion
from dtreg.runtime.limits import deep_recursion
from dtreg.runtime.phases import announce
from dtreg.runtime.process_settings import without_collections


def read_rddl(
    sources: Sequence[Source],
    *,
    fully_observable: bool = False,
    discount: float | None = None,
    horizon: int | None = None,
    tolerance: float | None = None,
    instance_name: str | None = None,
    average: bool = False,
) -> Domain:
    """The `sources` hold a domain and an instance between them, in any order."""
    with deep_recursion(), without_collections():
        blocks = choose_blocks([(source, parse(source)) for source in sources], instance_name)
        check_finite(blocks.domain, fully_observable)
        with mentioning_draws(blocks.domain):
            declarations = Declarations(blocks)
            domain = check_domain(blocks.domain, blocks.instance, declarations)
        facts = read_facts(blocks, declarations)
        settings = read_settings(blocks.instance, Criterion(discount, horizon, average))
        announce("grounding")
        problem = ground(domain, facts)
        return compile_problem(
            problem, settings, DEFAULT_TOLERANCE if tolerance is None else tolerance
        )
