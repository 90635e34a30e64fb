"""The engines by name. Each is imported only when it is used."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dtreg.engines.protocol import Engine
    from dtreg.solution.diagram import Diagram
    from dtreg.transforms.core import CoreDomain


def _plain(domain: "CoreDomain") -> "CoreDomain":
    from dtreg.transforms.expected_costs import with_expected_costs

    return with_expected_costs(domain)


def _auto(domain: "CoreDomain", scope: "Diagram | None") -> "Engine[Any]":
    from dtreg.engines.auto import AutoEngine

    return AutoEngine(_plain(domain), scope)


def _tree(domain: "CoreDomain", scope: "Diagram | None") -> "Engine[Any]":
    from dtreg.engines.tree import TreeEngine

    return TreeEngine(_plain(domain))


def _diagram(domain: "CoreDomain", scope: "Diagram | None") -> "Engine[Any]":
    from dtreg.engines.diagram.engine import DiagramEngine

    return DiagramEngine(_plain(domain), scope)


def _dense(domain: "CoreDomain", scope: "Diagram | None") -> "Engine[Any]":
    from dtreg.engines.estimate import dense_estimate

    return dense_estimate(_plain(domain), scope).build()


ENGINES: dict[str, Callable[["CoreDomain", "Diagram | None"], "Engine[Any]"]] = {
    "auto": _auto,
    "tree": _tree,
    "diagram": _diagram,
    "dense": _dense,
}
"""An engine's results must be right within the scope, a set of states that no action leaves."""
