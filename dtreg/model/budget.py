"""Limits on what a policy may count of a measure, in expectation from the start."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from dtreg.model.domain import Domain
from dtreg.runtime.errors import InputError, unknown_name

_LIMIT = re.compile(r"\s*(.+?)\s*(<=|>=|≤|≥)\s*([^<>=≤≥]*?)\s*", re.DOTALL)
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


class Limit(NamedTuple):
    measure: str
    sign: int
    """1 for at most `bound`, and -1 for at least, so that sign * total <= sign * bound."""
    bound: float

    @property
    def relation(self) -> str:
        return "<=" if self.sign > 0 else ">="

    def __str__(self) -> str:
        return f"{self.measure} {self.relation} {self.bound:.15g}"


def limits_in(texts: str | Iterable[str] | None, domain: Domain) -> tuple[Limit, ...]:
    """From text such as "spend<=1200". Of two like limits on a measure, the tighter stays."""
    listed = [texts] if isinstance(texts, str) or not isinstance(texts, Iterable) else texts
    tightest: dict[tuple[str, int], Limit] = {}
    for limit in [] if texts is None else [_limit_in(text, domain) for text in listed]:
        other = tightest.setdefault(limit[:2], limit)
        tightest[limit[:2]] = min(limit, other, key=lambda each: each.sign * each.bound)
    return tuple(tightest.values())


def check_measure(name: str, domain: Domain) -> str:
    if not domain.measure_names:
        raise InputError(
            f"unknown measure '{name}': the domain has none. Declare one with a line such as "
            f"'measure {name} (1)' in an action, or in Python with measures="
        )
    if name not in domain.measure_names:
        raise InputError(unknown_name("measure", str(name), domain.measure_names))
    return name


def _limit_in(text: object, domain: Domain) -> Limit:
    if not isinstance(text, str) or not (match := _LIMIT.fullmatch(text)):
        raise InputError(
            f'a limit is written "NAME<=X" or "NAME>=X", in quotes for the shell, not {text!r}'
        )
    name, relation, number = match[1], match[2], match[3].replace("−", "-")
    if not (_NUMBER.fullmatch(number) and math.isfinite(float(number))):
        raise InputError(f"the limit '{text}' needs a number such as 1200.5, not '{match[3]}'")
    name = name if name in domain.measure_names else name.strip('"')
    return Limit(check_measure(name, domain), 1 if relation in ("<=", "≤") else -1, float(number))
