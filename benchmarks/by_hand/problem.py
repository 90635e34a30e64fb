"""What each model provides, and the value iteration that the numpy versions share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import dtreg


class Problem(NamedTuple):
    by_hand: Callable[[], float]
    """Solves in numpy, and gives the value of `state`."""
    domain: Callable[[], dtreg.Domain]
    state: dict[str, Any]


def best_gain(backup: Callable[[Any], Any], shape: Any) -> float:
    """To within 1e-6, by relative value iteration and the bounds of Odoni (1969)."""
    value = np.zeros(shape)
    while True:
        change = backup(value) - value
        low, high = change.min(), change.max()
        if high - low < 2e-6:
            return (low + high) / 2
        value += change - low


def fixed_point(backup: Callable[[Any], Any], shape: Any, discount: float) -> Any:
    """To within 1e-6, by the bounds of MacQueen (1966)."""
    value, steps = np.zeros(shape), discount / (1 - discount)
    while True:
        change = backup(value) - value
        value += change
        low, high = change.min() * steps, change.max() * steps
        if high - low < 2e-6:
            return value + (low + high) / 2
