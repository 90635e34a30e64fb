"""The engines by name. Each is imported only when it is used."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dtreg.engines.cluster.cluster import Cluster
    from dtreg.engines.protocol import Engine
    from dtreg.solution.diagram import Diagram
    from dtreg.statespace.reachable import ReachableStates
    from dtreg.transforms.normalise import Task

_STATES_WORTH_COMPRESSING = 20_000


def survey(task: "Task", starts: "Diagram", within_horizon: bool = False) -> "ReachableStates":
    from dtreg.statespace import portfolio as race

    return race.survey(task, starts, within_horizon)


def _auto(task: "Task", found: "ReachableStates") -> "Engine[Any]":
    from dtreg.engines.switching import SwitchingEngine

    return SwitchingEngine(task, found)


def _tree(task: "Task", found: "ReachableStates") -> "Engine[Any]":
    from dtreg.engines.tree import TreeEngine
    from dtreg.transforms.plain import plain_domain

    return TreeEngine(plain_domain(task, found.members))


def _diagram(task: "Task", found: "ReachableStates") -> "Engine[Any]":
    from dtreg.engines.diagram.engine import DiagramEngine
    from dtreg.transforms.plain import plain_domain

    return DiagramEngine(plain_domain(task, found.members), found.members)


def _dense(task: "Task", found: "ReachableStates") -> "Engine[Any]":
    from dtreg.engines.arrays import Arrays

    return Arrays(task, found).build()


ENGINES: dict[str, Callable[["Task", "ReachableStates"], "Engine[Any]"]] = {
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
    task: "Task",
    found: "ReachableStates",
    optimal_only: bool = False,
    cluster: "Cluster | None" = None,
) -> tuple["Engine[Any]", Sequence[int]]:
    """An engine on as small a domain as will do, and the core's position of each of its actions.

    Only with `optimal_only` may actions be left out. The engine then gives nothing but the optimum.
    """
    from dtreg.statespace.reachable import ReachableStates

    if cluster and not found.layers and cluster.takes(found.count(task)):
        found = ReachableStates(found.members, cluster=cluster)
    # A finished listing has nothing left to save, and a goal problem's self-loops all matter.
    is_settled = found.layers or (found.is_listed and name != "diagram") or task.is_goal_problem
    # A few states over many variables are trivial as a list, but not as diagrams.
    size = task.state_count if name == "diagram" else found.count(task)
    if is_settled or len(task.variables) == 1 or size < _STATES_WORTH_COMPRESSING:
        return ENGINES[name](task, found), range(len(task.actions))
    from dtreg.engines.compressed import CompressedEngine
    from dtreg.transforms.compression.domain import compressed

    if (smaller := compressed(task, found.members, optimal_only)) is None:
        return ENGINES[name](task, found), range(len(task.actions))
    found.drop_unfinished_listing()
    shrunk = ReachableStates(found.members and smaller.shrink(found.members), cluster=found.cluster)
    return CompressedEngine(ENGINES[name](smaller.domain, shrunk), smaller), smaller.actions
