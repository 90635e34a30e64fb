"""A stream of states, as CSV with a header or as JSON Lines, read in batches as it arrives."""

from collections.abc import Callable, Iterator, Sequence
from io import BufferedIOBase
from itertools import chain

from dtreg.formats.states.csv_rows import CsvStates
from dtreg.formats.states.json_lines import ANSWER_KEYS, JsonStates
from dtreg.formats.states.lines import Lines
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError


def open_states(
    stream: BufferedIOBase,
    name: str,
    variables: Sequence[Variable],
    keep: Sequence[str] = (),
    before_waiting: Callable[[], None] = lambda: None,
) -> CsvStates | JsonStates:
    """The first line tells the form. Columns or keys named in `keep` are carried along unread."""
    if reserved := ANSWER_KEYS.intersection(keep):
        raise InputError(f"cannot keep '{min(reserved)}': the answers use that name")
    for variable in variables:
        if variable.name in keep:
            raise InputError(f"'{variable.name}' is a variable, so it needs no --keep")
    lines = Lines(stream, name, before_waiting)
    remaining: Iterator[str] = iter(lines)
    leading = []
    for line in remaining:
        leading.append(line)
        if line.strip().strip(',;|"\t '):
            break
    else:
        raise InputError("no states: give --state x=lo,y=yes, or pipe in CSV or JSON Lines")
    first = leading[-1].strip()
    if first.startswith("["):
        raise lines.error(len(leading), "this is a JSON array; write one object on each line")
    if first.startswith("{"):
        return JsonStates(lines, chain(leading, remaining), variables, keep)
    return CsvStates(lines, chain(leading[-1:], remaining), len(leading) - 1, variables, keep)
