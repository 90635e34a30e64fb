"""`dtreg.simplify`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from os import PathLike

from dtreg.api.arguments import relayed, scope_of, with_settings
from dtreg.api.embedding import embedded
from dtreg.commands import simplify as command
from dtreg.formats.text.atomic import write_atomically
from dtreg.model.domain import Domain
from dtreg.model.objective import Criterion
from dtreg.model.variable import State
from dtreg.policies.evaluate import tightened
from dtreg.render.export.simplified import file_lines, typed_tree
from dtreg.runtime.warnings import warn
from dtreg.solvers.options import Options, Progress


@dataclass(frozen=True, kw_only=True, eq=False)
class Simplified:
    """A tree of `rules` leaves, for every step. `str` gives it as a typed tree.

    It loses `max_loss` in its worst state, to within `loss_error_bound`.
    """

    rules: int
    max_loss: float
    loss_error_bound: float
    initial_value: float | None
    trade_off: tuple[tuple[int, float], ...]
    """The rules and the loss of some of the best trees that were found, from the smallest."""
    complete: bool = True
    """False if the time limit ended the search, so that this is the best tree found by then."""
    _found: command.Simplified = field(repr=False)

    def action(self, state: State | str) -> str | None:
        return self._found.action(state)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a saved solution if `path` ends in `.json`, and otherwise the typed tree."""
        embedded(lambda: write_atomically(path, file_lines(self._found, path)))

    def __str__(self) -> str:
        return embedded(lambda: typed_tree(self._found))


def simplify(
    domain: Domain,
    *,
    max_loss: float | None = None,
    max_rules: int | None = None,
    tolerance: float | None = None,
    horizon: int | None = None,
    discount: float | None = None,
    average: bool = False,
    give_up: float | None = None,
    engine: str = "auto",
    reachable: bool | None = None,
    starts: Iterable[State | str] = (),
    time_limit: float | None = None,
    memory_limit: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Simplified:
    """A policy of few rules: within `max_loss`, of at most `max_rules`, or else losing nothing."""
    domain = with_settings(
        domain, Criterion(discount, horizon, average), tolerance, give_up=give_up
    )
    reachable, states = scope_of(reachable, starts)
    options = Options(engine=engine, report=relayed(progress))

    def work() -> command.Simplified:
        found = command.simplify(
            tightened(domain) if tolerance is None else domain,
            max_loss=max_loss,
            max_rules=max_rules,
            reachable=reachable,
            starts=states,
            options=options,
        )
        if found.stopped:
            warn(f"the search {found.stopped}, so this is the best tree so far")
        return found

    found = embedded(work, time_limit, memory_limit)
    return Simplified(
        rules=found.rules,
        max_loss=found.max_loss,
        loss_error_bound=found.loss_error_bound,
        initial_value=found.initial_value,
        trade_off=tuple((trade.rules, trade.max_loss) for trade in found.trade_off),
        complete=not found.stopped,
        _found=found,
    )
