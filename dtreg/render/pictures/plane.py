"""A slice through a policy or a value: one or two variables vary, and the others stand still."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dtreg.model.variable import decode_state, format_state
from dtreg.render.numbers import counted
from dtreg.render.pictures.scales import STEPS, Places, Scale
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram, Floats
from dtreg.solution.solution import Solution, deciding_step, has_value_for, policy_for

ORDINARY, TERMINAL, DEAD_END, UNSOLVED, NO_STATE = range(5)
_MOST_VARIABLES_NAMED = 12


class Cells(NamedTuple):
    """Both arrays have a row for each of `rows`, from the bottom."""

    columns: Places
    rows: Places
    results: Floats
    """A value, or the position of an action. It means nothing unless the cell is ordinary."""
    marks: Places


@dataclass(frozen=True, eq=False)
class Plane:
    solution: Solution
    is_value: bool
    steps_left: int | None
    across: Scale
    up: Scale | None
    table: Places | None
    """Where one variable takes both axes, as in `Pairs`."""
    state: list[int]
    """The position of each variable's value. Those of the axes are ignored."""

    @property
    def positions(self) -> list[int]:
        return [scale.position for scale in (self.across, self.up) if scale]

    @property
    def has_every_step(self) -> bool:
        return STEPS in self.positions

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.across), len(self.up) if self.up else 1

    @cached_property
    def others(self) -> list[int]:
        """The variables that stand still, and on which the picture may depend."""
        steps: list[int | None] = [self.steps_left]
        if self.has_every_step:
            steps = [*range(1, len(self.solution.policy.steps) + 1)]
        tested = {
            x for step in steps for each in self._shown(step) for x in each.tested_variables()
        }
        return sorted(tested - set(self.positions))

    def where(self) -> str:
        """Where the other variables stand."""
        named = set(self.others[:_MOST_VARIABLES_NAMED])
        indices = [index if x in named else -1 for x, index in enumerate(self.state)]
        text = format_state(decode_state(self.solution.variables, indices))
        hidden = len(self.others) - len(named)
        return text + f" and {counted(hidden, 'more variable')} fixed" * bool(hidden)

    def sampling(self, cells: Cells) -> str:
        """Empty if `cells` are all that there are."""
        pairs = (self.across, len(cells.columns)), (self.up, len(cells.rows))
        return " and ".join(
            f"{count:,} of {len(scale):,} values of {scale.name}"
            for scale, count in pairs
            if scale and count < len(scale)
        )

    def cells(self, most_columns: int, most_rows: int) -> Cells:
        columns = self.across.sampled(most_columns)
        rows = self.up.sampled(most_rows) if self.up else np.zeros(1, np.intp)
        y, x = np.meshgrid(rows, columns, indexing="ij")
        if self.table is not None:
            indices = [self.table[y, x]] * 2
        else:
            indices = [self.across.indices[x], *([self.up.indices[y]] if self.up else [])]
        states = np.stack([*indices, 0 * x], axis=-1).clip(0)
        results, marks = np.zeros(x.shape), np.zeros(x.shape, np.intp)
        if self.has_every_step:
            steps = indices[self.positions.index(STEPS)] + 1
            for step in np.unique(steps).tolist():
                now = steps == step
                results[now], marks[now] = self._read(states[now], step)
        else:
            read = self._read(states.reshape(x.size, -1), self.steps_left)
            results[:], marks[:] = (each.reshape(x.shape) for each in read)
        marks[indices[0] < 0] = NO_STATE
        return Cells(columns, rows, results, marks)

    def _shown(self, steps_left: int | None) -> tuple[Diagram, Diagram]:
        return shown_by(self.solution, self.is_value, steps_left)

    def _read(self, states: Places, steps_left: int | None) -> tuple[Floats, Places]:
        solution, (shown, scope) = self.solution, self._shown(steps_left)
        marks, value = np.full(len(states), ORDINARY), solution.value_function
        if has_value_for(solution, steps_left) and value.minimum == -np.inf:
            marks[self._at(value.diagram, states) == -np.inf] = DEAD_END
        if not solution.is_mixed and (policy := policy_for(solution, steps_left)):
            marks[self._at(policy, states) == len(solution.actions)] = TERMINAL
        marks[self._at(scope, states) == 0] = UNSOLVED
        return self._at(shown, states), marks

    def _at(self, diagram: Diagram, states: Places) -> Floats:
        """`states` has a column for each axis, and one of zeros for all the other variables.

        A test of another variable is made to begin at the child of its fixed value.
        """
        column, first = np.full(len(self.state), len(self.positions)), np.array(self.state)
        for axis, position in enumerate(self.positions):
            if position != STEPS:
                column[position], first[position] = axis, 0
        offsets = diagram.offsets[:-1] + first[diagram.tested]
        return replace(diagram, tested=column[diagram.tested], offsets=offsets).at(states)


def shown_by(solution: Solution, is_value: bool, steps_left: int | None) -> tuple[Diagram, Diagram]:
    """The function that a picture shows, and the states in which it holds."""
    if is_value:
        return solution.value_function.diagram, solution.value_function.states or EVERYWHERE
    policy = policy_for(solution, steps_left)
    assert policy is not None
    return policy, solution.scope.at(deciding_step(solution, steps_left)) or EVERYWHERE
