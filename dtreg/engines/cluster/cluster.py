"""A Dask cluster for the length of one solve."""

from functools import partial
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from dtreg.engines.dense.estimate import Estimate
from dtreg.engines.dense.plan import THREADS, Plan
from dtreg.model.domain import Domain
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import TooLargeForMemory, spare_memory, suspended
from dtreg.runtime.memory import format_size
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram

if TYPE_CHECKING:
    from dtreg.engines.cluster.engine import ClusterEngine

# A few slices leave some for workers that join. More than the most would mix more terms in one
# sum than the bound on rounding allows for.
_FEWEST_SLICES, _MOST_SLICES = 4, 512
# Setting a slice up takes some hundred bytes for each state, and must leave room for the rest.
_BYTES_OF_LIMIT_FOR_A_STATE = 2000


class Cluster:
    """`target` is a scheduler's address, or a `distributed.Client`, which is left open.

    Leaving the `with` block brings home the functions still in use, and clears the workers.
    """

    def __init__(self, target: Any) -> None:
        self._target = target
        self._engines: list[ClusterEngine] = []

    def __enter__(self) -> Self:
        announce("connecting to the cluster")
        try:
            import distributed  # noqa: F401
        except ImportError:
            raise InputError(
                "a cluster needs Dask's distributed, which is not installed. "
                'In a clone of dtreg, run: pip install ".[cluster]"'
            ) from None
        from dtreg.engines.cluster.connection import Connection

        self._connection = Connection(self._target)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        room = spare_memory() / 2
        try:
            with suspended():
                for engine in self._engines if error is None else ():
                    room -= engine.bring_home(room)
        finally:
            self._connection.close()

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the cluster was used."""
        return self._connection.notes

    @property
    def was_used(self) -> bool:
        return bool(self._engines)

    def estimate(self, domain: Domain, scope: Diagram | None) -> Estimate:
        """Raises `LimitReached` if the workers' memory is too small even taken together."""
        workers = self._connection.workers().values()
        threads = sum(worker.threads for worker in workers)
        least = min(worker.memory / worker.threads for worker in workers)
        small_enough = int(domain.state_count * _BYTES_OF_LIMIT_FOR_A_STATE / least)
        plan = Plan(domain, scope, min(max(_FEWEST_SLICES, threads, small_enough), _MOST_SLICES))
        memory = sum(worker.memory for worker in workers)
        if plan.least_memory > memory:
            raise TooLargeForMemory(
                f"the workers have {format_size(memory)} between them, and the dense engine "
                f"would need over {format_size(plan.least_memory)}",
            )
        nanoseconds = plan.nanoseconds_with_setup * THREADS / threads
        return Estimate(nanoseconds, 0, partial(self._engine, plan))

    def _engine(self, plan: Plan) -> "ClusterEngine":
        from dtreg.engines.cluster.engine import ClusterEngine

        self._engines.append(ClusterEngine(plan, self._connection))
        return self._engines[-1]
