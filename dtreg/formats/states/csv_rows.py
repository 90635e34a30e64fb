"""States as CSV with a header, and their answers as CSV."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from dtreg.formats.states.csv_cells import text_cell, unused_title
from dtreg.formats.states.lines import MAX_LINE_LENGTH, Batch, Lines, batch_size
from dtreg.formats.states.names import LEFT_OUT, Kept, Names, ValueNames, variable_names
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError

_SEPARATORS = ",;\t|"


class CsvStates:
    """Answers use commas and the solution's own spellings, however the input was written."""

    def __init__(
        self,
        source: Lines,
        lines: Iterator[str],
        skipped: int,
        variables: Sequence[Variable],
        keep: Sequence[str],
    ) -> None:
        self.source, self._variables = source, variables
        first = next(lines)
        if hint := re.fullmatch(rf'"?sep=([{_SEPARATORS}])"?', first.strip(), re.IGNORECASE):
            separator, skipped = hint[1], skipped + 1
        else:
            unquoted = re.sub(r'"[^"]*"|\([^()]*\)', "", first.strip())
            separator = next((mark for mark in _SEPARATORS if mark in unquoted), ",")
            lines = chain([first], lines)
        csv.field_size_limit(MAX_LINE_LENGTH)
        self._rows = self._numbered_rows(lines, separator, skipped)
        line, header = next(self._rows, (skipped, []))
        names = variable_names(variables)
        kept = Kept(keep, names)
        if not all(kept[title] or names.fitting(title) for title in header if "(" in title):
            header = _with_brackets_closed(header)
        self._width = len(header)
        self._columns: dict[int, int] = {}  # from a column to the position of its variable
        self._kept: dict[int, str] = {}
        self._unnamed: list[int] = []
        try:
            self._read_header(header, names, kept)
        except InputError as error:
            raise source.error(line, error) from None
        self._values = {
            column: ValueNames(variables[position], points_may_group=separator == ";")
            for column, position in self._columns.items()
        }
        self._cells = {
            position: np.array([*map(text_cell, variables[position].values), ""], object)
            for position in self._columns.values()
        }

    def _numbered_rows(
        self, lines: Iterator[str], separator: str, skipped: int
    ) -> Iterator[tuple[int, list[str]]]:
        ended = (line + "\n" for line in lines)
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
        try:
            for row in reader:
                yield skipped + reader.line_num, row
        except csv.Error as error:
            raise self.source.error(skipped + reader.line_num, f"invalid CSV: {error}") from None

    def _read_header(self, header: list[str], names: Names, kept: Kept) -> None:
        for column, title in enumerate(map(str.strip, header)):
            if not title:
                self._unnamed.append(column)
            elif kept[title]:
                if title in self._kept.values():
                    raise InputError(f"two columns are named '{title}'")
                self._kept[column] = title
            else:
                try:
                    position = names[title]
                except InputError as error:
                    raise InputError(f"{error}. {_header_advice(title)}") from None
                if position in self._columns.values():
                    raise InputError(f"two columns give '{self._variables[position].name}'")
                self._columns[column] = position
        if not self._columns:
            raise InputError("the header names no variable")

    def batches(self) -> Iterator[Batch]:
        """The states before a bad row come first, and then its error."""
        rows: list[list[str]] = []
        lines: list[int] = []
        most = batch_size(len(self._variables))
        for line, row in self._rows:
            if row and (row[0].strip() or "".join(row).strip()):
                rows.append(row)
                lines.append(line)
            if rows and (line == self.source.received or len(rows) == most):
                yield from self.source.batches(self._encode, rows, lines)
                rows, lines = [], []
        if rows:
            yield from self.source.batches(self._encode, rows, lines)

    def _encode(self, rows: list[list[str]], lines: list[int]) -> Batch:
        if set(map(len, rows)) != {self._width}:
            rows = list(map(self._to_width, rows))
        cells = list(chain.from_iterable(rows))
        for column in self._unnamed:
            if "".join(cells[column :: self._width]).strip():
                raise InputError(f"column {column + 1} is not empty, but has no name in the header")
        states = np.full((len(rows), len(self._variables)), LEFT_OUT, np.int32)
        for column, position in self._columns.items():
            indices = map(self._values[column].__getitem__, cells[column :: self._width])
            states[:, position] = np.fromiter(indices, np.int32, len(rows))
        if not self._kept:
            return Batch(states, lines)
        return Batch(states, lines, [{n: row[c] for c, n in self._kept.items()} for row in rows])

    def _to_width(self, row: list[str]) -> list[str]:
        """A short row is refused, since nothing says which of its cells is the missing one."""
        named = max([*self._columns, *self._kept]) + 1
        if len(row) < named or "".join(row[self._width :]).strip():
            raise InputError(f"the row has {len(row)} cells, but the header has {named} columns")
        return (row + [""] * self._width)[: self._width]

    def heading(self) -> str:
        titles = {**self._kept, **{c: self._variables[p].name for c, p in self._columns.items()}}
        names = [titles[column] for column in sorted(titles)]
        names += [unused_title("action", names), unused_title("value", names)]
        return ",".join(map(text_cell, names)) + "\n"

    def answered(
        self, batch: Batch, actions: Sequence[str | None], values: Sequence[float | None]
    ) -> str:
        columns = {c: self._cells[p][batch.states[:, p]].tolist() for c, p in self._columns.items()}
        for column, name in self._kept.items():
            columns[column] = [text_cell(kept[name]) for kept in batch.kept or ()]
        action_cells = {action: text_cell(action or "") for action in set(actions)}
        value_cells = {value: "\n" if value is None else f"{value!r}\n" for value in set(values)}
        rows = zip(
            *(columns[column] for column in sorted(columns)),
            map(action_cells.__getitem__, actions),
            map(value_cells.__getitem__, values),
            strict=True,
        )
        return "".join(map(",".join, rows))


def _with_brackets_closed(header: list[str]) -> list[str]:
    """People write a title such as at(x1,y2) without quotes, and its comma splits it."""
    titles: list[str] = []
    for cell in header:
        if titles and titles[-1].count("(") > titles[-1].count(")"):
            titles[-1] += "," + cell
        else:
            titles.append(cell)
    return titles


def _header_advice(title: str) -> str:
    if "=" in title:
        return "A stream is CSV with a header, or JSON Lines; x=lo,y=yes goes with --state"
    return "The first row must name the variables; --keep NAME carries another column along"
