"""The engines by name. Each is imported only when it is used."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dtreg.engines.protocol import Engine
    from dtreg.model.domain import Domain
    from dtreg.solution.diagram import Diagram


def _auto(domain: "Domain", scope: "Diagram | None") -> "Engine[Any]":
    from dtreg.engines.auto import AutoEngine

    return AutoEngine(domain, scope)


def _tree(domain: "Domain", scope: "Diagram | None") -> "Engine[Any]":
    from dtreg.engines.tree import TreeEngine

    return TreeEngine(domain)


def _diagram(domain: "Domain", scope: "Diagram | None") -> "Engine[Any]":
    from dtreg.engines.diagram.engine import DiagramEngine

    return DiagramEngine(domain, scope)


def _dense(domain: "Domain", scope: "Diagram | None") -> "Engine[Any]":
    from dtreg.engines.estimate import dense_estimate

    return dense_estimate(domain, scope).build()


ENGINES: dict[str, Callable[["Domain", "Diagram | None"], "Engine[Any]"]] = {
    "auto": _auto,
    "tree": _tree,
    "diagram": _diagram,
    "dense": _dense,
}
"""An engine's results must be right within the scope, a set of states that no action leaves."""
