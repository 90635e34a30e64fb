"""A domain made ready for the engines, with the states that are to be solved."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from dtreg.diagrams.algebra import count_states, largest_value, space_of
from dtreg.engines.protocol import Engine
from dtreg.engines.select import build_engine, survey
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.variable import State, decode_state, parse_state
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram
from dtreg.solvers.solver import EngineFactory
from dtreg.statespace.reachable import ReachableStates
from dtreg.statespace.symbolic.reachability import start_states
from dtreg.transforms.normalise import Task, normalise
from dtreg.transforms.stuck import without_stuck_states


class Problem(NamedTuple):
    """Every diagram that goes into or comes out of its engines is over `domain.variables`."""

    domain: Domain
    task: Task
    scope: Diagram | None
    """The states whose value and first decision are wanted. None means all."""
    survey: ReachableStates
    """The states that engines must look at."""
    covers_init: bool = True
    step_scopes: Sequence[Diagram] = ()
    """Where not empty, actions do leave `scope`: with k steps left, into `step_scopes[k - 1]`."""
    start: Diagram | None = None
    """Where not None, a value and a first decision for these states alone would do."""

    def narrowed(self, backups: int) -> "Problem":
        """For `start` alone: the first decision, and the last that a stopped run worked out."""
        assert self.scope and self.start and self.domain.horizon
        shown = backups, self.domain.horizon
        steps = range(1, self.domain.horizon + 1)
        step_scopes = [self.start if step in shown else self.scope for step in steps]
        return self._replace(scope=self.start, step_scopes=step_scopes)

    def engine(self, name: str) -> Engine[Any]:
        return self.builder(name)(self.task)

    def builder(self, name: str, cluster: Any = None) -> EngineFactory:
        """Builds an engine for `task`, or for a core that allows fewer actions."""

        def build(task: Task) -> Engine[Any]:
            found = self.survey if task is self.task else ReachableStates(self.scope)
            return build_engine(name, task, found, cluster=cluster)[0]

        return build


def prepare(
    domain: Domain,
    reachable: bool | None = None,
    starts: Sequence[State | str] | Diagram = (),
    *,
    asked: Sequence[State] = (),
    closed: bool = False,
) -> Problem:
    """With `reachable`, only what `starts` can reach is solved, or without any, what `init` can.

    Where `reachable` is None, the domain decides. Then, with a horizon and too many states beyond
    it, the scope may shrink to the start and the `asked` states, with `step_scopes` for the later
    steps; `closed` forbids that.
    """
    task = normalise(domain)
    if not (domain.reachable_only if reachable is None else reachable):
        without_stuck_states(task, None)
        return Problem(domain, task, None, ReachableStates())
    announce("finding the reachable states")
    start = _start_set(domain, starts)
    may_narrow = reachable is None and bool(domain.horizon) and not closed
    found = survey(task, start, within_horizon=may_narrow)
    wanted = _with_members(domain, start, asked, found.members) if may_narrow else None
    if not found.layers:
        return Problem(domain, task, found.members, found, not starts, start=wanted)
    if wanted is not None and wanted is not start:
        del found
        start, found = wanted, survey(task, wanted, within_horizon=True)
    scope = start if found.layers else found.members
    return Problem(domain, task, scope, found, not starts, found.step_scopes)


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


def single_start(domain: Domain) -> dict[str, str] | None:
    """The start state, where `init` allows only one."""
    if domain.init is None:
        return None
    starts = start_states(domain, ())
    if count_states(starts, domain.state_count) > 1:
        return None
    return decode_state(domain.variables, largest_value(starts, len(domain.variables))[1])


def _start_set(domain: Domain, starts: Sequence[State | str] | Diagram) -> Diagram:
    if isinstance(starts, Diagram):
        return starts
    if domain.init is None and not starts:
        raise InputError("--reachable needs a start: give a --state, or add an init to the domain")
    listed = [starts] if isinstance(starts, str) else starts
    states = [parse_state(state) if isinstance(state, str) else state for state in listed]
    return start_states(domain, states)
