"""Saved solutions: versioned JSON, described in docs/solutions.md."""

import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, get_args

from dtreg.formats.saved.diagrams import diagram_data, read_diagram
from dtreg.formats.text.atomic import write_atomically
from dtreg.formats.text.long_integers import long_integers
from dtreg.formats.text.source import MAX_FILE_BYTES, Source, read_source
from dtreg.formats.text.strict_json import parse_json
from dtreg.model.errors import InputError
from dtreg.model.variable import MAX_VARIABLES, Variable
from dtreg.runtime.limits import reserve
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import FINISHED, Functions, Solution, Stop

FORMAT = "dtreg-solution"
VERSION = 1

# A number of a few characters becomes a Python object, a list entry and an array element.
_BYTES_PER_CHARACTER = 10
_OPENING = f'{{\n"format": "{FORMAT}"'
_HOW_TO_SAVE = "`dtreg solve --output FILE` writes one"


def write_solution(solution: Solution, path: str | os.PathLike[str]) -> None:
    with long_integers():
        write_atomically(path, _lines(solution))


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
    name = source.name
    data = _parse_json(source.text, name)
    if data.get("format") != FORMAT:
        kind = "a report printed by --format json" if "schema" in data else "JSON"
        raise InputError(f"{name} is {kind}, not a saved solution; {_HOW_TO_SAVE}")
    try:
        version = _whole(data, "version", least=1)
        if version <= VERSION:
            return _solution(data)
    except InputError as error:
        raise InputError(f"{name} is a damaged solution: {error}") from None
    raise InputError(
        f"{name} was saved by a newer dtreg, in version {version} of the format; "
        f"this one reads up to version {VERSION}, so upgrade it"
    )


def _lines(solution: Solution) -> Iterator[str]:
    """A line for each field and each policy, so that a diff shows what changed."""
    functions = solution._functions
    policies: dict[str, int] = {}
    steps = [
        policies.setdefault(_compact(diagram_data(policy, whole_leaves=True)), len(policies))
        for policy in functions.policies
    ]
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "domain_digest": solution.domain_digest,
        "variables": [{"name": x.name, "values": x.values} for x in solution.variables],
        "actions": solution.actions,
        "discount": solution.discount,
        "horizon": solution.horizon,
        "tolerance": solution.tolerance,
        "engine": solution.engine,
        "method": solution.method,
        "iterations": solution.iterations,
        "stop": solution.stop,
        "converged": solution.converged,
        "error_bound": solution.error_bound if math.isfinite(solution.error_bound) else None,
        "loss_bound": solution.loss_bound if math.isfinite(solution.loss_bound) else None,
        "initial_value": solution.initial_value,
        "reachable_states": solution.reachable_states,
        "scope": functions.scope and diagram_data(functions.scope, whole_leaves=True),
        "value": diagram_data(functions.value),
        "steps": steps,
    }
    yield "{\n"
    for key, field in fields.items():
        yield f'"{key}": {_compact(field)},\n'
    yield '"policies": [\n' + ",\n".join(policies) + "\n]\n}\n"


def _compact(item: object) -> str:
    return json.dumps(item, separators=(",", ":"), allow_nan=False)


def _parse_json(text: str, name: str) -> dict[str, Any]:
    if not looks_like_json(text):
        kind = "looks like a domain, not" if "endaction" in text.lower() else "is not"
        raise InputError(f"{name} {kind} a saved solution; {_HOW_TO_SAVE}")
    try:
        with long_integers():
            data: dict[str, Any] = parse_json(text)
    except json.JSONDecodeError as error:
        rest = text[error.pos :].strip()
        cut_short = error.msg.startswith("Unterminated") or (len(rest) <= 5 and "}" not in rest)
        cause = "the file is truncated" if cut_short else f"invalid JSON ({error.msg})"
        place = f"{name}:{error.lineno}:{error.colno}"
        raise InputError(f"{place}: {cause}, so it is not a whole saved solution") from None
    except InputError as error:
        raise InputError(f"{name} is not a saved solution: {error}") from None
    return data


def _solution(data: dict[str, Any]) -> Solution:
    variables = tuple(map(_variable, _field(data, "variables", list)))
    if not 1 <= len(variables) <= MAX_VARIABLES:
        raise InputError(f"'variables' must list between 1 and {MAX_VARIABLES:,} variables")
    _names([variable.name for variable in variables], "variables")
    actions = _names(_field(data, "actions", list), "actions")
    horizon = None if _is_null(data, "horizon") else _whole(data, "horizon")
    stop = _field(data, "stop", str)
    if stop not in get_args(Stop):
        raise InputError(f"'stop' must be one of {', '.join(get_args(Stop))}")
    scope = None if _is_null(data, "scope") else read_diagram(data["scope"], "scope", variables, 2)
    if scope is not None and not scope.leaves.any():
        raise InputError("'scope' holds no state")
    return Solution(
        variables=variables,
        actions=actions,
        discount=_number(data, "discount", 0, 1),
        horizon=horizon,
        tolerance=_number(data, "tolerance", 0),
        engine=_field(data, "engine", str),
        method=_field(data, "method", str),
        iterations=_whole(data, "iterations"),
        stop=stop,
        error_bound=_bound(data, "error_bound"),
        loss_bound=_bound(data, "loss_bound"),
        domain_digest=_field(data, "domain_digest", str),
        initial_value=None if _is_null(data, "initial_value") else _number(data, "initial_value"),
        reachable_states=(
            None if _is_null(data, "reachable_states") else _whole(data, "reachable_states")
        ),
        _functions=Functions(
            value=read_diagram(_field(data, "value", dict), "value", variables),
            policies=_policies(data, variables, len(actions), horizon),
            scope=scope,
        ),
    )


def _policies(
    data: dict[str, Any], variables: tuple[Variable, ...], actions: int, horizon: int | None
) -> tuple[Diagram, ...]:
    distinct = [
        read_diagram(policy, f"policies[{number}]", variables, actions)
        for number, policy in enumerate(_field(data, "policies", list))
    ]
    steps = _field(data, "steps", list)
    if not all(type(step) is int and 0 <= step < len(distinct) for step in steps):
        raise InputError("'steps' must hold positions in 'policies'")
    expected = 1 if horizon is None else horizon
    if len(steps) > expected or (len(steps) < expected and data["stop"] in FINISHED):
        raise InputError(f"'steps' must name {expected} of the policies, not {len(steps)}")
    return tuple(distinct[step] for step in steps)


def _variable(entry: object) -> Variable:
    if not isinstance(entry, dict):
        raise InputError("each of 'variables' must be an object with a name and values")
    return Variable(_field(entry, "name", str), _names(_field(entry, "values", list), "values"))


def _names(names: list[Any], key: str) -> tuple[str, ...]:
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"'{key}' must be a list of names")
    if len(set(names)) < len(names):
        raise InputError(f"'{key}' gives a name twice")
    return tuple(names)


def _field(data: dict[str, Any], key: str, *types: type) -> Any:
    if _is_null(data, key) or type(data[key]) not in types:
        kinds = {str: "text", list: "a list", dict: "an object", int: "a whole number"}
        raise InputError(f"'{key}' must be {kinds.get(types[0], 'a number')}")
    return data[key]


def _is_null(data: dict[str, Any], key: str) -> bool:
    if key not in data:
        raise InputError(f"'{key}' is missing")
    return data[key] is None


def _whole(data: dict[str, Any], key: str, least: int = 0) -> int:
    number: int = _field(data, key, int)
    # Only a count of states is ever astronomical.
    if number < least or (number > sys.maxsize and key != "reachable_states"):
        raise InputError(f"'{key}' is out of range")
    return number


def _number(
    data: dict[str, Any], key: str, least: float = -math.inf, most: float = math.inf
) -> float:
    with suppress(OverflowError):
        number = float(_field(data, key, float, int))
        if math.isfinite(number) and least <= number <= most:
            return number
    raise InputError(f"'{key}' is out of range")


def _bound(data: dict[str, Any], key: str) -> float:
    return math.inf if _is_null(data, key) else _number(data, key, 0)
