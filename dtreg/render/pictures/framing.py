"""Which slice a picture shows: the axes that were asked for, or else those that decide the most."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dtreg.model.variable import State, Variable
from dtreg.render.pictures.plane import ORDINARY, UNSOLVED, Plane, shown_by
from dtreg.render.pictures.scales import STEPS, STEPS_NAME, Places, pairs_of, scale_of
from dtreg.runtime.errors import InputError, unknown_name
from dtreg.runtime.limits import checkpoint
from dtreg.solution.completions import EVERYWHERE, outcomes
from dtreg.solution.diagram import Diagram
from dtreg.solution.lookup import indices_of
from dtreg.solution.solution import Solution, policy_for

_SAMPLES, _SLICES_COMPARED, _COARSE_SIDE = 256, 8, 24
_MOST_VARIABLES_COMPARED = 64


class Framing(NamedTuple):
    """What the user has said of a picture."""

    over: str | Sequence[str] | None = None
    state: State | str | None = None
    start: State | None = None
    """Where the variables stand that `state` leaves out, if not where the picture shows most."""


def axes_named(
    over: str | Sequence[str],
    variables: Sequence[Variable],
    horizon: int | None,
    steps_left: int | None,
) -> list[int]:
    """Positions of variables, or `STEPS`."""
    known = {variable.name: position for position, variable in enumerate(variables)}
    steps = dict.fromkeys((STEPS_NAME, "steps_left", "steps left"), STEPS)
    if not isinstance(over, str | Sequence):
        raise InputError(f"--over takes one or two names, such as x,y, not {over!r}")
    names = _split(over, [*known, *steps]) if isinstance(over, str) else list(map(str, over))
    for name in names:
        if name not in known and name not in steps:
            raise InputError(
                unknown_name("variable", name, [*known, *[STEPS_NAME] * bool(horizon)])
            )
    positions = [(steps | known)[name] for name in names]
    if not 1 <= len(set(positions)) == len(positions) <= 2:
        raise InputError("--over takes one variable, or two different ones, such as x,y")
    if STEPS in positions and not horizon:
        raise InputError("without a horizon, the steps left cannot be an axis")
    if STEPS in positions and steps_left is not None:
        raise InputError(f"--over {STEPS_NAME} shows every step: leave out --steps-left")
    return positions


def _split(text: str, known: Sequence[str]) -> list[str]:
    """A name may hold commas itself, as at(x1,y2) does."""
    ways = [[text], *([text[:n], text[n + 1 :]] for n, c in enumerate(text) if c == ",")]
    for way in ways:
        for names in way, [part.strip().removeprefix('"').removesuffix('"') for part in way]:
            if all(name in known for name in names):
                return names
    return [part.strip() for part in text.split(",") if part.strip()]


def plane_of(solution: Solution, is_value: bool, steps_left: int | None, how: Framing) -> Plane:
    variables = solution.variables
    if not is_value and policy_for(solution, steps_left) is None:
        raise InputError("the solution makes no decision, so it has no policy; try --show value")
    given = np.array(indices_of(variables, "" if how.state is None else how.state))
    shown, scope = shown_by(solution, is_value, steps_left)
    samples = _states_in(scope, variables, given)
    if how.over is not None:
        positions = axes_named(how.over, variables, solution.horizon, steps_left)
    else:
        with_steps = not is_value and steps_left is None and _changes_by_step(solution)
        tested = shown.tested_variables()
        if with_steps and len(tested) < 2:
            tested = sorted({x for step in solution.policy.steps for x in step.tested_variables()})
        free = [x for x in tested if given[x] < 0] or tested
        ranked = _by_influence(free, shown, scope, variables, samples, is_value)
        positions = _default_axes(ranked, variables, with_steps)
    if is_value and STEPS in positions:
        raise InputError(
            "a solution holds only the value for its whole horizon, and no other step's"
        )
    steps = len(solution.policy.steps)
    scales = [scale_of(variables, position, steps) for position in positions]
    plane = Plane(solution, is_value, steps_left, scales[0], (*scales[1:], None)[0], None, [])
    is_alone = len(positions) == 1 and STEPS not in positions
    if is_alone and (pairs := pairs_of(variables[positions[0]], positions[0])):
        plane = replace(plane, across=pairs.across, up=pairs.up, table=pairs.table)
    if how.start is not None:
        start = np.where(given < 0, indices_of(variables, how.start), given)
        if _interest(at_start := replace(plane, state=start.tolist()))[0]:
            return at_start
    planes = [replace(plane, state=state) for state in samples[:_SLICES_COMPARED].tolist()]
    return max(planes, key=_interest) if planes[0].others else planes[0]


def _changes_by_step(solution: Solution) -> bool:
    return len(solution.policy.steps) > 1 and not solution.simplification


def _default_axes(ranked: list[int], variables: Sequence[Variable], with_steps: bool) -> list[int]:
    def width(position: int) -> int:
        return len(variables[position].values)

    best = ranked[:2] or [max(range(len(variables)), key=width)]
    if pairs_of(variables[best[0]], best[0]):
        return best[:1]
    return sorted(best, key=lambda x: (-width(x), x)) + [STEPS] * (with_steps and len(best) == 1)


def _interest(plane: Plane) -> tuple[bool, int]:
    """Whether any of the slice was solved, and how many results it shows."""
    cells = plane.cells(_COARSE_SIDE, _COARSE_SIDE)
    results = np.unique(cells.results[cells.marks == ORDINARY])
    return bool((cells.marks != UNSOLVED).any()), len(results)


def _states_in(scope: Diagram, variables: Sequence[Variable], given: Places) -> Places:
    """Random states that agree with `given`, in `scope` as far as a walk down it can keep them.

    The first has first values wherever it can. The seed is fixed, so that a picture repeats.
    """
    random, arities = np.random.default_rng(0), [len(x.values) for x in variables]
    states = np.where(given < 0, random.integers(arities, size=(_SAMPLES, len(arities))), given)
    for state in states if len(scope.tested) else ():
        checkpoint()
        node = scope.root
        while not scope.is_leaf(node):
            position, test = scope.variable_of(node), node - len(scope.leaves)
            children = scope.children[scope.offsets[test] : scope.offsets[test + 1]]
            is_open = (children >= len(scope.leaves)) | (
                scope.leaves.take(children, mode="clip") > 0
            )
            if given[position] < 0 and not is_open[state[position]] and is_open.any():
                state[position] = random.choice(np.flatnonzero(is_open))
            node = int(children[state[position]])
    _, witness = next(outcomes(EVERYWHERE, given.tolist(), scope), (0, given))
    states[0] = np.maximum(witness, 0)
    return states


def _by_influence(
    positions: list[int],
    shown: Diagram,
    scope: Diagram,
    variables: Sequence[Variable],
    states: Places,
    is_value: bool,
) -> list[int]:
    """A variable's influence is how much the result changes if it is drawn afresh.

    That is the measure of Ben-Or and Linial (1985), estimated on `states`.
    """
    if len(positions) < 2:
        return positions
    # The last test of a variable in the table is its nearest to the root.
    height = np.zeros(len(variables), np.intp)
    height[shown.tested] = np.arange(len(shown.tested))
    compared = sorted(positions, key=lambda x: -height[x])[:_MOST_VARIABLES_COMPARED]
    random, before, inside = np.random.default_rng(1), shown.at(states), scope.at(states) > 0

    def influence(position: int) -> float:
        checkpoint()
        moved = states.copy()
        moved[:, position] = random.integers(len(variables[position].values), size=len(states))
        after = shown.at(moved)
        counts = inside & (scope.at(moved) > 0) & np.isfinite(after) & np.isfinite(before)
        change = after[counts] - before[counts]
        return float(np.abs(change).sum() if is_value else np.count_nonzero(change))

    return sorted(compared, key=influence, reverse=True)
