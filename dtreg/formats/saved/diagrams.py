"""Diagrams as JSON data, and back with every invariant checked."""

import base64
import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Diagram

_PACKED_AS = {"leaves": "<f8", "tested": "<i2", "children": "<i4"}


def diagram_text(diagram: Diagram, *, packed: bool, choices: int | None = None) -> str:
    """With `choices`, leaves are positions below it. Any other, and minus infinity, is null."""
    arrays: dict[str, NDArray[Any]]
    if packed:
        arrays = {
            "leaves": diagram.leaves + 0.0,
            "tested": diagram.tested,
            "children": diagram.children,
        }
        lists = {
            key: f'"{base64.b64encode(array.astype(_PACKED_AS[key]).tobytes()).decode()}"'
            for key, array in arrays.items()
        }
    else:
        numbers = diagram.leaves + 0.0 if choices is None else diagram.leaves.astype(np.int64)
        leaves = numbers.astype(object)
        leaves[numbers == (-np.inf if choices is None else choices)] = None
        arrays = {"leaves": leaves, "tested": diagram.tested, "children": diagram.children}
        lists = {key: compact(array.tolist()) for key, array in arrays.items()}
    return "{" + ",".join(f'"{key}":{text}' for key, text in lists.items()) + "}"


def compact(item: object) -> str:
    return json.dumps(item, separators=(",", ":"), allow_nan=False)


def read_diagram(
    data: object,
    name: str,
    variables: Sequence[Variable],
    choices: int | None = None,
    null: float | None = None,
) -> Diagram:
    """With `choices`, leaves are whole numbers below it. A null leaf needs `null` to stand for."""
    if not isinstance(data, dict):
        raise InputError(f"'{name}' must be an object with leaves, tested and children")
    leaves = _numbers(data, name, "leaves", null)
    tested, children = _numbers(data, name, "tested"), _numbers(data, name, "children")
    if not len(leaves):
        raise InputError(f"'{name}' has no leaf")
    if choices is not None and not (np.isin(leaves, np.arange(choices)) | (leaves == null)).all():
        raise InputError(f"the leaves of '{name}' must be whole numbers from 0 to {choices - 1}")
    if ((tested < 0) | (tested >= len(variables))).any():
        raise InputError(f"'{name}' tests a variable that the solution does not have")
    widths = np.array([len(variable.values) for variable in variables])[tested]
    if widths.sum() != len(children):
        raise InputError(f"the tests of '{name}' need {widths.sum()} children, not {len(children)}")
    size = len(leaves) + len(tested)
    parents = np.repeat(np.arange(len(leaves), size, dtype=np.int32), widths)
    if ((children < 0) | (children >= parents)).any():
        raise InputError(f"'{name}' has a child that does not come before its parent")
    # Children come first, so nodes that all have a parent are all reached from the last.
    has_parent = np.zeros(size, bool)
    has_parent[children] = True
    if not has_parent[:-1].all():
        raise InputError(f"'{name}' has a node that its root does not reach")
    offsets = np.concatenate([[0], np.cumsum(widths)]).astype(np.int32)
    return Diagram(leaves, tested.astype(np.int32), offsets, children.astype(np.int32))


def _numbers(data: dict[str, Any], name: str, key: str, null: float | None = None) -> NDArray[Any]:
    listed, is_whole = data.get(key), key != "leaves"
    kind = np.int64 if is_whole else np.float64
    with suppress(OverflowError, ValueError):
        numbers = None
        if isinstance(listed, str):
            packed = np.frombuffer(base64.b64decode(listed, validate=True), _PACKED_AS[key])
            numbers = packed if is_whole else packed.astype(kind)
        elif isinstance(listed, list):
            if null is not None:
                listed = [null if number is None else number for number in listed]
            if set(map(type, listed)) <= ({int} if is_whole else {int, float}):
                numbers = np.array(listed, kind)
        if numbers is not None and (is_whole or (np.isfinite(numbers) | (numbers == null)).all()):
            return numbers
    raise InputError(
        f"'{key}' of '{name}' must be a list of {'whole' if is_whole else 'finite'} numbers"
    )
