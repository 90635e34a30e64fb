"""What `dtreg check` says about a domain, as data."""

from typing import Any

from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE


def check_payload(domain: Domain) -> dict[str, Any]:
    """`correlated_arcs` counts an arc once for each action that has it."""
    return {
        "variables": len(domain.variables),
        "actions": len(domain.actions),
        "states": domain.state_count,
        "correlated_arcs": sum(len(action.arcs) for action in domain.actions),
        "discount": domain.discount,
        "horizon": domain.horizon,
        "average": domain.average,
        "give_up": domain.give_up,
        "tolerance": domain.tolerance,
        "has_init": domain.init is not None,
        "has_terminal": domain.terminal is not None,
        "has_final": domain.final is not None,
        "measures": list(domain.measure_names),
        "intermediates": {
            variable.name: list(variable.values) for variable in domain.intermediates
        },
        "preconditions": [each.name for each in domain.actions if each.requires is not ONE],
        "outcome_costs": [each.name for each in domain.actions if parents(each.cost, primed=True)],
        "values": {variable.name: list(variable.values) for variable in domain.variables},
        "networks": {action.name: _network(domain, action) for action in domain.actions},
    }


def _network(domain: Domain, action: Action) -> dict[str, Any]:
    return {
        "changes": [x.name for x in domain.variables if x in action.effects],
        "leaves_alone": [x.name for x in domain.variables if x not in action.effects],
        "arcs": [[parent.name, child.name] for parent, child in action.arcs],
    }
