"""Diagrams as JSON data, and back with every invariant checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtreg.model.errors import InputError
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram


def diagram_data(diagram: Diagram, *, whole_leaves: bool = False) -> dict[str, list[Any]]:
    leaves = diagram.leaves.astype(np.int64) if whole_leaves else diagram.leaves + 0.0
    return {
        "leaves": leaves.tolist(),
        "tested": diagram.tested.tolist(),
        "children": diagram.children.tolist(),
    }


def read_diagram(
    data: object, name: str, variables: Sequence[Variable], choices: int | None = None
) -> Diagram:
    """With `choices`, each leaf must be a whole number below it."""
    if not isinstance(data, dict):
        raise InputError(f"'{name}' must be an object with leaves, tested and children")
    leaves = _numbers(data, name, "leaves", {int, float})
    tested = _numbers(data, name, "tested", {int})
    children = _numbers(data, name, "children", {int})
    if not len(leaves):
        raise InputError(f"'{name}' has no leaf")
    if choices is not None and not np.isin(leaves, np.arange(choices)).all():
        raise InputError(f"the leaves of '{name}' must be whole numbers from 0 to {choices - 1}")
    if ((tested < 0) | (tested >= len(variables))).any():
        raise InputError(f"'{name}' tests a variable that the solution does not have")
    widths = np.array([len(variable.values) for variable in variables])[tested.astype(np.intp)]
    if widths.sum() != len(children):
        raise InputError(f"the tests of '{name}' need {widths.sum()} children, not {len(children)}")
    size = len(leaves) + len(tested)
    parents = np.repeat(np.arange(len(leaves), size), widths)
    if ((children < 0) | (children >= parents)).any():
        raise InputError(f"'{name}' has a child that does not come before its parent")
    # Children come first, so nodes that all have a parent are all reached from the last.
    if not np.bincount(children.astype(np.intp), minlength=size)[:-1].all():
        raise InputError(f"'{name}' has a node that its root does not reach")
    offsets = np.concatenate([[0], np.cumsum(widths)]).astype(np.int32)
    return Diagram(leaves, tested.astype(np.int32), offsets, children.astype(np.int32))


def _numbers(data: dict[str, Any], name: str, key: str, types: set[type]) -> NDArray[np.float64]:
    listed = data.get(key)
    if isinstance(listed, list) and set(map(type, listed)) <= types:
        try:
            numbers = np.array(listed, np.float64)
        except OverflowError:
            pass
        else:
            if np.isfinite(numbers).all():
                return numbers
    kind = "finite" if float in types else "whole"
    raise InputError(f"'{key}' of '{name}' must be a list of {kind} numbers")
