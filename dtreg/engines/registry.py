"""The engines by name. Each is imported only when it is used."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from dtreg.engines.protocol import Engine
    from dtreg.engines.survey import Survey
    from dtreg.solution.diagram import Diagram
    from dtreg.transforms.core import CoreDomain

Scope: TypeAlias = "Survey | Diagram | None"
"""Where an engine's results must be right. A diagram is a set that no action leaves."""


def survey(core: "CoreDomain", starts: "Diagram", within_horizon: bool = False) -> "Survey":
    from dtreg.engines import survey

    return survey.survey(core, starts, within_horizon)


def _surveyed(scope: Scope) -> "Survey":
    from dtreg.engines.survey import Survey

    return scope if isinstance(scope, Survey) else Survey(scope)


def _auto(core: "CoreDomain", scope: Scope) -> "Engine[Any]":
    from dtreg.engines.auto import AutoEngine

    return AutoEngine(core, _surveyed(scope))


def _tree(core: "CoreDomain", scope: Scope) -> "Engine[Any]":
    from dtreg.engines.tree import TreeEngine
    from dtreg.transforms.plain import plain_domain

    return TreeEngine(plain_domain(core, _surveyed(scope).members))


def _diagram(core: "CoreDomain", scope: Scope) -> "Engine[Any]":
    from dtreg.engines.diagram.engine import DiagramEngine
    from dtreg.transforms.plain import plain_domain

    members = _surveyed(scope).members
    return DiagramEngine(plain_domain(core, members), members)


def _dense(core: "CoreDomain", scope: Scope) -> "Engine[Any]":
    from dtreg.engines.arrays import Arrays

    return Arrays(core, _surveyed(scope)).build()


ENGINES: dict[str, Callable[["CoreDomain", Scope], "Engine[Any]"]] = {
    "auto": _auto,
    "tree": _tree,
    "diagram": _diagram,
    "dense": _dense,
}
