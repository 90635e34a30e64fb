"""`dtreg.export`."""

from collections.abc import Sequence
from os import PathLike

from dtreg.api.embedding import embedded
from dtreg.api.given_policy import SolutionLike, solution_in
from dtreg.formats.text.atomic import write_atomically
from dtreg.model.variable import State
from dtreg.render.export.formats import export_lines
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.warnings import warn


def export(
    solution: SolutionLike,
    format: str,
    *,
    show: str = "policy",
    steps_left: int | None = None,
    max_nodes: int = 0,
    over: str | Sequence[str] | None = None,
    state: State | str | None = None,
    output: str | PathLike[str] | None = None,
) -> str:
    """The text that `dtreg export` prints. With `output`, it also replaces that file."""
    solved = solution_in(solution)

    def work() -> str:
        pieces, caveats = export_lines(
            solved, format, show, steps_left, max_nodes, over=over, state=state
        )
        for caveat in caveats:
            warn(caveat)
        kept = []
        for piece in pieces:
            checkpoint()
            kept.append(piece)
        if output is not None:
            write_atomically(output, kept)
        return "".join(kept)

    return embedded(work)
