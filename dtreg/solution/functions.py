"""The two functions of the state that a solve produces: a value function and a policy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dtreg.model.variable import State, Variable
from dtreg.solution.diagram import Diagram
from dtreg.solution.lookup import look_up
from dtreg.solution.scope import EVERY_STATE, Scope


@dataclass(frozen=True, eq=False, repr=False)
class ValueFunction:
    """A value for each of `states`, or for every state if that is None."""

    diagram: Diagram
    variables: Sequence[Variable]
    states: Diagram | None = None

    @property
    def size(self) -> int:
        """The nodes or numbers stored."""
        return len(self.diagram)

    @property
    def minimum(self) -> float:
        return float(self.diagram.leaves.min())

    @property
    def maximum(self) -> float:
        return float(self.diagram.leaves.max())

    def at(self, state: State | str) -> float:
        """`state` may leave out variables that do not matter."""
        return look_up(self.diagram, self.variables, state, self.states, "value")


@dataclass(frozen=True, repr=False)
class Policy:
    """A decision rule for each step, as diagrams with the position of an action at each leaf.

    The position after the domain's last action means that no action is taken, as in a terminal
    state. Positions of variables, values and actions are the domain's.
    """

    steps: Sequence[Diagram]
    """One rule if `stationary`; otherwise `steps[k - 1]` is for k steps left."""
    scope: Scope = EVERY_STATE
    stationary: bool = True
    meant_for: Diagram | None = None
    """The states in which to judge it by default, where it decides in more, as a tree does."""
    has_other_starts: bool = False
    """Whether it was solved from starts that the user gave, in place of the domain's `init`."""

    def at(self, steps_left: int) -> Diagram:
        if self.stationary:
            return self.steps[0]
        if not 1 <= steps_left <= len(self.steps):
            raise ValueError(f"the policy has no decision for {steps_left} steps left")
        return self.steps[steps_left - 1]


class PolicyMixture(NamedTuple):
    """One of `policies` is drawn at the start, with the chances `weights`, and is then kept to."""

    weights: Sequence[float]
    policies: Sequence[Policy]

    @staticmethod
    def of(policy: "Policy | PolicyMixture") -> "PolicyMixture":
        return PolicyMixture([1.0], [policy]) if isinstance(policy, Policy) else policy


def action_name(actions: Sequence[str], leaf: float) -> str | None:
    """The action at a leaf of a policy. None means that the episode has ended."""
    return None if leaf == len(actions) else actions[int(leaf)]
