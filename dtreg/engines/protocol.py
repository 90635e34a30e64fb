"""What a solver needs from an engine. Engines differ in how they store a function of the state."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar, runtime_checkable

from dtreg.model.tree import Tree
from dtreg.solution.diagram import Diagram, Floats

if TYPE_CHECKING:
    from dtreg.model.pairs import Pairs

F = TypeVar("F")
T = TypeVar("T")


class TieMargin(NamedTuple):
    """A later action wins only by more than max(absolute, relative * |the earlier one's Q|)."""

    absolute: float
    relative: float


class AcrossStates:
    """A rule for `combine` that must see all columns at once. Any other may get them in parts."""

    def __init__(self, rule: Callable[[Floats], Floats]) -> None:
        self.rule = rule

    def __call__(self, table: Floats) -> Floats:
        return self.rule(table)


class Engine(Protocol[F]):
    """`F` is an immutable function of the state: a value, or a policy of action positions.

    An engine solves a `Task`, so Q is minus infinity where an action is not allowed. The
    values that it is given are finite.

    Numbers that overflow come back as infinities or NaN; the solver reports them.
    """

    @property
    def name(self) -> str: ...

    @property
    def cheap_sweeps(self) -> int:
        """How many policy backups suit each Bellman backup. 0 unless they cost far less."""

    def tabulate(self, function: Tree) -> F:
        """A tree over the state, sums and products included."""

    def set_steps_left(self, steps_left: int) -> None:
        """Backups need now be right only in the states that can occur with so many steps left."""

    def q(self, action: int, value: F) -> F:
        """The Q-function: reward - cost + discount * E[`value` after the action]."""

    def backup(self, value: F, ties: TieMargin) -> tuple[F, F]:
        """The Bellman backup: the maximum of the Q-functions, and the first action with it."""

    def policy_backup(self, policy: F, value: F) -> F:
        """In each state, the Q-function of the action that `policy` takes there."""

    def residual_range(self, new: F, old: F) -> tuple[float, float]:
        """The smallest and largest of `new - old` over the states being solved."""

    def combine(self, functions: Sequence[F], rule: Callable[[Floats], Floats]) -> F:
        """Apply `rule` to a table with a row for each function and a column for each region."""

    def extremes(self, function: F) -> tuple[float, float]:
        """The smallest and largest value."""

    def merge_values(self, value: F, merge: Callable[[Floats], Floats]) -> F:
        """Shrink `value` by replacing its leaves with `merge(leaves)`, if that saves anything."""

    def size(self, function: F) -> int:
        """The nodes or numbers stored."""

    def load(self, diagram: Diagram) -> F: ...

    def export(self, function: F) -> Diagram: ...

    def export_on(self, function: F, states: Diagram) -> Diagram:
        """As `export`, but the result need only be right in the set `states`."""

    def close(self) -> None:
        """Free the working memory. Only `export` and `export_on` may be called afterwards."""


@runtime_checkable
class HasPairs(Protocol):
    def pairs(self) -> "Pairs | None":
        """The whole model, if functions are at present arrays over the states of those pairs."""


class SparseEngine(Engine[Floats], HasPairs, Protocol):
    """An engine that has listed every transition."""


def is_in_state_order(engine: Engine[F]) -> bool:
    """Whether its functions are arrays over all states, with the last variable changing fastest."""
    return getattr(engine, "is_in_state_order", False)


def backup_nanoseconds(engine: Engine[F]) -> float:
    """An estimate from the model, and 0 from an engine whose cost follows the function's size."""
    return getattr(engine, "backup_nanoseconds", 0.0)


def pairs_of(engine: Engine[F]) -> "Pairs | None":
    return engine.pairs() if isinstance(engine, HasPairs) else None


def combine_and_summarise(
    engine: Engine[F], functions: Sequence[F], rule: Callable[[Floats], tuple[Floats, T]]
) -> tuple[F, T]:
    """As `Engine.combine`, for a rule that also gives one result for all the states together."""
    summaries: list[T] = []

    def whole(table: Floats) -> Floats:
        combined, summary = rule(table)
        summaries.append(summary)
        return combined

    # An engine that switches, or a cluster that loses a worker, may run the rule a second time.
    return engine.combine(functions, AcrossStates(whole)), summaries[-1]
