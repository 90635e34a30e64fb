"""States as JSON Lines, and their answers as JSON Lines."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtreg.formats.states.lines import Batch, Lines, batch_size
from dtreg.formats.states.names import LEFT_OUT, Kept, ValueNames, variable_names
from dtreg.formats.text.strict_json import parse_json
from dtreg.model.variable import MAX_VALUES, Variable
from dtreg.runtime.errors import InputError
from dtreg.solution.infinity import MINUS_INFINITY

ANSWER_KEYS = frozenset({"state", "value", "action"})

# A variable's position and a value's index travel as one number.
_STRIDE = MAX_VALUES + 1
_MOST_MEMBERS_REMEMBERED = 100_000
_TEXTS_IN_ALL = 50_000


class JsonStates:
    """A line is a state, or holds one under "state", as the answers do."""

    def __init__(
        self,
        source: Lines,
        lines: Iterator[str],
        variables: Sequence[Variable],
        keep: Sequence[str],
    ) -> None:
        self.source, self._lines, self._variables = source, lines, variables
        self._positions = variable_names(variables)
        self._kept = Kept(keep, self._positions)
        self._values = [ValueNames(variable) for variable in variables]
        self._known_members: dict[str, int] = {}
        self._runs = _runs_of_members(variables)

    def batches(self) -> Iterator[Batch]:
        """The states before a bad line come first, and then its error."""
        texts: list[str] = []
        lines: list[int] = []
        most = batch_size(len(self._variables))
        for line, text in enumerate(map(str.strip, self._lines), 1):
            if text:
                texts.append(text)
                lines.append(line)
            if texts and (line == self.source.received or len(texts) == most):
                yield from self.source.batches(self._encode, texts, lines)
                texts, lines = [], []

    def _encode(self, texts: list[str], lines: list[int]) -> Batch:
        kept = None
        if self._kept:
            objects = list(map(_object, texts))
            kept = list(map(self._take_kept, objects))
            rows = list(map(self._codes, objects, texts))
        else:
            rows = list(map(self._line_codes, texts))
        codes = np.fromiter(chain.from_iterable(rows), np.int64)
        positions, indices = np.divmod(codes, _STRIDE)
        states = np.zeros((len(rows), len(self._variables)), np.int32)
        cells = np.repeat(np.arange(len(rows)), list(map(len, rows))) * states.shape[1] + positions
        counts = np.bincount(cells, minlength=1)
        if counts.max() > 1:
            twice = self._variables[int(counts.argmax()) % len(self._variables)]
            raise InputError(f"the state gives '{twice.name}' twice")
        states.flat[cells] = indices
        return Batch(states + LEFT_OUT, lines, kept)

    def _take_kept(self, data: dict[str, Any]) -> dict[str, Any]:
        keys = [key for key in data if self._kept[key] and key not in ANSWER_KEYS]
        return {key: data.pop(key) for key in keys}

    def _line_codes(self, text: str) -> list[int]:
        """Lines repeat a few members, so a line made of members seen before needs no parsing."""
        members = text[1:-1].split(",")
        if text[0] == "{" and text[-1] == "}":
            try:
                return list(map(self._known_members.__getitem__, members))
            except KeyError:
                pass
        data = _object(text)
        codes = self._codes(data, text)
        # With a comma in some name, or a nested state, the pieces are not the members.
        flat = len(members) == len(data) == len(codes) and text.count("{") == 1
        if flat and len(self._known_members) < _MOST_MEMBERS_REMEMBERED:
            self._known_members.update(zip(members, codes, strict=True))
        return codes

    def _codes(self, data: dict[str, Any], text: str) -> list[int]:
        codes = []
        for name, value in _state_in(data).items():
            try:
                position = self._positions[name]
            except InputError as error:
                raise InputError(f"{error}. --keep NAME carries another key along") from None
            if isinstance(value, dict | list):
                raise InputError(f"the value of '{name}' must be a name, not a list or an object")
            names = self._values[position]
            if isinstance(value, float) and names.needs_exact_spelling:
                value = _state_in(json.loads(text, parse_float=str))[name]
            codes.append(position * _STRIDE + names[_spelling(value)] - LEFT_OUT)
        return codes

    def heading(self) -> str:
        return ""

    def answered(
        self, batch: Batch, actions: Sequence[str | None], values: Sequence[float | None]
    ) -> str:
        columns = [table[tuple(batch.states[:, run].T)].tolist() for run, table in self._runs]
        states = [members[:-2] for members in map("".join, zip(*columns, strict=True))]
        texts: dict[object, str] = {action: json.dumps(action) for action in {None, *actions}}
        texts.update((value, repr(value)) for value in set(values) if value is not None)
        is_taken = any("reason" in kept for kept in batch.kept or ())
        texts[-math.inf] = f'null, "{"_" * is_taken}reason": "{MINUS_INFINITY}"'
        starts = ["{"] * len(states)
        if batch.kept is not None:
            starts = [_dumps(kept)[:-1] + ", " if kept else "{" for kept in batch.kept]
        return "".join(
            f'{start}"state": {{{state}}}, "value": {texts[value]}, "action": {texts[action]}}}\n'
            for start, state, value, action in zip(starts, states, values, actions, strict=True)
        )


def _runs_of_members(variables: Sequence[Variable]) -> list[tuple[slice, NDArray[np.object_]]]:
    """The text for every combination of a few neighbouring variables: fewer pieces to join."""
    runs: list[tuple[slice, NDArray[np.object_]]] = []
    for position, variable in enumerate(variables):
        members = [f"{json.dumps(variable.name)}: {json.dumps(v)}, " for v in variable.values]
        first, table = position, np.array([*members, ""], object)
        if runs and runs[-1][1].size * table.size <= _TEXTS_IN_ALL // len(variables):
            run, earlier = runs.pop()
            first, table = run.start, np.add.outer(earlier, table)
        runs.append((slice(first, position + 1), table))
    return runs


def _object(text: str) -> dict[str, Any]:
    try:
        data = parse_json(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"invalid JSON at column {error.colno} ({error.msg}); write one object on each line"
        ) from None
    if not isinstance(data, dict):
        raise InputError('each line must be an object, such as {"x": "lo"}')
    return data


def _state_in(data: dict[str, Any]) -> dict[str, Any]:
    nested = data.get("state")
    return nested if isinstance(nested, dict) else data


def _spelling(value: str | float | None) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if value in (math.inf, -math.inf):
        raise InputError("a number is out of range")
    return "" if value is None else str(value)


def _dumps(item: object) -> str:
    with suppress(ValueError):
        return json.dumps(item, allow_nan=False)
    raise InputError("a number is out of range")
