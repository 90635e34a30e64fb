"""Backups towards the fixed point for one bias, hastened in ways that no bound depends on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic

import numpy as np

from dtreg.engines.protocol import F
from dtreg.solution.diagram import Floats
from dtreg.solvers.accuracy import Accuracy, finite, magnitude
from dtreg.solvers.extrapolation import Extrapolation
from dtreg.solvers.goals.guesses import Guesses
from dtreg.solvers.goals.operator import Bias, Operator
from dtreg.solvers.merging import Merge
from dtreg.transforms.goals.listed import ListedGraph

_FIRST_REVIEW = 32
# Extrapolation is told of a discount, for the length of the jumps that it may try.
_AS_IF_DISCOUNTED = 1 - 1e-6
# Ties and merging may each use this share of the accuracy that is wanted.
_SHARE_FOR_TIDINESS = 1 / 16
_PUSH_GROWTH, _MOST_PUSHES = 16.0, 12


@dataclass(frozen=True)
class Step(Generic[F]):
    """One backup of `value`, which changed it by between `low` and `high`."""

    value: F
    bias: Bias
    backed_up: F
    decisions: F
    new: F
    low: float
    high: float
    rounding: float
    doubt: float
    """Bounds how far `new` is from an exact backup, and from exactly following `decisions`."""

    @property
    def residual(self) -> float:
        return finite(self.low, self.high)


class Relaxation(Generic[F]):
    def __init__(self, operator: Operator[F], accuracy: Accuracy, sweeps: int) -> None:
        self._operator, self.engine = operator, operator.engine
        self._accuracy, self._sweeps = accuracy, sweeps
        self._guesses: Guesses | None = None

    def steps(self, value: F, bias: Bias, wanted: float) -> Iterator[Step[F]]:
        """Without end. `wanted` is the size of change that the caller is waiting for."""
        value = self._guess(bias, wanted, value) if self._guesses else self._proper(value, bias)
        length, pushes = _FIRST_REVIEW, 0
        extrapolation = Extrapolation(self.engine, _AS_IF_DISCOUNTED)
        while True:
            first = last = self._step(value, bias, wanted)
            for _ in range(length):
                yield last
                if (onwards := extrapolation.unproven(last.new, last.residual)) is not None:
                    value = onwards
                else:
                    swept = self._swept(last)
                    value = extrapolation.next_value(swept, last.residual)
                    value = value if value is swept else self._proper(value, bias)
                last = self._step(value, bias, wanted)
            value, length = last.new, 2 * length
            graph = self._operator.analysis.graph
            if self._guesses is None and isinstance(graph, ListedGraph):
                self._guesses = Guesses(self._operator.analysis, graph)
                value = self._guess(bias, wanted, value)
            elif last.residual > first.residual / 2:
                self._sweeps //= 2
                if -last.low > max(last.high, 4 * last.rounding) and -last.low > -0.9 * first.low:
                    pushes = min(pushes + 1, _MOST_PUSHES)
                    value = self._pushed(first.value, value, _PUSH_GROWTH**pushes, bias)
                    extrapolation = Extrapolation(self.engine, _AS_IF_DISCOUNTED)

    def _step(self, value: F, bias: Bias, wanted: float) -> Step[F]:
        engine, spare = self.engine, _SHARE_FOR_TIDINESS * wanted
        scale = magnitude(engine, value)
        backed_up, decisions = self._operator.backup(value, spare)
        merge = Merge(min(self._accuracy.noise(scale), spare / scale if scale else math.inf))
        backed_up = engine.merge_values(backed_up, merge)
        new = self._operator.completed(backed_up, bias)
        low, high = engine.change(new, value)
        rounding = self._accuracy.rounding(scale + finite(low, high) + abs(bias.bonus))
        doubt = rounding + spare + merge.moved
        return Step(value, bias, backed_up, decisions, new, low, high, rounding, doubt)

    def _swept(self, step: Step[F]) -> F:
        """Modified policy iteration."""
        value = step.new
        for _ in range(self._sweeps):
            value = self._operator.completed(self.engine.follow(step.decisions, value), step.bias)
        return value

    def _proper(self, value: F, bias: Bias) -> F:
        """Any function, made to fit the fixed states and the free loops."""
        return self._operator.completed(value, bias._replace(bonus=0.0))

    def _guess(self, bias: Bias, wanted: float, otherwise: F) -> F:
        guess = self._guesses.value(bias, wanted) if self._guesses else None
        return self._proper(otherwise if guess is None else self.engine.load(guess), bias)

    def _pushed(self, earlier: F, value: F, factor: float, bias: Bias) -> F:
        """Values fall only as fast as the cheapest loop costs, but rise as fast as episodes end."""

        def push(table: Floats) -> Floats:
            pushed: Floats = table[1] + factor * np.minimum(table[1] - table[0], 0)
            return pushed

        return self._proper(self.engine.combine([earlier, value], push), bias)
