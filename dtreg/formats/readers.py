"""The table of readers. A domain's format is recognised from its content, never from its name."""

import re
from collections.abc import Callable, Sequence
from os import PathLike
from typing import NamedTuple

from dtreg.formats.text.source import Source, decode_bytes, read_source
from dtreg.model.domain import Domain
from dtreg.model.objective import Criterion
from dtreg.runtime.errors import InputError

_RDDL_START = re.compile(
    r"(?:[\s\ufeff]++|//[^\n]*+|/\*(?s:.*?)\*/)*+(domain|instance|non-fluents)(?![\w-])",
    re.IGNORECASE,
)
_RDDL_SECTION = re.compile(r"^[ \t]*+(pvariables|cpfs|init-state)\s*+\{", re.MULTILINE)
_PPDDL_START = re.compile(r"(?:[\s\ufeff]++|;[^\n]*+)*+\(\s*+(define|in-package)\b", re.IGNORECASE)
_PPDDL_SECTION = re.compile(r"\(\s*+:(action|predicates|init|goal)\b", re.IGNORECASE)
_SNIFFED = 100_000


class ReadOptions(NamedTuple):
    """A `discount`, `horizon`, `tolerance` or `average` replaces what the files say.

    `instance_name` chooses among several instances. Without `with_costs`, the caller will replace
    the file's costs, so a reader may skip them.
    """

    fully_observable: bool = False
    discount: float | None = None
    horizon: int | None = None
    tolerance: float | None = None
    instance_name: str | None = None
    average: bool = False
    with_costs: bool = True


class Reader(NamedTuple):
    """`recognises` must be quick, and `read` imports the parser, so that no other is loaded."""

    name: str
    recognises: Callable[[str], bool]
    read: Callable[[Sequence[Source], ReadOptions], Domain]
    has_instances: bool
    """An instance has a name, and may stand in a second file."""


def is_rddl(text: str) -> bool:
    """It starts with a block, or, where that start is damaged, it has one of RDDL's sections."""
    return bool(_RDDL_START.match(text) or _RDDL_SECTION.search(text, 0, _SNIFFED))


def _read_rddl(sources: Sequence[Source], options: ReadOptions) -> Domain:
    from dtreg.formats.rddl.reader import read_rddl

    return read_rddl(
        sources,
        fully_observable=options.fully_observable,
        discount=options.discount,
        horizon=options.horizon,
        tolerance=options.tolerance,
        instance_name=options.instance_name,
        average=options.average,
    )


def is_ppddl(text: str) -> bool:
    """It starts with a definition, or, where that is damaged, it has PDDL's sections alone."""
    if _PPDDL_START.match(text):
        return True
    return bool(_PPDDL_SECTION.search(text, 0, _SNIFFED)) and "endaction" not in text.lower()


def _read_ppddl(sources: Sequence[Source], options: ReadOptions) -> Domain:
    from dtreg.formats.ppddl.reader import read_ppddl

    domain = read_ppddl(sources, options.instance_name, options.tolerance, options.with_costs)
    return domain.under(Criterion(options.discount, options.horizon, options.average))


def _read_spudd(sources: Sequence[Source], options: ReadOptions) -> Domain:
    from dtreg.formats.spudd.reader import read_domain

    return read_domain(
        sources[0],
        fully_observable=options.fully_observable,
        discount=options.discount,
        horizon=options.horizon,
        tolerance=options.tolerance,
        average=options.average,
    )


# The first reader to recognise a text gets it. The last takes whatever is left.
READERS = (
    Reader("RDDL", is_rddl, _read_rddl, has_instances=True),
    Reader("PPDDL", is_ppddl, _read_ppddl, has_instances=True),
    Reader("SPUDD", lambda text: True, _read_spudd, has_instances=False),
)


def read(sources: Sequence[Source], options: ReadOptions) -> Domain:
    """The domain in one source, or in a domain and its instance."""
    readers = [next(each for each in READERS if each.recognises(x.text)) for x in sources]
    in_two = [reader for reader in READERS if reader.has_instances]
    names = " or ".join(reader.name for reader in in_two)
    if len(sources) > 1:
        expected = next((reader for reader in readers if reader in in_two), in_two[0])
        for source, reader in zip(sources, readers, strict=True):
            if reader is not expected:
                raise InputError(
                    f"{source.name}: is not {expected.name}, and only {names} comes in two files, "
                    "a domain and an instance"
                )
    if options.instance_name is not None and not readers[0].has_instances:
        raise InputError(
            f"{sources[0].name}: is not {names}, so it has no instances to choose from: "
            "leave out --instance (in Python, instance_name)"
        )
    return readers[0].read(sources, options)


def file_sources(path: str | PathLike[str], instance: str | PathLike[str] | None) -> list[Source]:
    if path == instance == "-":
        raise InputError("standard input can be read only once: pipe in both files, and give one -")
    return [read_source(path), *([] if instance is None else [read_source(instance)])]


def text_sources(text: str, instance: str | None) -> list[Source]:
    """Text is decoded as a file's bytes are, so that both give the same domain."""
    named = [("<text>", text), *([] if instance is None else [("<instance>", instance)])]
    return [Source(name, decode_bytes(each.encode(errors="replace"), name)) for name, each in named]
