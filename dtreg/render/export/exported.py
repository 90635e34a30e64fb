"""The part of a solution that is exported, and the words that introduce it in every format."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from dtreg.model.errors import InputError
from dtreg.render.numbers import format_bound, range_formatter
from dtreg.solution.caveats import stopped_early
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import Solution
from dtreg.solution.steps import has_value_for, policy_for

REACHABLE_ONLY = "only reachable states were solved; what is given for any other is arbitrary"


@dataclass(frozen=True)
class Exported:
    """The value if `is_value`, or else the policy for `steps_left` (None: the first decision)."""

    solution: Solution
    is_value: bool = False
    steps_left: int | None = None
    max_nodes: int = 0

    def __post_init__(self) -> None:
        policy_for(self.solution, self.steps_left)
        if self.is_value and not has_value_for(self.solution, self.steps_left):
            raise InputError(
                f"a solution holds only the value for its whole horizon; for {self.steps_left} "
                f"steps left, solve with --horizon {self.steps_left}"
            )

    @property
    def diagram(self) -> Diagram:
        if self.is_value:
            return self.solution._functions.value
        policy = policy_for(self.solution, self.steps_left)
        if policy is None:
            raise InputError(
                "the solution makes no decision, so it has no policy; try --show value"
            )
        return policy

    @property
    def scope(self) -> Diagram | None:
        return self.solution._functions.scope

    @property
    def steps(self) -> int:
        """The steps left at the exported decision."""
        return self.steps_left or len(self.solution._functions.policies)

    @cached_property
    def value_range(self) -> tuple[float, float]:
        return self.solution.min_value, self.solution.max_value

    @cached_property
    def leaf_text(self) -> Callable[[float], str]:
        """A leaf as people read it."""
        solution = self.solution
        if self.is_value:
            return range_formatter(*self.value_range, solution.error_bound)
        return lambda leaf: solution.actions[int(leaf)]

    @property
    def title(self) -> str:
        title = "Value" if self.is_value else "Policy"
        if self.solution.horizon is not None:
            steps = self.solution.horizon if self.is_value else self.steps
            title += f" with {steps} step{'s' * (steps != 1)} left"
        if self.is_value:
            title += f", to within {format_bound(self.solution.error_bound)}"
        return title

    @property
    def caveats(self) -> list[str]:
        early = stopped_early(self.solution)
        return [*([early] if early else []), *([REACHABLE_ONLY] if self.scope else [])]
