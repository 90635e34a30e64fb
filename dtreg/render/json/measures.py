"""Measures, budgets and shares of time, as data."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from dtreg.model.budget import Limit
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Floats
from dtreg.solution.solution import Budget, Solution, Total


def measures_json(totals: Mapping[str, Total] | None) -> dict[str, Any]:
    """A total that is not finite is written as null, with its reason."""
    if not totals:
        return {}
    reasons = {
        name: "it rises and falls for ever"
        if math.isnan(value)
        else f"{'minus ' * (value < 0)}infinity: it may be counted for ever"
        for name, (value, _) in totals.items()
        if not math.isfinite(value)
    }
    return {
        "measures": {name: total.value for name, total in totals.items()},
        "measure_error_bounds": {name: total.error_bound for name, total in totals.items()},
        **({"measure_reasons": reasons} if reasons else {}),
    }


def limit_json(limit: Limit) -> dict[str, Any]:
    return {"measure": limit.measure, "relation": limit.relation, "bound": limit.bound}


def member_json(member: Solution) -> dict[str, Any]:
    facts = {"weight": member.weight, "initial_value": member.initial_value}
    return facts | {"error_bound": member.error_bound} | measures_json(member.totals)


def budget_json(budget: Budget) -> dict[str, Any]:
    single, priced = budget.best_single, zip(budget.limits, budget.prices, strict=True)
    number = budget.members.index(single) + 1 if single and single in budget.members else None
    return {
        "limits": [limit_json(limit) | {"price": price} for limit, price in priced],
        "prices": budget.prices_by_measure,
        "mixture": [*map(member_json, budget.members)],
        "best_single": single and {"member": number, **member_json(single)},
    }


def occupancy_json(
    shares: Mapping[str, Floats] | None, variables: Sequence[Variable]
) -> dict[str, Any]:
    if shares is None:
        return {}
    named = {x.name: dict(zip(x.values, shares[x.name].tolist(), strict=True)) for x in variables}
    return {"occupancy": named}
