"""A core domain for the engines that work on whole functions of the state."""

import math

from dtreg.solution.diagram import Diagram
from dtreg.transforms.core import CoreDomain
from dtreg.transforms.expected_costs import with_expected_costs
from dtreg.transforms.stuck import without_stuck_states


def plain_domain(core: CoreDomain, scope: Diagram | None, steps: float = math.inf) -> CoreDomain:
    """Costs depend on the state alone, and every state allows an action.

    Raises `OverBudget` if the expected costs take more kernel steps than `steps`.
    """
    return with_expected_costs(without_stuck_states(core, scope), steps)
