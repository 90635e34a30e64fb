"""The public functions that read and write files and text."""

from os import PathLike
from typing import TYPE_CHECKING

from dtreg.formats.spudd.reader import read_domain
from dtreg.formats.spudd.writer import write_domain
from dtreg.formats.text.source import Source, decode_bytes, read_source
from dtreg.model.domain import Domain

if TYPE_CHECKING:
    from dtreg.solution.solution import Solution


def load(
    path: str | PathLike[str],
    *,
    fully_observable: bool = False,
    discount: float | None = None,
    horizon: int | None = None,
) -> Domain:
    """Read a domain file. `discount` and `horizon` override the file's."""
    source = read_source(path)
    return read_domain(
        source, fully_observable=fully_observable, discount=discount, horizon=horizon
    )


def loads(
    text: str,
    *,
    fully_observable: bool = False,
    discount: float | None = None,
    horizon: int | None = None,
) -> Domain:
    """As `load`, from the text of a domain."""
    source = Source("<text>", decode_bytes(text.encode(errors="replace"), "<text>"))
    return read_domain(
        source, fully_observable=fully_observable, discount=discount, horizon=horizon
    )


def dumps(domain: Domain) -> str:
    """Text that `loads` reads back as an equal domain."""
    return write_domain(domain)


def load_solution(path: str | PathLike[str]) -> "Solution":
    """Read what `Solution.save` or `dtreg solve --output` wrote."""
    from dtreg.formats.saved.solutions import read_solution

    return read_solution(path)
