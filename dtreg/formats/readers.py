"""Read a domain in whichever format its content shows."""

from os import PathLike

from dtreg.formats.rddl.recognise import is_rddl
from dtreg.formats.text.source import Source, decode_bytes, read_source
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError


def load(
    path: str | PathLike[str],
    instance: str | PathLike[str] | None = None,
    *,
    fully_observable: bool = False,
    discount: float | None = None,
    horizon: int | None = None,
    tolerance: float | None = None,
) -> Domain:
    if path == instance == "-":
        raise InputError("standard input can be read only once: pipe in both files, and give one -")
    return read(
        read_source(path),
        None if instance is None else read_source(instance),
        fully_observable=fully_observable,
        discount=discount,
        horizon=horizon,
        tolerance=tolerance,
    )


def loads(
    text: str,
    instance: str | None = None,
    *,
    fully_observable: bool = False,
    discount: float | None = None,
    horizon: int | None = None,
) -> Domain:
    return read(
        _source("<text>", text),
        None if instance is None else _source("<instance>", instance),
        fully_observable=fully_observable,
        discount=discount,
        horizon=horizon,
    )


def read(
    source: Source,
    instance: Source | None = None,
    *,
    fully_observable: bool = False,
    discount: float | None = None,
    horizon: int | None = None,
    tolerance: float | None = None,
) -> Domain:
    """`discount`, `horizon` and `tolerance` replace what the files say."""
    sources = [source] if instance is None else [source, instance]
    others = [each for each in sources if not is_rddl(each.text)]
    if not others:
        from dtreg.formats.rddl.reader import read_rddl

        return read_rddl(
            sources,
            fully_observable=fully_observable,
            discount=discount,
            horizon=horizon,
            tolerance=tolerance,
        )
    if instance is not None:
        raise InputError(
            f"{others[0].name}: is not RDDL, and only RDDL comes in two files, "
            "a domain and an instance"
        )
    from dtreg.formats.spudd.reader import read_domain

    return read_domain(
        source,
        fully_observable=fully_observable,
        discount=discount,
        horizon=horizon,
        tolerance=tolerance,
    )


def _source(name: str, text: str) -> Source:
    return Source(name, decode_bytes(text.encode(errors="replace"), name))
