"""A domain made ready for the engines, with the states that are to be solved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from dtreg.diagrams.algebra import count_states, largest_value
from dtreg.diagrams.reachability import reachable_states, start_states
from dtreg.engines.protocol import Engine
from dtreg.engines.registry import ENGINES
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.variable import State, decode_state, parse_state
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram
from dtreg.transforms.core import CoreDomain, core_domain
from dtreg.transforms.stuck import without_stuck_states


@dataclass(frozen=True)
class Problem:
    """Every diagram that goes into or comes out of its engines is over `domain.variables`."""

    domain: Domain
    core: CoreDomain
    scope: Diagram | None
    """The states whose value and first decision are wanted. None means all."""
    engine: Callable[[str], Engine[Any]]
    """A new engine of the given name."""
    covers_init: bool = True
    step_scopes: Sequence[Diagram] = ()
    """Where not empty, actions do leave `scope`: with k steps left, into `step_scopes[k - 1]`."""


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
    scope = None
    if domain.reachable_only if reachable is None else reachable:
        announce("finding the reachable states")
        scope = reachable_states(core_domain(domain), _start_set(domain, starts))
    core = core_domain(without_stuck_states(domain, scope))
    covers_init = scope is None or not starts
    return Problem(domain, core, scope, lambda name: ENGINES[name](core, scope), covers_init)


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
