"""`dtreg.evaluate`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from numbers import Real

from dtreg.api import state_arrays
from dtreg.api.arguments import relayed, scope_of, with_settings
from dtreg.api.chains import Sparse, chain_of, occupancy_of
from dtreg.api.embedding import embedded
from dtreg.api.given_policy import PolicyLike, policy_in
from dtreg.api.solution import Solution, published
from dtreg.commands.evaluate import GatedEvaluation, evaluate_with_gate
from dtreg.model.domain import Domain
from dtreg.model.objective import Criterion
from dtreg.model.variable import State
from dtreg.policies.evaluate import Evaluation as Found
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Floats
from dtreg.solvers.options import Options, Progress


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """A policy's value, within `error_bound`, and its largest loss, within `loss_error_bound`."""

    max_loss: float
    loss_error_bound: float
    worst_state: dict[str, str]
    passed: bool | None
    """None without a gate. False also where rounding leaves the gate undecided."""
    initial_value: float | None
    error_bound: float
    optimum: Solution = field(repr=False)
    _found: Found = field(repr=False)
    _domain: Domain = field(repr=False)
    measures: dict[str, float]
    measure_error_bounds: dict[str, float] = field(repr=False)

    def value(self, state: State | str) -> float:
        return self._found.value.at(state)

    def value_array(self) -> Floats:
        """In the order of `optimum.states()`, and NaN in a state that was not evaluated."""
        return state_arrays.of_function(self._found.value)

    def occupancy(self, start: State | str | None = None) -> dict[str, Floats]:
        """As `Solution.occupancy`, for the policy that was given."""
        return occupancy_of(self._domain, self._found.policy, start)

    def markov_chain(self, steps_left: int | None = None) -> Sparse:
        return chain_of(self._domain, self._found.policy, steps_left)


def evaluate(
    domain: Domain,
    policy: PolicyLike,
    *,
    max_loss: float | None = None,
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
    progress: Callable[[Progress], object] | None = None,
    subject_to: str | Iterable[str] | None = (),
) -> Evaluation:
    """What `policy` is worth, and what it loses. `max_loss` and `subject_to` set gates."""
    if max_loss is not None and not isinstance(max_loss, Real):
        raise InputError(f"max_loss must be a number, not {max_loss!r}")
    domain = with_settings(domain, Criterion(discount, horizon, average), give_up=give_up)
    reachable, states = scope_of(reachable, starts)
    if states and domain.init is not None:
        raise InputError("the domain has an init, so a policy is evaluated from that, not starts")
    options = Options(engine, method, max_iterations=max_iterations, report=relayed(progress))
    matched = policy_in(domain, policy)

    def work() -> GatedEvaluation:
        return evaluate_with_gate(
            domain,
            matched,
            options,
            allowed_loss=max_loss,
            tolerance=tolerance,
            reachable=reachable,
            asked=states,
            subject_to=subject_to,
        )

    gated = embedded(work, time_limit, memory_limit)
    found, totals = gated.evaluation, gated.totals or {}
    return Evaluation(
        max_loss=found.max_loss,
        loss_error_bound=found.loss_error_bound,
        worst_state=found.worst_state,
        passed=None if gated.overall is None else gated.overall == "passed",
        initial_value=found.initial_value,
        error_bound=found.error_bound,
        optimum=published(found.optimum, domain),
        _found=found,
        _domain=domain,
        measures={name: total.value for name, total in totals.items()},
        measure_error_bounds={name: total.error_bound for name, total in totals.items()},
    )
