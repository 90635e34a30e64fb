"""The operations of ground formulas. As in pyRDDLGym, 1/0 is infinite and 0/0 is undefined."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dtreg.formats.ground.limits import MAX_INTEGER_VALUES
from dtreg.formats.ground.values import Fault, Value, lifted, mixture

_ROUNDING = 1e-9
# Published files round their probabilities, and pyRDDLGym allows this much.
_DISCRETE_TOLERANCE = 1.001e-5
_NOT_A_CHANCE = Fault("the probability of a draw is outside [0, 1]")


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


def _exp(exponent: float) -> float:
    try:
        return math.exp(exponent)
    except OverflowError:
        return math.inf


def _bernoulli(chance: float) -> Value:
    if not -_ROUNDING <= chance <= 1 + _ROUNDING:
        return _NOT_A_CHANCE
    return mixture([(1.0, min(chance, 1.0)), (0.0, min(1 - chance, 1.0))])


def _binomial(trials: float, chance: float) -> Value:
    if not (0 <= trials < MAX_INTEGER_VALUES and trials.is_integer()):
        return Fault(f"Binomial needs a whole number of trials below {MAX_INTEGER_VALUES:,}")
    if not 0 < chance < 1:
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
    "div": operator.floordiv,
    "mod": operator.mod,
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
    "+": Operation(lifted(operator.add, "+"), associative=True, neutral=0.0),
    "*": Operation(lifted(operator.mul, "*"), associative=True, neutral=1.0, absorbing=0.0),
    "min": Operation(lifted(min, "min"), associative=True),
    "max": Operation(lifted(max, "max"), associative=True),
}
DRAWING = ("Bernoulli", "Binomial", "Discrete", "UnnormDiscrete")
COMPARISONS = ("==", "~=", "<", "<=")
