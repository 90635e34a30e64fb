"""Saved solutions: versioned JSON, described in docs/solutions.md."""

import json
import os
import re
from contextlib import suppress
from typing import Any

from dtreg.formats.saved.contents import solution_in, version_of
from dtreg.formats.saved.versions import FORMAT, VERSION, migrated
from dtreg.formats.saved.writing import solution_lines
from dtreg.formats.text.atomic import write_atomically
from dtreg.formats.text.source import MAX_FILE_BYTES, Source, read_source
from dtreg.formats.text.strict_json import parse_json
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import reserve
from dtreg.runtime.phases import announce
from dtreg.solution.solution import Solution

# A number of a few characters becomes a Python object, a list entry and an array element.
_BYTES_PER_CHARACTER = 10
_OPENING = f'{{\n"format": "{FORMAT}"'
_TYPED_TREE = re.compile(r"(?:\s|//.*)*+(?:\(|dd\s)")
_HOW_TO_SAVE = "`dtreg solve --output FILE` writes one"


def write_solution(solution: Solution, path: str | os.PathLike[str]) -> None:
    write_atomically(path, solution_lines(solution))


def read_solution(path: str | os.PathLike[str]) -> Solution:
    return parse_solution(read_large_source(path))


def read_large_source(path: str | os.PathLike[str]) -> Source:
    """As `read_source`, but only memory limits a solution: what was saved must read back."""
    with suppress(OSError, UnicodeError):
        if os.path.isfile(path) and (size := os.path.getsize(path)) > MAX_FILE_BYTES:
            with open(path, encoding="ascii") as stream:
                if stream.read(len(_OPENING)) == _OPENING:
                    reserve(_BYTES_PER_CHARACTER * size, f"reading {os.fspath(path)}")
                    return Source(os.fspath(path), _OPENING + stream.read())
    return read_source(path)


def looks_like_json(text: str) -> bool:
    """No typed tree or domain starts with a brace."""
    return text.lstrip().startswith("{")


def parse_solution(source: Source) -> Solution:
    announce("reading the solution")
    name = source.name
    data = _parse_json(source.text, name)
    if data.get("format") != FORMAT:
        kind = "a report printed by --format json" if "schema" in data else "JSON"
        raise InputError(f"{name} is {kind}, not a saved solution; {_HOW_TO_SAVE}")
    try:
        version = version_of(data)
        if version <= VERSION:
            return solution_in(migrated(data, version))
    except InputError as error:
        raise InputError(f"{name} is a damaged solution: {error}") from None
    raise InputError(
        f"{name} was saved by a newer dtreg, in version {version} of the format; "
        f"this one reads up to version {VERSION}, so upgrade it"
    )


def _parse_json(text: str, name: str) -> dict[str, Any]:
    if not looks_like_json(text):
        if _TYPED_TREE.match(text) and "endaction" not in text.lower():
            raise InputError(
                f"{name} looks like a typed tree, not a saved solution. A tree does not list the "
                "variables, so only --policy and --value read it, beside a domain; "
                "`dtreg simplify --output FILE.json` saves a tree as a solution"
            )
        kind = "looks like a domain, not" if "endaction" in text.lower() else "is not"
        raise InputError(f"{name} {kind} a saved solution; {_HOW_TO_SAVE}")
    try:
        data: dict[str, Any] = parse_json(text, long_integers=True)
    except json.JSONDecodeError as error:
        rest = text[error.pos :].strip()
        cut_short = error.msg.startswith("Unterminated") or (len(rest) <= 5 and "}" not in rest)
        cause = "the file is truncated" if cut_short else f"invalid JSON ({error.msg})"
        place = f"{name}:{error.lineno}:{error.colno}"
        raise InputError(f"{place}: {cause}, so it is not a whole saved solution") from None
    except InputError as error:
        raise InputError(f"{name} is not a saved solution: {error}") from None
    return data
