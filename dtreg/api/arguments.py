"""Checks and conversions of the arguments that several public functions share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from dtreg.model.domain import Domain
from dtreg.model.objective import Criterion
from dtreg.model.variable import State, parse_state
from dtreg.runtime.errors import InputError
from dtreg.runtime.threads import in_callers_thread
from dtreg.runtime.warnings import warn
from dtreg.solution.solution import Solution, stopped_early

T = TypeVar("T")

_REMEDIES = {
    "iterations": "solve with a larger max_iterations",
    "time": "solve with a larger time_limit",
    "memory": "solve with more memory",
}


def expect(kind: type[T], given: object) -> T:
    if not isinstance(given, kind):
        raise InputError(f"expected a dtreg.{kind.__name__}, not {type(given).__name__}")
    return given


def warn_if_stopped(solution: Solution) -> None:
    """A program has no exit code to tell it that a solution is only an iterate."""
    if early := stopped_early(solution):
        warn(f"{early}; {_REMEDIES.get(solution.stop, 'solve again')}")


def with_settings(
    domain: Domain,
    criterion: Criterion,
    tolerance: float | None = None,
    give_up: float | None = None,
) -> Domain:
    """`domain` with those of the settings that are not None."""
    domain = expect(Domain, domain).under(criterion).giving_up_for(give_up)
    return domain if tolerance is None else replace(domain, tolerance=tolerance)


def as_state(state: State | str) -> State:
    if not isinstance(state, str | Mapping):
        raise InputError(f"a state is a mapping of names or text like 'x=lo,y=yes', not {state!r}")
    return parse_state(state) if isinstance(state, str) else state


def scope_of(
    reachable: bool | None, starts: Iterable[State | str] | None
) -> tuple[bool | None, list[State]]:
    """To give `starts` is to ask for what they can reach."""
    listed: Iterable[Any] = [starts] if isinstance(starts, str | Mapping) else starts or ()
    states = [as_state(state) for state in listed]
    if states and reachable is not None and not reachable:
        raise InputError("starts choose the reachable states, so leave out reachable=False")
    return True if states else reachable, states


def relayed(callback: Callable[[T], object] | None) -> Callable[[T], None]:
    """`callback`, to be called in the thread that called dtreg."""
    if callback is None:
        return lambda event: None
    if not callable(callback):
        raise InputError(f"progress must be a function, not {callback!r}")
    return lambda event: in_callers_thread(lambda: callback(event))
