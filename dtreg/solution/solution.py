"""A solved domain: its value, its policy and how far they can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from dtreg.model.variable import State, Variable
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram
from dtreg.solution.lookup import look_up
from dtreg.solution.steps import policy_for, scope_for

Stop: TypeAlias = Literal[
    "tolerance", "horizon", "precision", "iterations", "time", "memory", "interrupt"
]
"""Why iteration ended. "precision" means that doubles cannot resolve the tolerance."""

FINISHED: tuple[Stop, ...] = ("tolerance", "horizon", "precision")


def action_name(actions: Sequence[str], leaf: float) -> str | None:
    """The action at a leaf of a policy. None means that the episode has ended."""
    return None if leaf == len(actions) else actions[int(leaf)]


@dataclass(frozen=True, kw_only=True)
class Functions:
    """The diagrams behind a solution. Not part of the public API."""

    value: Diagram
    policies: Sequence[Diagram]
    """One policy; with a horizon, `policies[k - 1]` is for k steps left.

    In a terminal state the leaf is the number of actions, which means "no action".
    """
    scope: Diagram | None = None
    """The states that were solved, where not all were. Value and policy are arbitrary outside."""
    step_scopes: Sequence[Diagram] = ()
    """Where not empty, `policies[k - 1]` holds in `step_scopes[k - 1]`, and `scope` is the last.

    These are the states that can occur by that step of the horizon.
    """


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
        """The value of `state`, which may leave out variables that do not matter."""
        functions = self._functions
        return look_up(functions.value, self.variables, state, functions.scope, "value")

    def action(self, state: State | str, steps_left: int | None = None) -> str | None:
        """The best action, by default for the first decision; None where nothing is decided."""
        policy = policy_for(self, steps_left)
        chosen = look_up(
            policy or EVERYWHERE, self.variables, state, scope_for(self, steps_left), "action"
        )
        return None if policy is None else action_name(self.actions, chosen)
