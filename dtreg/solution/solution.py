"""A solved domain: its value, its policy and how far they can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from dtreg.model.variable import State, Variable
from dtreg.solution.diagram import Diagram

Stop: TypeAlias = Literal[
    "tolerance", "horizon", "precision", "iterations", "time", "memory", "interrupt"
]
"""Why iteration ended. "precision" means that doubles cannot resolve the tolerance."""

FINISHED: tuple[Stop, ...] = ("tolerance", "horizon", "precision")


@dataclass(frozen=True, kw_only=True)
class Functions:
    """The diagrams behind a solution. Not part of the public API."""

    value: Diagram
    policies: Sequence[Diagram]
    """One policy; with a horizon, `policies[k - 1]` is for k steps left."""
    scope: Diagram | None = None
    """The states that were solved, where not all were. Value and policy are arbitrary outside."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """`error_bound` bounds |V - V*| in every state, and `loss_bound` what the policy gives up."""

    variables: tuple[Variable, ...]
    actions: tuple[str, ...]
    discount: float
    horizon: int | None
    tolerance: float
    engine: str
    method: str
    iterations: int
    stop: Stop
    error_bound: float
    loss_bound: float
    domain_digest: str
    initial_value: float | None = None
    reachable_states: int | None = None
    _functions: Functions = field(repr=False)

    @property
    def converged(self) -> bool:
        return self.stop in FINISHED

    @property
    def min_value(self) -> float:
        return float(self._functions.value.leaves.min())

    @property
    def max_value(self) -> float:
        return float(self._functions.value.leaves.max())

    def value(self, state: State | str) -> float:
        raise NotImplementedError

    def action(self, state: State | str, steps_left: int | None = None) -> str | None:
        raise NotImplementedError
