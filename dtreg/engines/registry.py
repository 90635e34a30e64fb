"""The engines by name. Each is imported only when it is used."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dtreg.engines.cluster.cluster import Cluster
    from dtreg.engines.protocol import Engine
    from dtreg.engines.survey import Survey
    from dtreg.solution.diagram import Diagram
    from dtreg.transforms.core import CoreDomain

_STATES_WORTH_COMPRESSING = 20_000


def survey(core: "CoreDomain", starts: "Diagram", within_horizon: bool = False) -> "Survey":
    from dtreg.engines import race

    return race.survey(core, starts, within_horizon)


def _auto(core: "CoreDomain", found: "Survey") -> "Engine[Any]":
    from dtreg.engines.auto import AutoEngine

    return AutoEngine(core, found)


def _tree(core: "CoreDomain", found: "Survey") -> "Engine[Any]":
    from dtreg.engines.tree import TreeEngine
    from dtreg.transforms.plain import plain_domain

    return TreeEngine(plain_domain(core, found.members))


def _diagram(core: "CoreDomain", found: "Survey") -> "Engine[Any]":
    from dtreg.engines.diagram.engine import DiagramEngine
    from dtreg.transforms.plain import plain_domain

    return DiagramEngine(plain_domain(core, found.members), found.members)


def _dense(core: "CoreDomain", found: "Survey") -> "Engine[Any]":
    from dtreg.engines.arrays import Arrays

    return Arrays(core, found).build()


ENGINES: dict[str, Callable[["CoreDomain", "Survey"], "Engine[Any]"]] = {
    "auto": _auto,
    "tree": _tree,
    "diagram": _diagram,
    "dense": _dense,
}


def cluster_at(target: Any) -> "AbstractContextManager[Cluster | None]":
    """`target` is a scheduler's address, a `Client`, or None for this machine."""
    if target is None:
        return nullcontext()
    from dtreg.engines.cluster.cluster import Cluster

    return Cluster(target)


def build_engine(
    name: str,
    core: "CoreDomain",
    found: "Survey",
    optimal_only: bool = False,
    cluster: "Cluster | None" = None,
) -> tuple["Engine[Any]", Sequence[int]]:
    """An engine on as small a domain as will do, and the core's position of each of its actions.

    Only with `optimal_only` may actions be left out. The engine then gives nothing but the optimum.
    """
    from dtreg.engines.survey import Survey

    if cluster and not found.layers and cluster.takes(found.count(core)):
        found = Survey(found.members, cluster=cluster)
    # A finished listing has nothing left to save, and a goal problem's self-loops all matter.
    is_settled = found.layers or (found.is_listed and name != "diagram") or core.is_goal_problem
    # A few states over many variables are trivial as a list, but not as diagrams.
    size = core.state_count if name == "diagram" else found.count(core)
    if is_settled or len(core.variables) == 1 or size < _STATES_WORTH_COMPRESSING:
        return ENGINES[name](core, found), range(len(core.actions))
    from dtreg.engines.compressed import CompressedEngine
    from dtreg.transforms.structure.compression import compressed

    if (smaller := compressed(core, found.members, optimal_only)) is None:
        return ENGINES[name](core, found), range(len(core.actions))
    found.drop_unfinished_listing()
    shrunk = Survey(found.members and smaller.shrink(found.members), cluster=found.cluster)
    return CompressedEngine(ENGINES[name](smaller.domain, shrunk), smaller), smaller.actions
