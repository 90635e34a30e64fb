"""`dtreg.Model`: a domain written with plain functions in place of trees."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from dtreg.api.arguments import as_state
from dtreg.api.functions.axes import Axes, declared
from dtreg.api.functions.dynamics import Dynamics, measure_terms
from dtreg.model.domain import DEFAULT_TOLERANCE, Domain
from dtreg.model.factor_trees import FactorActions, product
from dtreg.model.names import check_name
from dtreg.model.tree import ONE, ZERO, Tree, reduced_split, total
from dtreg.model.variable import MAX_VALUES, State, Variable, encode_state, state_count
from dtreg.runtime.errors import InputError

Term: TypeAlias = float | Callable[..., Any]
Terms: TypeAlias = Term | Iterable[Term]
Effects: TypeAlias = Mapping[Any, object]
"""A key is a name, or a tuple of names."""

# Factors are solved as arrays with a dimension for each variable, and numpy has only so many.
_MOST_AXES = 30


class Model:
    """Each function's parameters name what it reads: `x`, `next_x`, or an intermediate.

    `variables` and `intermediates` map names to lists of values. `effects` hold for every action
    that gives none of its own for that variable, and `cost` and `measures` are added to every
    action's. The episode ends where `terminal`, or one of a list, is true.
    """

    def __init__(
        self,
        variables: Mapping[str, Iterable[Hashable]],
        *,
        intermediates: Mapping[str, Iterable[Hashable]] | None = None,
        effects: Effects | None = None,
        cost: Terms = (),
        terminal: Terms = (),
        measures: Mapping[str, Terms] | None = None,
    ) -> None:
        state, drawn = _declared(variables), _declared(intermediates or {})
        self._variables, self._axes = tuple(state), Axes(state, drawn)
        self._dynamics = Dynamics(self._axes, effects or {}, cost, terminal, measures)

    def action(
        self,
        name: str,
        effects: Effects | None = None,
        cost: Terms = (),
        *,
        requires: Terms = (),
        measures: Mapping[str, Terms] | None = None,
    ) -> None:
        """Add an action. Its functions are called now, and only with arguments that can occur.

        An effect gives the next value, a dict from values to probabilities, or a list of such
        pairs. Under a tuple of names it gives tuples of values. A list of costs is added up, as is
        one for a measure, and all of a list of `requires` must be true.
        """
        name = check_name("an action", name)
        try:
            self._dynamics.add(name, {} if effects is None else effects, cost, requires, measures)
        except InputError as error:
            raise InputError(f"action '{name}': {error}") from error.__cause__

    def domain(
        self,
        reward: Terms = (),
        *,
        discount: float | None = None,
        horizon: int | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        init: State | str | Terms | None = None,
        final: Terms | None = None,
        average: bool = False,
        measures: Mapping[str, Terms] | None = None,
    ) -> Domain:
        """The domain with the actions added so far.

        `init` is a state, or gives each state's weight. A list of rewards or finals is added up,
        and a list of weights is multiplied. These `measures` are counted as the reward is.
        """
        dynamics = self._dynamics
        finals = None if final is None else dynamics.state_trees("final", final, dynamics.going_on)
        terminal = total(dynamics.endings) if dynamics.endings else None
        variables = (*self._variables, *self._axes.intermediates)
        actions = FactorActions(variables, terminal, dynamics.factors())
        is_listable = len(variables) <= _MOST_AXES and state_count(self._variables) <= MAX_VALUES
        return Domain(
            self._variables,
            actions if is_listable else tuple(actions),
            total(dynamics.state_trees("the reward", reward)),
            discount=discount,
            horizon=horizon,
            tolerance=tolerance,
            init=None if init is None else product(self._start_weights(init)),
            intermediates=self._axes.intermediates,
            terminal=terminal,
            final=None if finals is None else total(finals),
            average=average,
            measures={
                name: total(dynamics.state_trees(f"the measure '{name}'", terms))
                for name, terms in measure_terms(measures).items()
            },
        )

    def _start_weights(self, init: State | str | Terms) -> list[Tree]:
        if not isinstance(init, str | Mapping):
            return self._dynamics.state_trees("init", init)
        indices = encode_state(self._variables, as_state(init))
        return [
            reduced_split(x, [ONE if each == index else ZERO for each in range(len(x.values))])
            for x, index in zip(self._variables, indices, strict=True)
            if index >= 0
        ]


def _declared(variables: Mapping[str, Iterable[Hashable]]) -> dict[Variable, Sequence[Hashable]]:
    if not isinstance(variables, Mapping):
        raise InputError("give variables as a dict from names to values, as in {'x': range(5)}")
    return dict(declared(name, values) for name, values in variables.items())
