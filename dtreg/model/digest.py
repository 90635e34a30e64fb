"""A fingerprint of a domain's meaning, which comments and layout do not change."""

import hashlib
import json

from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split, Tree, nodes


def domain_digest(domain: Domain) -> str:
    """Covers everything but the tolerance. Saved solutions record it, so it must stay stable."""
    roots = [domain.reward, *([] if domain.init is None else [domain.init])]
    layout = []
    for action in domain.actions:
        changed = sorted(action.effects, key=domain.positions.__getitem__)
        roots += [action.cost, *(action.effects[variable] for variable in changed)]
        layout.append([action.name, [variable.name for variable in changed]])
    numbers: dict[Tree, int] = {}
    rows: list[object] = []
    for node in nodes(*roots):
        numbers[node] = len(numbers)
        children = [numbers[child] for child in node.children]
        if isinstance(node, Leaf):
            rows.append(node.value)
        elif isinstance(node, Split):
            rows.append([node.variable.name, node.primed, children])
        else:
            rows.append([type(node).__name__, children])
    variables = [[variable.name, variable.values] for variable in domain.variables]
    content = [variables, layout, rows, [numbers[root] for root in roots]]
    text = json.dumps([content, domain.discount, domain.horizon])
    return "sha256:" + hashlib.sha256(text.encode()).hexdigest()
