"""What an expression is worth in one state: a plain value, a draw, or nothing at all."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True, slots=True)
class Fault:
    """The lack of a value. It spreads to whatever needs the value, and only there."""

    cause: str


@dataclass(frozen=True, slots=True)
class Draw:
    """Two or more plain values, in order, with their chances. Every use draws anew."""

    outcomes: tuple[tuple[Any, float], ...]


Constant: TypeAlias = float | str
"""A number, a truth value as 0 or 1, or the name of an object."""
Value: TypeAlias = float | str | tuple[Any, ...] | Draw | Fault


def outcomes(value: Value) -> tuple[tuple[Any, float], ...]:
    return value.outcomes if isinstance(value, Draw) else ((value, 1.0),)


def mixture(weighted: Iterable[tuple[Value, float]]) -> Value:
    """The weights sum to 1. A single possible outcome is plain, so certainty is exact."""
    chances: dict[Any, float] = {}
    for value, weight in weighted:
        if weight > 0:
            if isinstance(value, Fault):
                return value
            for outcome, chance in outcomes(value):
                chances[outcome] = chances.get(outcome, 0.0) + weight * chance
    possible = sorted([entry for entry in chances.items() if entry[1] > 0])
    return Draw(tuple(possible)) if possible[1:] else possible[0][0]


def lifted(function: Callable[..., Value], name: str) -> Callable[..., Value]:
    """`function` of one or two plain values, extended to faults and independent draws."""
    undefined = Fault(f"'{name}' is applied to a number for which it is undefined")

    def call(*values: Value) -> Value:
        for position, value in enumerate(values):
            if type(value) is Fault:
                return value
            if type(value) is Draw:
                before, after = values[:position], values[position + 1 :]
                return mixture([(call(*before, x, *after), p) for x, p in value.outcomes])
        try:
            result = function(*values)
        except (ArithmeticError, ValueError):
            return undefined
        return result if result == result else undefined

    return call
