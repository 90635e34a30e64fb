"""A core domain for the engines that work on whole functions of the state."""

import math

from dtreg.solution.diagram import Diagram
from dtreg.transforms.expected_costs import with_expected_costs
from dtreg.transforms.normalise import Task
from dtreg.transforms.stuck import without_stuck_states


def plain_domain(task: Task, scope: Diagram | None, steps: float = math.inf) -> Task:
    """Costs depend on the state alone, and every state allows an action.

    Raises `OverBudget` if the expected costs take more kernel steps than `steps`.
    """
    return with_expected_costs(without_stuck_states(task, scope), steps)
