"""Numbers for people. JSON and the exports that programs read keep full precision instead."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dtreg.solution.diagram import Diagram

_USUAL_DIGITS = 6
_FEWEST_DIGITS = 3
_DIGITS_OF_A_DOUBLE = 15
# Under a loose bound a small value is still the best estimate there is, so it is not called 0.
_TIGHT_BOUND = 0.01


def format_number(x: float, error_bound: float = 0.0) -> str:
    """About six digits, and fewer where `error_bound` leaves the last ones without meaning."""
    return _format(x, error_bound, _USUAL_DIGITS)


def range_formatter(low: float, high: float, error_bound: float = 0.0) -> Callable[[float], str]:
    """`format_number` for values between `low` and `high`, with the digits to tell them apart."""
    digits = _USUAL_DIGITS
    if 0 < high - low < math.inf:
        shared = _exponent(max(abs(low), abs(high))) - _exponent(high - low)
        digits = min(max(digits, shared + _FEWEST_DIGITS), _DIGITS_OF_A_DOUBLE)
    return lambda x: _format(x, error_bound, digits)


def leaf_formatter(diagram: "Diagram", error_bound: float = 0.0) -> Callable[[float], str]:
    """`range_formatter` for the finite leaves of `diagram`."""
    finite = diagram.leaves[abs(diagram.leaves) < math.inf]
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 0)
    return range_formatter(low, high, error_bound)


def round_numbers(
    low: float, high: float, count: int, are_whole: bool = False
) -> list[tuple[float, str]]:
    """About `count` ticks for an axis, at multiples of 1, 2 or 5 times a power of ten."""
    rough = max(high / count - low / count, float(are_whole))
    power = 10.0 ** _exponent(rough)
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= 0.75 * rough)
    spelled = range_formatter(low, high)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [(n * step, spelled(n * step)) for n in multiples]


def format_bound(bound: float) -> str:
    """Two digits, rounded up, so that the bound as printed holds too."""
    if not 0 < bound < math.inf:
        return f"{bound:g}"
    shown = float(f"{bound:.1e}")
    if shown < bound:
        shown += 10.0 ** (_exponent(bound) - 1)
    return f"{shown:.2g}"


def format_count(count: int) -> str:
    """In full while that can be read; `count` may be far beyond the range of a float."""
    if count < 10**_DIGITS_OF_A_DOUBLE:
        return f"{count:,}"
    from decimal import Decimal

    return f"{Decimal(count):.2e}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _format(x: float, error_bound: float, digits: int) -> str:
    if not math.isfinite(x):
        return str(x)
    if x == 0 or abs(x) <= error_bound < _TIGHT_BOUND:
        return "0"
    exponent = _exponent(abs(x))
    if 0 < error_bound < math.inf:
        digits = min(digits, max(exponent - _exponent(error_bound) + 1, _FEWEST_DIGITS))
    if digits - 1 <= exponent < 9:  # 1234568 is shorter than 1.23457e+06
        return f"{x:.0f}"
    return f"{x:.{digits}g}"


def _exponent(positive: float) -> int:
    return math.floor(math.log10(positive))
