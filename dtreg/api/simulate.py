"""`dtreg.simulate`."""

from dataclasses import asdict, dataclass, field
from typing import Any

from dtreg.api.arguments import as_state, with_settings
from dtreg.api.embedding import embedded
from dtreg.api.given_policy import PolicyLike, policy_in
from dtreg.commands import simulate as command
from dtreg.model.domain import Domain
from dtreg.model.objective import Criterion
from dtreg.model.variable import State
from dtreg.runtime.warnings import warn
from dtreg.solvers.options import Options


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The returns of sampled episodes, beside the solver's `value`. The names are the JSON's."""

    episodes: int
    mean_return: float
    standard_error: float | None
    min_return: float
    max_return: float
    cut_bound: float
    ended: int
    mean_steps: float
    value: float | None
    error_bound: float | None
    trace: tuple[dict[str, Any], ...] = field(repr=False)
    measures: dict[str, float] = field(default_factory=dict)
    measure_error_bounds: dict[str, float] = field(default_factory=dict, repr=False)
    mean_measures: dict[str, float] = field(default_factory=dict)
    measure_standard_errors: dict[str, float | None] = field(default_factory=dict, repr=False)


def simulate(
    domain: Domain,
    policy: PolicyLike | None = None,
    *,
    start: State | str | None = None,
    episodes: int = 1000,
    seed: int = 0,
    trace: bool = False,
    with_value: bool = True,
    max_steps: int | None = None,
    horizon: int | None = None,
    discount: float | None = None,
    average: bool = False,
    give_up: float | None = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
) -> Simulation:
    """Run `policy`, or else the optimal one. Without a `start`, `init` draws one each time."""
    domain = with_settings(domain, Criterion(discount, horizon, average), give_up=give_up)
    matched = None if policy is None else policy_in(domain, policy)

    def work() -> command.SimulationReport:
        return command.simulate(
            domain,
            matched,
            Options(),
            start=None if start is None else as_state(start),
            episodes=episodes,
            seed=seed,
            trace=trace,
            with_value=with_value,
            max_steps=max_steps,
        )

    report = embedded(work, time_limit, memory_limit)
    if report.stopped:
        warn(f"{report.stopped} while solving for the policy's value; with_value=False skips that")
    sample, expected, totals = report.sample, report.expected, report.totals or {}
    return Simulation(
        episodes=sample.episodes,
        mean_return=sample.mean_return,
        standard_error=sample.standard_error,
        min_return=sample.min_return,
        max_return=sample.max_return,
        cut_bound=sample.cut_bound,
        ended=sample.ended,
        mean_steps=sample.mean_steps,
        value=None if expected is None else expected.value,
        error_bound=None if expected is None else expected.error_bound,
        trace=tuple(map(asdict, sample.trace)),
        measures={name: total.value for name, total in totals.items()},
        measure_error_bounds={name: total.error_bound for name, total in totals.items()},
        mean_measures={name: mean for name, (mean, _) in sample.measures.items()},
        measure_standard_errors={name: error for name, (_, error) in sample.measures.items()},
    )
