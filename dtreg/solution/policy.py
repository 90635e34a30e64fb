"""A policy on its own, to be evaluated or simulated in some domain."""

from collections.abc import Sequence
from dataclasses import dataclass

from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import Solution


@dataclass(frozen=True)
class Policy:
    """The diagrams use the domain's positions of variables, values and actions."""

    steps: Sequence[Diagram]
    """One diagram if `stationary`; otherwise `steps[k - 1]` is for k steps left."""
    scope: Diagram | None = None
    """The states that the policy was made for, where not all. It is arbitrary outside them."""
    stationary: bool = True
    step_scopes: Sequence[Diagram] = ()
    """Where not empty, each of `steps` has a scope of its own."""

    def scope_at(self, steps_left: int) -> Diagram | None:
        return self.step_scopes[steps_left - 1] if self.step_scopes else self.scope

    def at(self, steps_left: int) -> Diagram:
        if self.stationary:
            return self.steps[0]
        if not 1 <= steps_left <= len(self.steps):
            raise ValueError(f"the policy has no decision for {steps_left} steps left")
        return self.steps[steps_left - 1]

    @staticmethod
    def of(solution: Solution) -> "Policy":
        """The policy of `solution`, for the very domain that it solved."""
        functions = solution._functions
        stationary = solution.horizon is None
        return Policy(functions.policies, functions.scope, stationary, functions.step_scopes)
