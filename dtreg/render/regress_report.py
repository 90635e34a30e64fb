"""All that `dtreg regress` has to say, before it is put as text or JSON."""

from dataclasses import dataclass

from dtreg.model.variable import State
from dtreg.regression.record import Explanation, LabelledTree
from dtreg.tasks.regress import QTree


@dataclass(frozen=True, kw_only=True)
class Report:
    """`labelled` and `explained`, where asked for, have an item for each term of V."""

    q: QTree
    discount: float | None
    """None where only the future value was asked for."""
    value_path: str | None
    steps: int
    queries: list[tuple[State, float]]
    labelled: list[LabelledTree] | None
    explained: list[Explanation] | None

    @property
    def largest_joint(self) -> int:
        return max((labelled.largest_joint for labelled in self.labelled or ()), default=0)
