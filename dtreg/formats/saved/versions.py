"""The versions of the saved format. Only the newest is read, so an older file is migrated first."""

from collections.abc import Callable
from typing import Any, TypeAlias

Data: TypeAlias = dict[str, Any]

FORMAT = "dtreg-solution"

ADDED_IN_VERSION_2: Data = {
    "terminal_states": False,
    "value_reason": None,
    "initial_value_reason": None,
    "step_scopes": [],
}
"""Each key as it is in a solution that version 1 could hold."""
ADDED_IN_VERSION_3: Data = {
    "average": False,
    "bias": None,
    "budget": None,
    "weight": None,
    "pruned": False,
}
"""Likewise."""

# `_MIGRATIONS[k - 1]` turns version k into version k + 1.
_MIGRATIONS: list[Callable[[Data], Data]] = [
    lambda data: data | ADDED_IN_VERSION_2,
    lambda data: data | ADDED_IN_VERSION_3,
]

VERSION = len(_MIGRATIONS) + 1


def migrated(data: Data, version: int) -> Data:
    for migrate in _MIGRATIONS[version - 1 :]:
        data = migrate(data)
    return data
