"""A domain from its files, as the user wants it understood."""

from collections.abc import Sequence
from typing import NamedTuple

from dtreg.formats.readers import ReadOptions, read
from dtreg.formats.text.source import Source
from dtreg.model.domain import Domain
from dtreg.runtime.errors import InputError


class GoalOptions(NamedTuple):
    give_up: float | None = None
    goal_probability: bool = False
    unit_costs: bool = False


def read_domain(sources: Sequence[Source], options: ReadOptions, goal: GoalOptions) -> Domain:
    if goal.goal_probability and (goal.unit_costs or goal.give_up is not None):
        other = "--unit-costs" if goal.unit_costs else "--give-up"
        raise InputError(f"--goal-probability counts no costs, so leave out {other}")
    has_own_costs = not (goal.goal_probability or goal.unit_costs)
    domain = read(sources, options._replace(with_costs=has_own_costs))
    if not has_own_costs:
        from dtreg.transforms.goals import for_goal_probability, with_unit_costs

        domain = (with_unit_costs if goal.unit_costs else for_goal_probability)(domain)
    return domain.giving_up_for(goal.give_up)
