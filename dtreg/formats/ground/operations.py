"""The operations of ground formulas. As in pyRDDLGym, 1/0 is infinite and 0/0 is undefined."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Context, Decimal
from functools import lru_cache
from typing import Any, TypeAlias

from dtreg.formats.ground.limits import MAX_INTEGER, MAX_INTEGER_VALUES
from dtreg.formats.ground.values import Fault, Value, lifted, mixture

# A chance may lie this far outside [0, 1].
_ROUNDING = 1e-9
# A chance that falls short of 1 by no more than this is taken for a rounded 1.
_RESIDUE = 5e-14
# A sum is taken for a rounded 0 if it is below the first, and below the second times its terms.
_CANCELLED, _CANCELLED_SHARE = 1e-15, 1e-13
_DECIMALS = Context(prec=40)
# Published files round their probabilities, and pyRDDLGym allows this much.
_DISCRETE_TOLERANCE = 1.001e-5
_NOT_A_CHANCE = Fault("the probability of a draw is outside [0, 1]")
_NOT_WHOLE = Fault("a fraction stands where an int is needed: use round, floor or ceil")
_NOT_A_TRUTH = Fault(
    "a number other than 0 or 1 stands where a bool is needed: compare it, as in x > 0"
)


@dataclass(frozen=True, eq=False)
class Operation:
    """An `associative` one takes any number of operands, in any order.

    `neutral` leaves the other operand as it is. `absorbing` decides the result, even of a fault.
    """

    function: Callable[..., Value]
    associative: bool = False
    neutral: float | None = None
    absorbing: float | None = None


def _divide(dividend: float, divisor: float) -> Value:
    if divisor == 0:
        return math.copysign(math.inf, dividend) if dividend else Fault("it divides 0 by 0")
    return dividend / divisor


def _add(a: float, b: float) -> float:
    """What is left of 1 - 0.7 - 0.3 would give a chance to an outcome that has none."""
    total = a + b
    if -_CANCELLED < total < _CANCELLED and abs(total) < _CANCELLED_SHARE * abs(a):
        return 0.0
    return total


def _in_decimal(function: Callable[[Decimal, Decimal], Decimal]) -> Callable[..., float]:
    """`function` of the shortest decimals that the floats stand for, so 0.1 + 0.2 is 0.3."""

    @lru_cache(maxsize=4096)
    def call(a: float, b: float) -> float:
        return float(function(Decimal(repr(a)), Decimal(repr(b))))

    return call


def _of_integers(function: Callable[[float, float], float]) -> Callable[..., Value]:
    inexact = Fault("it divides an integer of more than 53 bits, whose last digits are lost")
    return lambda a, b: inexact if abs(a) > MAX_INTEGER else function(a, b)


def _as_int(number: float) -> Value:
    return number if number.is_integer() else _NOT_WHOLE


def _as_bool(number: float) -> Value:
    return number if number in (0, 1) else _NOT_A_TRUTH


def _exp(exponent: float) -> float:
    try:
        return math.exp(exponent)
    except OverflowError:
        return math.inf


def _bernoulli(chance: float) -> Value:
    if not -_ROUNDING <= chance <= 1 + _ROUNDING:
        return _NOT_A_CHANCE
    if chance >= 1 - _RESIDUE:
        return 1.0
    return mixture([(1.0, chance), (0.0, min(1 - chance, 1.0))])


def _binomial(trials: float, chance: float) -> Value:
    if not (0 <= trials < MAX_INTEGER_VALUES and trials.is_integer()):
        return Fault(f"Binomial needs a whole number of trials below {MAX_INTEGER_VALUES:,}")
    if not 0 < chance < 1 - _RESIDUE:
        return _NOT_A_CHANCE if isinstance(sure := _bernoulli(chance), Fault) else trials * sure  # type: ignore[operator]
    logs = [
        k * math.log(chance)
        + (trials - k) * math.log1p(-chance)
        - math.lgamma(k + 1)
        - math.lgamma(trials - k + 1)
        for k in range(int(trials) + 1)
    ]
    largest = max(logs)
    return _weighted(tuple([math.exp(log - largest) for log in logs]))


def _weighted(weights: tuple[float, ...]) -> Value:
    """The position of one of the weights, drawn in proportion to them."""
    total = math.fsum(weights)
    if min(weights) < -_ROUNDING or not 0 < total < math.inf:
        return Fault("the weights of a Discrete are negative, infinite or all 0")
    return mixture([(float(position), weight / total) for position, weight in enumerate(weights)])


def _discrete(chances: tuple[float, ...]) -> Value:
    if abs(math.fsum(chances) - 1) > _DISCRETE_TOLERANCE:
        return Fault("the probabilities of a Discrete do not sum to 1")
    return _weighted(chances)


_PLAIN: dict[str, Callable[..., Any]] = {
    "==": lambda a, b: float(a == b),
    "~=": lambda a, b: float(a != b),
    "<": lambda a, b: float(a < b),
    "<=": lambda a, b: float(a <= b),
    "~": lambda a: 1.0 - a,
    "/": _divide,
    "abs": abs,
    "sgn": lambda a: float((a > 0) - (a < 0)),
    "round": lambda a: float(round(a)),
    "floor": lambda a: float(math.floor(a)),
    "ceil": lambda a: float(math.ceil(a)),
    "int": _as_int,
    "bool": _as_bool,
    "div": _of_integers(operator.floordiv),
    "mod": _of_integers(operator.mod),
    "fmod": operator.mod,
    "exp": _exp,
    "ln": lambda a: math.log(a) if a else -math.inf,
    "log": lambda a, base: math.log(a) / math.log(base),
    "lngamma": math.lgamma,
    **{name: getattr(math, name) for name in ("pow", "hypot", "sqrt", "gamma", "cos", "sin")},
    **{name: getattr(math, name) for name in ("tan", "acos", "asin", "atan")},
    **{name: getattr(math, name) for name in ("cosh", "sinh", "tanh")},
    "Bernoulli": _bernoulli,
    "Binomial": _binomial,
    "Discrete": _discrete,
    "UnnormDiscrete": _weighted,
    # No reader's language has lists. They carry a Discrete's weights and an argmax's candidates.
    "append": lambda listed, last: (*listed, last),
    "last": lambda listed: listed[-1],
}

OPERATIONS = {name: Operation(lifted(function, name)) for name, function in _PLAIN.items()} | {
    "^": Operation(lifted(min, "^"), associative=True, neutral=1.0, absorbing=0.0),
    "|": Operation(lifted(max, "|"), associative=True, neutral=0.0, absorbing=1.0),
    "+": Operation(lifted(_add, "+"), associative=True, neutral=0.0),
    "*": Operation(lifted(operator.mul, "*"), associative=True, neutral=1.0, absorbing=0.0),
    "min": Operation(lifted(min, "min"), associative=True),
    "max": Operation(lifted(max, "max"), associative=True),
}

Arithmetic: TypeAlias = dict[str, Operation]
"""A "+" and a "*" that take their operands from left to right, because each step rounds."""

BINARY: Arithmetic = {
    "+": Operation(lifted(operator.add, "+"), neutral=0.0),
    "*": Operation(lifted(operator.mul, "*"), neutral=1.0, absorbing=0.0),
}
DECIMAL: Arithmetic = {
    "+": Operation(lifted(_in_decimal(_DECIMALS.add), "+"), neutral=0.0),
    "*": Operation(lifted(_in_decimal(_DECIMALS.multiply), "*"), neutral=1.0, absorbing=0.0),
}

DRAWING = ("Bernoulli", "Binomial", "Discrete", "UnnormDiscrete")
COMPARISONS = ("==", "~=", "<", "<=")
