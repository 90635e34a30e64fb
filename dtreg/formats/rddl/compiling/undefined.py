"""The states in which an allowed action has no meaning, such as one that divides by 0.

They are left with no action at all, so a solver that reaches one stops and gives the reason.
"""

from collections.abc import Iterable

from dtreg.formats.rddl.compiling.nodes import Node
from dtreg.formats.rddl.compiling.pieces import Hazard, Piece
from dtreg.formats.rddl.compiling.store import Store


def undefined_states(store: Store, actions: Iterable[Piece]) -> dict[str, Node]:
    """By the message for them."""
    allowed: dict[Hazard, dict[frozenset[Node], list[Node]]] = {}
    for action in actions:
        for hazard in action.hazards:
            allowed.setdefault(hazard, {})[frozenset(action.conditions)] = action.conditions
    found: dict[str, list[Node]] = {}
    for (states, located, cause), options in allowed.items():
        message = str(located.place.error(f"{located.subject} has no value: {cause}"))
        ways = [store.all_of([states, *options[each]]) for each in _weakest(options)]
        found.setdefault(message, []).extend(ways)
    joined = {message: store.any_of(list(dict.fromkeys(ways))) for message, ways in found.items()}
    return {message: states for message, states in joined.items() if states is not store.false}


def _weakest(conjunctions: Iterable[frozenset[Node]]) -> list[frozenset[Node]]:
    """Those that ask for no more than another does."""
    kept: list[frozenset[Node]] = []
    for conjunction in sorted(conjunctions, key=len):
        if not any(other <= conjunction for other in kept):
            kept.append(conjunction)
    return kept
