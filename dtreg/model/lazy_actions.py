"""The actions of a model that is held as arrays. Each gets its trees when it is asked for."""

import threading
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

from dtreg.model.action import Action
from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint, reserve

if TYPE_CHECKING:
    from dtreg.model.factors import Factors
    from dtreg.model.pairs import Pairs

# From pairs, an action's trees take about this much for each state, allowed there or not.
_BYTES_FOR_AN_ACTION_IN_A_STATE = 48


class LazyActions(Sequence[Action]):
    """In place of a tuple of `count` actions, whose arrays are either `pairs` or `factors`.

    The arrays hold for a domain of those `variables`, intermediates included, and that `terminal`.
    """

    pairs: "Pairs | None" = None
    factors: "Factors | None" = None
    measure_names: tuple[str, ...] = ()

    def __init__(self, variables: Sequence[Variable], terminal: Tree | None, count: int) -> None:
        self.variables, self.terminal, self._count = tuple(variables), terminal, count
        self._made: dict[int, Action] = {}
        self._making = threading.Lock()

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def _make(self, position: int) -> Action: ...

    def weighted(self, own: float, weights: Mapping[str, float]) -> "LazyActions":
        """As `transforms.weighting.weighted`, for what the actions earn. It has no measures."""
        raise NotImplementedError("only a domain's own actions have measures")

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Action: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Action, ...]: ...
    def __getitem__(self, index: int | slice) -> Action | tuple[Action, ...]:
        position = range(self._count)[index]
        if isinstance(position, range):
            return tuple([self[each] for each in position])
        with self._making:
            if position not in self._made:
                checkpoint()
                self._made[position] = self._make(position)
        return self._made[position]

    def __iter__(self) -> Iterator[Action]:
        if self.pairs and (cells := (self._count - len(self._made)) * self.pairs.states):
            purpose = f"trees for {self._count:,} actions in {self.pairs.states:,} states"
            reserve(_BYTES_FOR_AN_ACTION_IN_A_STATE * cells, purpose)
            reserve(0)
        return map(self.__getitem__, range(self._count))

    def __add__(self, other: tuple[Action, ...]) -> tuple[Action, ...]:
        return (*self, *other)

    def __radd__(self, other: tuple[Action, ...]) -> tuple[Action, ...]:
        return (*other, *self)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, tuple | LazyActions) and (*self,) == (*other,))

    def __hash__(self) -> int:
        return hash((*self,))

    def __repr__(self) -> str:
        return f"<{self._count:,} actions>"

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, ([*self],)
