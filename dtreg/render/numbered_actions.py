"""Actions whose names differ only in a number, as order_0 to order_200 do."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dtreg.render.levels import NUMERAL, SHORTEST_RUN, Levels

# After a comma stands a coordinate, and no amount.
_NUMBERED = re.compile(rf"([^,]*?)([-+]?)(?<![0-9])(?!-)({NUMERAL})([^0-9]*)")
_LONGEST_NAME = 200
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Family:
    prefix: str
    suffix: str
    actions: list[int]
    """Positions in the domain, in the rising order of `levels`."""
    levels: Levels

    @cached_property
    def ranks(self) -> dict[int, int]:
        return {action: rank for rank, action in enumerate(self.actions)}

    @property
    def stem(self) -> str:
        return self.prefix.rstrip(" _-(=:")

    @property
    def pattern(self) -> str:
        return f"{self.prefix}N{self.suffix}"


class Member(NamedTuple):
    family: Family
    rank: int


@lru_cache(maxsize=8)
def numbered(actions: tuple[str, ...]) -> dict[int, Member]:
    """By position, the actions that have a family."""
    groups: dict[tuple[str, str], dict[int, tuple[str, str]]] = {}
    for position, name in enumerate(actions):
        if len(name) <= _LONGEST_NAME and (parts := _NUMBERED.fullmatch(name)):
            groups.setdefault((parts[1], parts[4]), {})[position] = parts[2], parts[3]
    members: dict[int, Member] = {}
    for (prefix, suffix), group in groups.items():
        numerals = [sign.strip("+") + digits for sign, digits in group.values()]
        # In order-5 the hyphen is no sign, unless there is also an order5 or an order+5.
        if prefix[-1:].isalnum() and all(sign == "-" for sign, _ in group.values()):
            prefix, numerals = f"{prefix}-", [digits for _, digits in group.values()]
        if len(group) >= SHORTEST_RUN and (levels := Levels.of(numerals)):
            family = Family(prefix, suffix, np.array([*group])[levels.order].tolist(), levels)
            members |= {action: Member(family, rank) for rank, action in enumerate(family.actions)}
    return members


def following_runs(taken: Sequence[Member | None]) -> Iterator[range]:
    """The stretches of `taken` in which the action moves one rank at a time, in one direction."""

    def step(place: int) -> int:
        this, after = taken[place], taken[place + 1]
        return after.rank - this.rank if this and after and this.family is after.family else 0

    first = 0
    while first < len(taken) - 1:
        last, way = first, step(first)
        while abs(way) == 1 and last < len(taken) - 1 and step(last) == way:
            last += 1
        if last - first + 1 >= SHORTEST_RUN:
            yield range(first, last + 1)
            first = last
        first += 1


def run_text(
    name: str, amounts: Sequence[float], taken: Sequence[Member], actions: Sequence[str]
) -> str:
    """One rule for a following run, in which the variable `name` has the values `amounts`."""
    family, ranks = taken[0].family, [member.rank for member in taken]
    ends = f"{actions[family.actions[ranks[0]]]} to {actions[family.actions[ranks[-1]]]}"
    numbers, is_rising = family.levels.numbers[ranks], ranks[1] > ranks[0]
    rest = numbers - amounts if is_rising else numbers + amounts
    if np.ptp(rest) > _ROUNDING * np.ptp(numbers):
        return f"{ends}, one for each level"
    constant = float(rest[0]) if abs(rest[0]) > _ROUNDING * np.ptp(numbers) else 0.0
    if is_rising:
        amount = name + f" {'-' if constant < 0 else '+'} {abs(constant):.12g}" * bool(constant)
    elif family.stem and numbers.min() >= 0:
        amount = f"up to {constant:.12g}"
    else:
        amount = f"{constant:.12g} - {name}"
    return f"{family.stem or 'action'} {amount} ({ends})"
