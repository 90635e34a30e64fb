"""The state of a solver after a backup, and the loop that lets limits cut it short."""

from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeAlias

from dtreg.engines.protocol import F, TieMargin
from dtreg.runtime.limits import LimitReached, checkpoint
from dtreg.solution.solution import Stop

Backup: TypeAlias = Callable[[F, TieMargin, int], tuple[F, F]]
"""Equation 1 or 2: from a value, and the steps left after the backup, to a value and a policy."""


class Iterate(NamedTuple, Generic[F]):
    """`value + shift` is within `error_bound` of the answer. `stop` is set on the last one."""

    iterations: int
    value: F
    policies: list[F]
    previous: F | None
    """The value whose Q-functions the last policy maximises."""
    error_bound: float
    loss_bound: float
    shift: float = 0.0
    stop: Stop | None = None
    reason: str = ""


def run(
    iterates: Iterator[Iterate[F]], max_iterations: int | None, report: Callable[[Iterate[F]], None]
) -> Iterate[F]:
    """The last iterate, or the last complete one if a limit or Ctrl-C comes first."""
    last: Iterate[F] | None = None
    try:
        for last in iterates:
            if last.stop is not None:
                return last
            report(last)
            if max_iterations is not None and last.iterations >= max_iterations:
                noun = "iteration" if max_iterations == 1 else "iterations"
                raise LimitReached("iterations", f"reached the limit of {max_iterations} {noun}")
            checkpoint()
    except (LimitReached, MemoryError, KeyboardInterrupt) as error:
        if last is None:
            raise
        if isinstance(error, LimitReached):
            return last._replace(stop=error.limit, reason=str(error))
        if isinstance(error, MemoryError):
            return last._replace(stop="memory", reason="ran out of memory")
        return last._replace(stop="interrupt", reason="interrupted")
    raise AssertionError("a solver ends with an iterate that says why")


def raise_unless_finished(stop: Stop | None, reason: str) -> None:
    """Pass on the limit or Ctrl-C that `run` caught."""
    if stop == "interrupt":
        raise KeyboardInterrupt
    if stop == "iterations" or stop == "time" or stop == "memory":
        raise LimitReached(stop, reason)
