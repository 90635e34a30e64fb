"""The part of a solution that is exported, and the words that introduce it in every format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dtreg.model.variable import State
from dtreg.policies.simplify.small_tree import WHOLE_EFFORT, small_tree
from dtreg.render.numbers import counted, format_bound, leaf_formatter
from dtreg.render.outline import FROM_THE_START, action_text
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import (
    Solution,
    deciding_step,
    has_value_for,
    policy_for,
    stopped_early,
    value_error_bound,
)

if TYPE_CHECKING:
    from dtreg.render.pictures.plane import Plane

_REACHABLE_ONLY = "only reachable states were solved; what is given for any other is arbitrary"
_OF_A_MIXTURE = (
    "this is one policy from a budget's search; alone it need not keep the limits or be best"
)


@dataclass(frozen=True)
class Exported:
    """The value if `is_value`, or else the policy for `steps_left` (None: the first decision)."""

    solution: Solution
    is_value: bool = False
    steps_left: int | None = None
    max_nodes: int = 0
    over: str | Sequence[str] | None = None
    state: State | str | None = None

    def __post_init__(self) -> None:
        policy_for(self.solution, self.steps_left)
        if self.is_value and not has_value_for(self.solution, self.steps_left):
            raise InputError(
                f"a solution holds only the value for its whole horizon; for {self.steps_left} "
                f"steps left, solve with --horizon {self.steps_left}"
            )

    @property
    def policy(self) -> Diagram:
        policy = policy_for(self.solution, self.steps_left)
        if policy is None:
            raise InputError(
                "the solution makes no decision, so it has no policy; try --show value"
            )
        return policy

    @cached_property
    def diagram(self) -> Diagram:
        if self.is_value:
            return self.solution.value_function.diagram
        simplification = self.solution.simplification
        if simplification and len(self.solution.actions) not in self.policy.leaves:
            return simplification.tree
        return small_tree(self.policy, self.solution.variables, self.scope).diagram

    @property
    def scope(self) -> Diagram | None:
        if self.is_value:
            return self.solution.value_function.states
        return self.solution.scope.at(deciding_step(self.solution, self.steps_left))

    def every_step(self) -> list[tuple[Diagram, Diagram | None]]:
        """A small tree and its scope for each decision, from the last. They share one budget."""
        if self.solution.simplification:
            return [(self.diagram, self.scope)] * len(self.solution.policy.steps)
        variables = self.solution.variables
        numbered = enumerate(self.solution.policy.steps, 1)
        steps = [(policy, self.solution.scope.at(left)) for left, policy in numbered]
        trees = {steps[self.steps - 1]: self.diagram} if steps else {}
        others = [step for step in dict.fromkeys(steps) if step not in trees]
        for policy, scope in others:
            effort = WHOLE_EFFORT // (2 * len(others))
            trees[policy, scope] = small_tree(policy, variables, scope, effort=effort).diagram
        return [(trees[policy, scope], scope) for policy, scope in steps]

    @property
    def steps(self) -> int:
        """The steps left at the exported decision."""
        return self.steps_left or len(self.solution.policy.steps)

    @cached_property
    def value_range(self) -> tuple[float, float]:
        """The smallest and largest of the finite values."""
        leaves = self.solution.value_function.diagram.leaves
        finite = leaves[np.isfinite(leaves)]
        return (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)

    @cached_property
    def leaf_text(self) -> Callable[[float], str]:
        """A leaf as people read it."""
        solution = self.solution
        if self.is_value:
            return leaf_formatter(self.diagram, value_error_bound(solution))
        return action_text(solution.actions)

    @property
    def title(self) -> str:
        solution = self.solution
        if solution.simplification and not self.is_value:
            return f"Simplified policy, which loses at most {format_bound(solution.loss_bound)}"
        title = "Value" if self.is_value else "Policy"
        if solution.average:
            title = (
                "Long-run average of a step" if self.is_value else "Policy for the long-run average"
            )
        if solution.simplification:
            title += " of the simplified policy"
        if solution.horizon is not None:
            steps = solution.horizon if self.is_value else self.steps
            title += f" with {counted(steps, 'step')} left"
        if self.is_value:
            title += f", to within {format_bound(value_error_bound(solution))}"
        return title

    def plane(self) -> "Plane":
        from dtreg.render.pictures.framing import Framing, plane_of

        return plane_of(
            self.solution, self.is_value, self.steps_left, Framing(self.over, self.state)
        )

    def title_of(self, plane: "Plane") -> str:
        return "Policy at each step" if plane.has_every_step else self.title

    def caveats(self, *, refuses_unsolved: bool = False) -> list[str]:
        early = stopped_early(self.solution)
        is_partial = self.scope is not None and not refuses_unsolved
        found = [*([early] if early else []), *([_REACHABLE_ONLY] * is_partial)]
        if self.solution.scope.is_pruned:
            found.append("a state counts as reachable here only if this policy leads to it")
        if self.solution.simplification and self.solution.scope.varies_by_step:
            found.append(FROM_THE_START)
        if self.solution.weight is not None and self.solution.weight < 1:
            found.append(_OF_A_MIXTURE)
        return found
