"""Which arguments of a function can occur, so that it is called for no others."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.api.functions.axes import Axis, in_order

Flags: TypeAlias = NDArray[np.bool_]

MOST_FLAGS = 50_000_000
# numpy's arrays have at most this many dimensions.
MOST_AXES = 64


@dataclass(frozen=True, eq=False)
class Condition:
    """`holds` has a dimension for each of `axes`, which are in order."""

    axes: tuple[Axis, ...]
    holds: Flags


def fits(axes: Sequence[Axis], most: int = MOST_FLAGS) -> bool:
    return len(axes) <= MOST_AXES and math.prod(axis.size for axis in axes) <= most


def possible(axes: tuple[Axis, ...], conditions: Iterable[Condition]) -> Flags:
    """Where some values of the other variables meet all the conditions.

    The others are eliminated one by one. Conditions that are too large to join are taken
    separately, which can only let more through.
    """
    pending = [condition for condition in conditions if not condition.holds.all()]
    others = in_order(axis for each in pending for axis in each.axes if axis not in axes)
    for other in reversed(others):
        reading = [each for each in pending if other in each.axes]
        pending = [each for each in pending if other not in each.axes]
        joint = in_order(axis for each in reading for axis in each.axes)
        if fits(joint):
            reading = [Condition(joint, _all_of(joint, reading))]
        pending += [_without(other, each) for each in reading]
    return _all_of(axes, pending)


def _all_of(axes: tuple[Axis, ...], conditions: Iterable[Condition]) -> Flags:
    holds = np.ones([axis.size for axis in axes], bool)
    for each in conditions:
        holds &= each.holds.reshape([axis.size if axis in each.axes else 1 for axis in axes])
    return holds


def _without(axis: Axis, condition: Condition) -> Condition:
    rest = tuple(each for each in condition.axes if each is not axis)
    return Condition(rest, np.asarray(condition.holds.any(condition.axes.index(axis))))
