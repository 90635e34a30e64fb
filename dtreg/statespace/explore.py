"""Which states a solve covers: all of them, or those that its start can reach."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtreg.diagrams.algebra import space_of
from dtreg.diagrams.arrays import diagram_at_every_state, diagram_of_array
from dtreg.diagrams.start import start_states
from dtreg.model.domain import Domain
from dtreg.model.variable import State, parse_state
from dtreg.runtime.errors import InputError
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task
from dtreg.transforms.stuck import NoActionError, without_stuck_states

if TYPE_CHECKING:
    from dtreg.model.pairs import Pairs


def explore(
    task: Task,
    reachable: bool | None = None,
    starts: Sequence[State | str] | Diagram = (),
    *,
    asked: Sequence[State] = (),
) -> ReachableStates:
    """With `reachable`, what `starts` can reach, or without any, what `init` can.

    Where `reachable` is None, the domain decides. A horizon may then end the search, if too many
    states lie beyond it, or one that allows no action. Only the start and the `asked` states get a
    value in that case, and each later step has a scope of its own.
    """
    domain = task.source
    try:
        if not (domain.reachable_only if reachable is None else reachable):
            without_stuck_states(task, None)  # This refuses a state that allows no action.
            return ReachableStates.of(task)
        announce("finding the reachable states")
        may_narrow = reachable is None and bool(domain.horizon)
        found = _reachable(task, _start_set(domain, starts), asked, may_narrow)
    except NoActionError as error:
        if reachable is not None and domain.reachable_only and domain.horizon:
            error.advise(
                f"Without {'--reachable' if reachable else '--all-states'}, only the states that "
                "can occur within the horizon need an action"
            )
        raise
    return replace(found, covers_init=not starts)


def _reachable(
    task: Task, start: Diagram, asked: Sequence[State], may_narrow: bool
) -> ReachableStates:
    if task.pairs and not may_narrow:
        return _reachable_by_pairs(task, task.pairs, start)
    from dtreg.statespace.portfolio import reachable_from

    found = reachable_from(task, start, within_horizon=may_narrow)
    if not may_narrow:
        return found
    members, search = found.members, partial(reachable_from, task, within_horizon=True)
    wanted = _with_members(task.source, start, asked, members)
    if found.is_closed:
        return replace(found, start=wanted)
    if wanted is start:
        return found
    del found  # The two transition graphs need not fit in memory together.
    with suppress(NoActionError):
        return search(wanted)
    # A state that occurs late may meet one with no action, if it is given the whole horizon. It
    # then keeps only the steps at which it can occur, and does not spoil the other answers.
    wanted = start
    for state in asked if len(asked) > 1 else ():
        with suppress(NoActionError):
            if (more := _with_members(task.source, wanted, [state], members)) is not wanted:
                search(more)
                wanted = more
    return search(wanted)


def _reachable_by_pairs(task: Task, pairs: "Pairs", start: Diagram) -> ReachableStates:
    from dtreg.statespace.components import reached

    starts = np.flatnonzero(diagram_at_every_state(start, task.variables))
    inside = reached(pairs.first_entries[pairs.first_pairs], pairs.targets, starts.tolist())
    if (is_stuck := inside & (np.diff(pairs.first_pairs) == 0)).any():
        first = np.unravel_index(is_stuck.argmax(), [len(x.values) for x in task.variables])
        raise NoActionError(task, [*map(int, first)])
    return ReachableStates.of(task, diagram_of_array(inside, task.variables))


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
