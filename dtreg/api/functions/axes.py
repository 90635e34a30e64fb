"""What a function can read: the variables, with the Python values that their author gave."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtreg.model.variable import Variable, value_name
from dtreg.runtime.errors import InputError, unknown_name

NEXT = "next_"


@dataclass(frozen=True, eq=False)
class Axis:
    """A variable before the action, or if `primed`, after it. Trees test low ranks first."""

    parameter: str
    variable: Variable
    primed: bool
    rank: float
    values: NDArray[np.object_]

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def array(self) -> NDArray[Any]:
        """The values in a type of numpy's own, if they are all numbers or all text."""
        listed = self.values.tolist()
        kinds = (Real | np.bool_, str)
        is_plain = any(all(isinstance(value, kind) for value in listed) for kind in kinds)
        return np.array(listed) if is_plain else self.values


@dataclass(frozen=True)
class Given:
    names: tuple[str, ...]
    function: Callable[..., object]

    def __call__(self, *values: object) -> object:
        return self.function(*values)


def given(names: Iterable[str], function: Callable[..., object]) -> Callable[..., object]:
    """`function`, to be called with the values of `names`, whatever its parameters are called."""
    if isinstance(names, str) or not callable(function):
        raise InputError("given takes a list of names, and a function of their values")
    return Given(tuple(names), function)


@dataclass(frozen=True)
class Vectorized:
    function: Callable[..., object]

    def __call__(self, *arrays: object, **named: object) -> object:
        return self.function(*arrays, **named)


def vectorized(function: Callable[..., object]) -> Callable[..., object]:
    """`function`, to be called with a numpy array for each parameter, and to return arrays."""
    if not callable(function):
        raise InputError("vectorized takes a function")
    return Vectorized(function)


def declared(name: str, values: Iterable[Hashable]) -> tuple[Variable, Sequence[Hashable]]:
    """A value is named as `Variable` would name it, or else as it prints."""
    if isinstance(values, str | set | frozenset) or not isinstance(values, Iterable):
        raise InputError(f"variable {name!r} needs its values as a list or a range")
    if isinstance(values, range):
        return Variable(name, values), values
    listed = list(values)
    variable = Variable(name, [value_name(value) or str(value) for value in listed])
    if not all(isinstance(value, Hashable) for value in listed) or len(set(listed)) < len(listed):
        raise InputError(f"the values of '{name}' must be hashable, and all different")
    return variable, listed


class Axes:
    """A state variable `x` is read as `x` and `next_x`, and an intermediate by its own name."""

    def __init__(
        self,
        variables: Mapping[Variable, Sequence[Hashable]],
        intermediates: Mapping[Variable, Sequence[Hashable]],
    ) -> None:
        def axes(
            kind: Mapping[Variable, Sequence[Hashable]], prefix: str, first: int
        ) -> list[Axis]:
            return [
                Axis(prefix + x.name, x, first > 0, rank, np.fromiter(values, object))
                for rank, (x, values) in enumerate(kind.items(), first)
            ]

        before = axes(variables, "", 0)
        drawn = axes(intermediates, "", len(before))
        after = axes(variables, NEXT, len(before) + len(drawn))
        self.intermediates = [axis.variable for axis in drawn]
        self.before = {axis.variable: axis for axis in before}
        self.after = {axis.variable.name: axis for axis in (*drawn, *after)}
        self._by_parameter = {axis.parameter: axis for axis in (*before, *drawn, *after)}
        for axis in (*before, *drawn):
            if self._by_parameter[axis.parameter] is not axis:
                raise InputError(f"the name '{axis.parameter}' would mean two things: rename one")

    def add_intermediate(
        self, name: str, values: Sequence[Hashable], children: Sequence[Axis]
    ) -> Axis:
        """One that the author did not declare, and that the effects on `children` will read."""
        while name in self._by_parameter:
            name += "_"
        self.intermediates.append(variable := Variable(name, range(len(values))))
        # Every axis needs a rank of its own, and this one comes just before its children.
        rank = min(axis.rank for axis in children) - 1 / (1 + len(self.intermediates))
        self._by_parameter[name] = Axis(name, variable, True, rank, np.fromiter(values, object))
        return self._by_parameter[name]

    def read_by(self, function: Callable[..., object]) -> tuple[list[Axis], Callable[..., Any]]:
        """What `function` reads, and a function that takes those values by position."""
        if isinstance(function, Vectorized):
            axes, inner = self.read_by(function.function)
            return axes, Vectorized(inner)
        if isinstance(function, Given):
            return [self._named(name) for name in function.names], function.function
        try:
            parameters = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise InputError("its parameters cannot be read: use dtreg.given") from None
        for each in parameters:
            if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                raise InputError(f"{each} names no variable: list the names with dtreg.given")
            if each.default is not each.empty and each.name in self._by_parameter:
                raise InputError(f"'{each.name}' is a variable, so it cannot have a default")
        required = [each for each in parameters if each.default is each.empty]
        names = [each.name for each in required]
        axes = [self._named(name) for name in names]
        if any(each.kind == each.KEYWORD_ONLY for each in required):
            return axes, lambda *values: function(**dict(zip(names, values, strict=True)))
        return axes, function

    def _named(self, name: str) -> Axis:
        if name not in self._by_parameter:
            raise InputError(unknown_name("variable", str(name), self._by_parameter))
        return self._by_parameter[name]


def in_order(axes: Iterable[Axis]) -> tuple[Axis, ...]:
    return tuple(sorted(set(axes), key=lambda axis: axis.rank))
