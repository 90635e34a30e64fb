"""An action's two-slice network as Graphviz DOT."""

from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.render.names import dot_escaped, visible

_KEPT = 'color="#9aa0a6", fontcolor="#70757a"'
_IN_SLICE = 'color="#c5221f", penwidth=2.2, class="in-slice"'


def network_dot(domain: Domain, action: Action) -> str:
    """Time runs left to right. In-slice arcs are thick and red; what is left alone is grey."""
    legend = "\\nred: in-slice arc (correlated effects)" * bool(action.arcs)
    legend += "\\ngrey: left alone" * (len(action.effects) < len(domain.variables))
    title = dot_escaped(visible(action.name))
    lines = [
        "digraph network {",
        f'  graph [label="action {title}{legend}", fontname="Helvetica"];',
        "  graph [rankdir=LR, ranksep=0.9];",
        '  node [fontname="Helvetica", shape=box, style="rounded,filled", fillcolor=white];',
    ]
    for position, variable in enumerate(domain.variables):
        name = dot_escaped(visible(variable.name))
        look = 'fillcolor="#e8f0fe"' if variable in action.effects else _KEPT
        lines.append(f'  before{position} [label="{name}"];')
        lines.append(f'  after{position} [label="{name}\'", {look}];')
    present = "; ".join(f"before{position}" for position in range(len(domain.variables)))
    lines.append(f"  {{ rank=source; {present} }}")
    for position, variable in enumerate(domain.variables):
        if variable not in action.effects:
            lines.append(f"  before{position} -> after{position} [style=dashed, {_KEPT}];")
            continue
        for parent in parents(action.effects[variable]):
            lines.append(f"  before{domain.positions[parent]} -> after{position};")
    for parent, child in action.arcs:
        tail, head = domain.positions[parent], domain.positions[child]
        lines.append(f"  after{tail} -> after{head} [{_IN_SLICE}];")
    return "\n".join([*lines, "}"]) + "\n"
