"""Which states a solve covers: all of them, or those that its start can reach."""

from collections.abc import Sequence
from dataclasses import replace

from dtreg.diagrams.algebra import space_of
from dtreg.diagrams.start import start_states
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.variable import State, parse_state
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task
from dtreg.transforms.stuck import without_stuck_states


def explore(
    task: Task,
    reachable: bool | None = None,
    starts: Sequence[State | str] | Diagram = (),
    *,
    asked: Sequence[State] = (),
) -> ReachableStates:
    """With `reachable`, what `starts` can reach, or without any, what `init` can.

    Where `reachable` is None, the domain decides. A horizon may then end the search, if too many
    states lie beyond it. Only the start and the `asked` states get a value in that case, and each
    later step has a scope of its own.
    """
    domain = task.source
    if not (domain.reachable_only if reachable is None else reachable):
        without_stuck_states(task, None)  # This refuses a state that allows no action.
        return ReachableStates.of(task)
    from dtreg.statespace.portfolio import reachable_from

    announce("finding the reachable states")
    start = _start_set(domain, starts)
    may_narrow = reachable is None and bool(domain.horizon)
    found = reachable_from(task, start, within_horizon=may_narrow)
    wanted = _with_members(domain, start, asked, found.members) if may_narrow else None
    if not found.layers:
        return replace(found, covers_init=not starts, start=wanted)
    if wanted is not None and wanted is not start:
        del found  # The two transition graphs need not fit in memory together.
        found = reachable_from(task, wanted, within_horizon=True)
    return replace(found, covers_init=not starts)


def _with_members(
    domain: Domain, start: Diagram, asked: Sequence[State], members: Diagram | None
) -> Diagram:
    """`start`, and those of the `asked` states that are among `members`."""
    if not asked or members is None:
        return start
    space = space_of(members, domain.variables)
    known = space.store.multiply(space.load(members), space.load(start_states(domain, asked)))
    both = space.store.maximum(known, space.load(start))
    return start if both == space.load(start) else space.export(both)


def _start_set(domain: Domain, starts: Sequence[State | str] | Diagram) -> Diagram:
    if isinstance(starts, Diagram):
        return starts
    if domain.init is None and not starts:
        raise InputError("--reachable needs a start: give a --state, or add an init to the domain")
    listed = [starts] if isinstance(starts, str) else starts
    states = [parse_state(state) if isinstance(state, str) else state for state in listed]
    return start_states(domain, states)
