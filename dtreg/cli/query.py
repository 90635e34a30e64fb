"""`dtreg query`: the action and value of a saved solution in given states."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from dtreg.cli.exits import complain
from dtreg.cli.options import format_option, member_option, state_option
from dtreg.runtime.errors import InputError

if TYPE_CHECKING:
    from dtreg.formats.states.csv_rows import CsvStates
    from dtreg.formats.states.json_lines import JsonStates
    from dtreg.formats.states.lines import Batch
    from dtreg.solution.batches import Answers
    from dtreg.solution.solution import Solution


@click.command()
@click.argument("path", metavar="SOLUTION", type=click.Path(readable=False))
@member_option
@state_option
@click.option(
    "--steps-left",
    type=int,
    metavar="N",
    help="With a horizon, the decision to report; a value is known only for the first.  "
    "[default: the first]",
)
@click.option(
    "--keep",
    metavar="NAME",
    multiple=True,
    help="A column or key of the stream to copy to the answers, such as an id. May be repeated.",
)
@format_option
def query(
    path: str,
    member: str | None,
    states: tuple[str, ...],
    steps_left: int | None,
    keep: tuple[str, ...],
    output_format: str,
) -> None:
    """Look up actions and values in a saved solution.

    Without --state, states come from standard input, as CSV with a header or as JSON Lines, and
    are answered in the same form. A state may leave out variables that do not change the action.

    \b
    Examples:
      dtreg query policy.json --state x=lo,y=yes
      dtreg query policy.json --keep id < states.csv > answers.csv
    """
    from dtreg.commands.query import queries
    from dtreg.formats.saved.solutions import read_solution
    from dtreg.render.output import print_json
    from dtreg.runtime.phases import announce
    from dtreg.solution.infinity import with_reasons
    from dtreg.solution.solution import member_of, policy_for, stopped_early, value_error_bound

    if not states and (path == "-" or sys.stdin is None or sys.stdin.isatty()):
        raise InputError("no states: give --state x=lo,y=yes, or pipe in CSV or JSON Lines")
    solution = member_of(read_solution(path), member)
    policy_for(solution, steps_left)
    if warning := stopped_early(solution):
        complain("warning", warning)
    announce("")
    if states:
        found = queries(solution, states, steps_left)
    elif output_format == "json":
        found = list(_stream_queries(solution, steps_left, keep))
    else:
        with suppress(BrokenPipeError):
            _answer_stream(solution, steps_left, keep)
        return
    if output_format == "json":
        facts = {"converged": solution.converged, "error_bound": solution.error_bound}
        print_json({**facts, "queries": list(map(with_reasons, found))})
    else:
        from dtreg.render.text.queries import query_table

        query_table(found, value_error_bound(solution)).print()


def _answer_stream(solution: "Solution", steps_left: int | None, keep: tuple[str, ...]) -> None:
    from dtreg.render.output import print_utf8

    stream = _open(solution, keep)
    print_utf8([stream.heading()])
    for batch, answers in _answers(solution, stream, steps_left):
        print_utf8([stream.answered(batch, answers.actions, answers.values)])


def _stream_queries(
    solution: "Solution", steps_left: int | None, keep: tuple[str, ...]
) -> Iterator[dict[str, Any]]:
    from dtreg.model.variable import decode_state

    for batch, answers in _answers(solution, _open(solution, keep), steps_left):
        for row, indices in enumerate(batch.states.tolist()):
            yield {
                **(batch.kept[row] if batch.kept else {}),
                "state": decode_state(solution.variables, indices),
                "value": answers.values[row],
                "action": answers.actions[row],
                **({} if answers.biases is None else {"bias": answers.biases[row]}),
            }


def _open(solution: "Solution", keep: tuple[str, ...]) -> "CsvStates | JsonStates":
    from dtreg.formats.states.stream import open_states
    from dtreg.render.streams import reader_left

    stdin: Any = sys.stdin.buffer

    def stop_if_unread() -> None:
        """A pipe may never end. A file is checked to its end, which decides the exit code."""
        if reader_left() and not stdin.seekable():
            raise BrokenPipeError

    return open_states(stdin, "<stdin>", solution.variables, keep, stop_if_unread)


def _answers(
    solution: "Solution", stream: "CsvStates | JsonStates", steps_left: int | None
) -> Iterator[tuple["Batch", "Answers"]]:
    from dtreg.solution.batches import answer_states

    for batch in stream.batches():
        answers = answer_states(solution, batch.states, steps_left)
        yield batch.first(len(answers.actions)), answers
        if answers.error is not None:
            raise stream.source.error(batch.lines[len(answers.actions)], answers.error)
