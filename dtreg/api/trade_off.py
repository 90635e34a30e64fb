"""`dtreg.trade_off`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike

from dtreg.api.arguments import scope_of, with_settings
from dtreg.api.embedding import embedded
from dtreg.commands import budget
from dtreg.formats.text.atomic import write_atomically
from dtreg.model.domain import Domain
from dtreg.model.objective import Criterion
from dtreg.model.variable import State
from dtreg.policies.budgets.frontier import Frontier, Point
from dtreg.render.svg.trade_off import trade_off_lines
from dtreg.solvers.options import Options


@dataclass(frozen=True, kw_only=True, eq=False)
class TradeOff:
    """Each of `points` is one policy, with its `total`, its `value` and the `price` up to the next.

    No policy lies more than `error_bound` above the line through them.
    """

    measure: str
    points: tuple[Point, ...]
    error_bound: float
    _found: Frontier = field(repr=False)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the picture, as SVG."""
        embedded(lambda: write_atomically(path, trade_off_lines(self._found)))

    def _repr_svg_(self) -> str:
        return "".join(trade_off_lines(self._found))


def trade_off(
    domain: Domain,
    measure: str,
    *,
    at_least: bool = False,
    points: int = 16,
    tolerance: float | None = None,
    horizon: int | None = None,
    discount: float | None = None,
    average: bool = False,
    give_up: float | None = None,
    engine: str = "auto",
    method: str = "vi",
    reachable: bool | None = None,
    starts: Iterable[State | str] = (),
    max_iterations: int | None = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
) -> TradeOff:
    """The best value for each limit `measure <= X`, or with `at_least` for each `measure >= X`."""
    domain = with_settings(
        domain, Criterion(discount, horizon, average), tolerance, give_up=give_up
    )
    reachable, states = scope_of(reachable, starts)
    options = Options(engine, method, max_iterations=max_iterations)

    def work() -> Frontier:
        return budget.trade_off(
            domain,
            measure,
            options,
            at_least=at_least,
            points=points,
            reachable=reachable,
            starts=states,
        )

    found = embedded(work, time_limit, memory_limit)
    return TradeOff(
        measure=measure, points=found.points, error_bound=found.error_bound, _found=found
    )
