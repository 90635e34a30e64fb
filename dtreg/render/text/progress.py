"""A solver's progress, as a phase for the ticker."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from dtreg.render.numbers import format_bound
from dtreg.runtime.phases import announce

if TYPE_CHECKING:
    from dtreg.solvers.options import Progress


def announcer(horizon: int | None) -> Callable[["Progress"], None]:
    def report(progress: "Progress") -> None:
        announce(
            f"iteration {progress.iterations:,}{f' of {horizon:,}' if horizon else ''}, "
            f"bound {format_bound(progress.error_bound)}, "
            f"{progress.engine} of size {progress.size:,}"
        )

    return report
