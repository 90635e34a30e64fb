"""`dtreg.from_arrays`: transition and reward arrays in pymdptoolbox's layout."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from dtreg.api.importers.flat import Block, Labels, by_action, flat_domain, measures_in
from dtreg.api.importers.matrices import Entries, entries_of, is_sparse, numbers
from dtreg.api.importers.periods import periodic_domain
from dtreg.model.domain import Domain
from dtreg.model.objective import Criterion
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Floats


def from_arrays(
    transitions: Any,
    rewards: Any,
    *,
    discount: float | None = None,
    horizon: int | None = None,
    init: Any = None,
    final: Any = None,
    average: bool = False,
    measures: Mapping[str, Any] | None = None,
    states: Iterable[Hashable] | None = None,
    actions: Iterable[Hashable] | None = None,
) -> Domain:
    """`transitions[a][s, t]` is dense or sparse. `init` and `final` have a number for each state.

    `rewards`, and each of `measures`, is indexed by `[s]`, `[s, a]` or `[a][s, t]`. A reward of
    minus infinity forbids an action. Any of these may change with time: it then has one more index
    in front, or is a dict from the names of the periods. `states` and `actions` give names.
    """
    by_period = _transitions_by_period(transitions)
    stacks = by_period or {0: transitions}
    if not all(map(_is_stack, stacks.values())):
        raise InputError("the transitions must be a matrix for each action: the shape (A, S, S)")
    first = next(iter(stacks.values()))
    width, count = len(first), np.shape(first[0])[0]
    counted = {f"the measure '{name}'": each for name, each in measures_in(measures).items()}
    amounts = {"the rewards": rewards, **counted}
    varying = {
        subject: found
        for subject, given in amounts.items()
        if (found := _amounts_by_period(subject, given, width, count, len(by_period)))
    }
    periods = _period_names(
        {"the transitions": by_period, **varying}, [transitions, *amounts.values()]
    )

    def entries_in(period: int) -> list[Entries]:
        stack, when = [*stacks.values()][period], _in_period(periods, period) * bool(by_period)
        if len(stack) != width:
            raise InputError(f"the transitions{when} need {width} matrices, not {len(stack)}")
        return [
            entries_of(f"the transitions of action {action}{when}", x, (count, count), signed=False)
            for action, x in enumerate(stack)
        ]

    constant = [] if by_period else entries_in(0)

    def blocks_in(period: int) -> list[Block]:
        entries, means = constant or entries_in(period), []
        for subject, given in amounts.items():
            if subject in varying:
                subject, given = (
                    subject + _in_period(periods, period),
                    [*varying[subject].values()][period],
                )
            means.append(_expected(subject, given, entries, count))
        return by_action(entries, means[0], dict(zip(measures or (), means[1:], strict=True)))

    criterion, labels = Criterion(discount, horizon, average), Labels(states, actions)
    if not periods:
        return flat_domain(blocks_in(0), count, width, criterion, labels, init=init, final=final)
    blocks = [*map(blocks_in, range(len(periods)))]
    return periodic_domain(blocks, periods, count, criterion, labels, init=init, final=final)


def _is_stack(given: Any) -> bool:
    try:
        # The rows of these are matrices too.
        if is_sparse(given) or isinstance(given, np.matrix):
            return False
        return is_sparse(given[0]) or (not _holds_sparse(given[0]) and np.ndim(given[0]) == 2)
    except (TypeError, ValueError, LookupError):
        return False


def _holds_sparse(given: Any) -> bool:
    return isinstance(given, list | tuple) and bool(given) and is_sparse(given[0])


def _is_list(given: Any) -> bool:
    is_array = type(given) is np.ndarray and given.ndim > 0
    return (is_array or isinstance(given, list | tuple)) and len(given) > 0


def _transitions_by_period(given: Any) -> dict[Hashable, Any]:
    """Empty if they do not change. A dict of matrices is taken to be by action."""
    if isinstance(given, Mapping) and not _is_stack(given):
        return dict(given)
    return dict(enumerate(given)) if _is_list(given) and _is_stack(given[0]) else {}


def _fits(given: Any, actions: int, count: int) -> bool:
    """Whether it has a shape of the rewards of one period."""
    try:
        if _is_stack(given):
            return len(given) == actions and np.shape(given[0]) == (count, count)
        return not _holds_sparse(given) and np.shape(given) in (
            (count,),
            (count, 1),
            (count, actions),
        )
    except (TypeError, ValueError):
        return False


def _amounts_by_period(
    subject: str, given: Any, actions: int, count: int, periods: int
) -> dict[Hashable, Any]:
    """Empty if they do not change. `periods` is the number of the transitions', or else 0."""
    if isinstance(given, Mapping):
        return (
            {} if _is_stack(given) and _fits(given, actions, count) and not periods else dict(given)
        )
    if not (_is_list(given) and _fits(given[0], actions, count)):
        return {}
    if not _fits(given, actions, count):
        # Without periods in the transitions, a table for each state is more likely transposed.
        return dict(enumerate(given)) if periods or _is_stack(given) or _is_stack(given[0]) else {}
    if len(given) == periods:
        raise InputError(
            f"{subject} could be read with or without periods: give a dict that has an entry for "
            "each period, such as dict(enumerate(rewards))"
        )
    return {}


def _period_names(varying: dict[str, dict[Hashable, Any]], given: list[Any]) -> list[Hashable]:
    """The keys of the dicts among `given`, or else numbers. Empty if nothing changes."""
    lists = {subject: [*each] for subject, each in varying.items() if each}
    if len(lengths := {len(each) for each in lists.values()}) > 1:
        counts = ", ".join(f"{len(each)} in {subject}" for subject, each in lists.items())
        raise InputError(f"the numbers of periods differ: {counts}")
    named = [[*each] for each in given if isinstance(each, Mapping) and [*each] in lists.values()]
    if any(names != named[0] for names in named):
        raise InputError("dicts by period must have the same keys, in the same order")
    return named[0] if named else [*range(max(lengths, default=0))]


def _in_period(periods: list[Hashable], period: int) -> str:
    return f" in period {periods[period]}" if periods else ""


def _expected(subject: str, amounts: Any, transitions: list[Entries], count: int) -> Floats:
    """By action and state."""
    actions = len(transitions)
    if _is_stack(amounts):
        if len(amounts) != actions:
            raise InputError(f"{subject} need {actions} matrices, not {len(amounts)}")
        means = np.empty((actions, count))
        for action, chances in enumerate(transitions):
            role = f"{subject} of action {action}"
            earned = entries_of(role, amounts[action], (count, count), signed=True)
            means[action] = _mean_by_row(earned, chances, count)
        return means
    table = numbers(subject, amounts)
    if table.shape not in ((count,), (count, 1), (count, actions)):
        raise InputError(
            f"{subject} must have the shape ({count},), ({count}, {actions}) or "
            f"({actions}, {count}, {count}), not {table.shape}"
        )
    return np.broadcast_to(table.T, (actions, count))


def _mean_by_row(rewards: Entries, chances: Entries, count: int) -> Floats:
    """A row without transitions has the mean minus infinity if one of its rewards is that."""
    # A bad probability is refused later by name, so it must not spoil the mean first.
    is_valid = np.isfinite(chances.numbers) & (chances.numbers > 0)
    weights = chances._replace(numbers=np.where(is_valid, chances.numbers, 1))
    totals = weights.row_sums()
    means = weights.row_sums(rewards.at(weights, count)) / np.where(totals > 0, totals, 1)
    barred = rewards.rows[rewards.numbers == -np.inf]
    means[barred[totals[barred] == 0]] = -np.inf
    return means
