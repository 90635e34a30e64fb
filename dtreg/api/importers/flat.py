"""An MDP with numbered states and actions, as a domain of one variable."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from dtreg.api.importers.matrices import Row, numbers
from dtreg.model.action import SUM_TOLERANCE, Action
from dtreg.model.chances import Chances
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.tree import Leaf, Tree, as_tree, certainty, reduced_split
from dtreg.model.variable import Variable


class Step(NamedTuple):
    """What an action does in a state. A reward of minus infinity forbids it there."""

    successors: Row
    reward: float


FORBIDDEN = Step({}, -math.inf)


def flat_domain(
    steps: Sequence[Sequence[Step]],
    *,
    discount: float,
    horizon: int | None,
    init: Any = None,
    final: Any = None,
    with_end: bool = False,
) -> Domain:
    """`steps[action][state]`. `with_end` adds a last, terminal state, which is worth 0.

    At discount 1 with no horizon, a state that no action leaves or earns in is terminal too.
    """
    if not steps or not steps[0]:
        raise InputError("the model needs a state and an action")
    count = len(steps[0])
    state = Variable("state", [*range(count), *["end"] * with_end])

    def by_state(leaves: Iterable[float], at_end: float = 0.0) -> Tree:
        return reduced_split(state, [*map(Leaf, leaves), *[Leaf(at_end)] * with_end])

    def vector(subject: str, given: Any) -> Tree | None:
        if given is None:
            return None
        if (array := numbers(subject, given)).shape != (count,):
            raise InputError(f"{subject} must have the shape ({count},), not {array.shape}")
        return by_state(array.tolist())

    actions = []
    for action, column in enumerate(steps):
        effects = [_effect(state, action, origin, step) for origin, step in enumerate(column)]
        allowed = [step.reward > -math.inf for step in column]
        actions.append(
            Action(
                str(action),
                {state: reduced_split(state, effects + [certainty(state, count)] * with_end)},
                by_state(-step.reward if step.reward > -math.inf else 0.0 for step in column),
                requires=by_state(allowed, at_end=1.0),
            )
        )
    is_goal_problem = discount == 1 and horizon is None
    endings = [is_goal_problem and _is_absorbing(steps, origin) for origin in range(count)]
    return Domain(
        [state],
        actions,
        discount=discount,
        horizon=horizon,
        init=vector("the start distribution", init),
        final=vector("the final values", final),
        terminal=by_state(endings, at_end=1.0) if with_end or any(endings) else None,
    )


def _effect(state: Variable, action: int, origin: int, step: Step) -> Tree:
    if step.reward == -math.inf:
        return certainty(state, origin)
    where = f"action {action} in state {origin}"
    if not math.isfinite(step.reward):
        raise InputError(f"{where} has the reward {step.reward}")
    chances = as_tree(list(step.successors.values())).value  # type: ignore[union-attr]
    if not all(0 <= chance <= 1 + SUM_TOLERANCE for chance in chances):
        raise InputError(f"{where} has a probability outside [0, 1]")
    if abs((total := math.fsum(chances)) - 1) > SUM_TOLERANCE:
        raise InputError(f"the probabilities of {where} sum to {total:.12g}, not 1")
    return Leaf(Chances.of(len(state.values), dict(zip(step.successors, chances, strict=True))))


def _is_absorbing(steps: Sequence[Sequence[Step]], origin: int) -> bool:
    allowed = [column[origin] for column in steps if column[origin].reward != -math.inf]
    return bool(allowed) and all(
        step.reward == 0 and step.successors.keys() == {origin} for step in allowed
    )
