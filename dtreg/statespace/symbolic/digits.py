"""Sets in which a many-valued variable is spelled in digits.

A relation between two such variables then has the size of its pairs, and a set that gains one
state changes in a few small nodes.
"""

from collections.abc import Sequence

from dtreg.diagrams.space import Space, StepBudget
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram

_MOST_VALUES_UNSPELLED = 32
_BASE = 8


class DigitSpace:
    def __init__(
        self, variables: Sequence[Variable], order: Sequence[int], budget: StepBudget
    ) -> None:
        self._digits = {x: _digits(x) for x in variables if len(x.values) > _MOST_VALUES_UNSPELLED}
        listed = [*variables, *(digit for digits in self._digits.values() for digit in digits)]
        positions = {variable: position for position, variable in enumerate(listed)}
        spelled = [y for x in order for y in (variables[x], *self._digits.get(variables[x], ()))]
        self.space = Space(listed, [positions[variable] for variable in spelled], budget)
        self._store = self.space.store
        self._nothing = self._store.constant(0)
        self._everything = self._store.constant(1)

    def levels(self, variable: Variable, primed: bool = False) -> list[int]:
        return [self.space.levels[x] + primed for x in self._digits.get(variable, [variable])]

    def select(self, variable: Variable, primed: bool, children: dict[int, int]) -> int:
        """The node for each value of `variable`, or 0 for a value that `children` leaves out."""
        base = _BASE if variable in self._digits else len(variable.values)
        for level in reversed(self.levels(variable, primed)):
            rows: dict[int, list[int]] = {}
            for value, child in children.items():
                if value // base not in rows:
                    rows[value // base] = [self._nothing] * base
                rows[value // base][value % base] = child
            children = {prefix: self._store.select(level, row) for prefix, row in rows.items()}
        return children[0]

    def one_of(self, variable: Variable, primed: bool, values: Sequence[int]) -> int:
        return self.select(variable, primed, dict.fromkeys(values, self._everything))

    def load(self, members: Diagram) -> int:
        node = self.space.load(members)
        for variable in self._digits:
            values = range(len(variable.values))
            number = self.select(variable, False, {x: self._store.constant(x) for x in values})
            node = self._store.substitute(
                node, self._store.plan({self.space.levels[variable]: number})
            )
            node = self._store.multiply(node, self.one_of(variable, False, values))
        return node

    def export(self, members: int) -> Diagram:
        cpts, constants = {}, [self._store.constant(digit) for digit in range(_BASE)]
        for variable in self._digits:
            for place, level in enumerate(reversed(self.levels(variable))):
                unit, values = _BASE**place, range(len(variable.values))
                digits = [constants[value // unit % _BASE] for value in values]
                cpts[level] = self._store.select(self.space.levels[variable], digits)
        return self.space.export(self._store.substitute(members, self._store.plan(cpts)))


def _digits(variable: Variable) -> list[Variable]:
    count = next(count for count in range(1, 64) if _BASE**count >= len(variable.values))
    return [Variable(f"digit {place} of {variable.name}", range(_BASE)) for place in range(count)]
