"""A factored MDP, checked when it is built."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

from dtreg.model.action import Action, parents
from dtreg.model.algebra import value_range
from dtreg.model.giving_up import GIVE_UP, give_up_action, out_of_time, with_flag
from dtreg.model.lazy_actions import LazyActions
from dtreg.model.measures import NO_MEASURES, Measures
from dtreg.model.names import whole_number
from dtreg.model.objective import ENDLESS_AVERAGE, Criterion, Objective, ShortestPath, objective_of
from dtreg.model.tree import ZERO, Leaf, Split, Tree, TreeLike, as_tree, nodes
from dtreg.model.variable import GAVE_UP, MAX_VARIABLES, Variable, state_count
from dtreg.runtime.errors import InputError, unknown_name

if TYPE_CHECKING:
    from dtreg.model.factors import Factors
    from dtreg.model.pairs import Pairs

DEFAULT_TOLERANCE = 1e-6


@dataclass(frozen=True, init=False)
class Domain:
    """Q_a(s) = reward(s) - cost_a(s) + discount * E[V(s') | s, a], with V0 = reward.

    `init` weighs the start states and need not sum to 1. A `horizon` is a number of backups;
    without one, `tolerance` is the largest error allowed in any state's value.

    `intermediates` are drawn afresh within a step, and are no part of the state. Where `terminal`
    is not 0 the episode ends, and V = reward. With a horizon, `final` takes the reward's place as
    V0 in the other states. With `reachable_only`, only what `init` can reach is solved by default.

    With `average`, V is the long-run reward of a step, and the discount is 1. Each of `measures` is
    counted as the reward is, beside what the actions count under its name.

    `give_up` adds an action that ends the episode at that cost, and a variable that records it.
    """

    variables: tuple[Variable, ...]
    actions: Sequence[Action]
    reward: Tree
    discount: float
    horizon: int | None
    tolerance: float
    init: Tree | None
    intermediates: tuple[Variable, ...]
    terminal: Tree | None
    final: Tree | None
    reachable_only: bool
    _undefined: tuple[tuple[Tree, str], ...] = field(compare=False, repr=False)
    """Conditions under which a reader allowed no action, each with the reason to report."""
    # A pickle of an earlier release lacks the rest, so each has its default in the class.
    average: bool = False
    measures: Mapping[str, Tree] = NO_MEASURES
    give_up: float | None = None
    _aim: str = field(default="", compare=False, repr=False)
    """What the value stands for, in words, where a reader had a choice."""

    def __init__(
        self,
        variables: Iterable[Variable],
        actions: Iterable[Action],
        reward: TreeLike = 0.0,
        *,
        discount: float | None = None,
        horizon: int | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        init: TreeLike | None = None,
        intermediates: Iterable[Variable] = (),
        terminal: TreeLike | None = None,
        final: TreeLike | None = None,
        reachable_only: bool = False,
        average: bool = False,
        measures: Mapping[str, TreeLike] | None = None,
        give_up: float | None = None,
        _undefined: Iterable[tuple[Tree, str]] = (),
        _aim: str = "",
    ) -> None:
        if discount is None and horizon is None and not average:
            raise InputError("the domain needs a discount, a horizon or average=True")
        vars(self).update(
            variables=tuple(variables),
            actions=actions if isinstance(actions, LazyActions) else tuple(actions),
            reward=as_tree(reward),
            discount=1.0 if discount is None else _number("the discount", discount),
            horizon=None if horizon is None else whole_number("the horizon", horizon),
            tolerance=_number("the tolerance", tolerance),
            init=None if init is None else as_tree(init),
            intermediates=tuple(intermediates),
            terminal=None if terminal is None else as_tree(terminal),
            final=None if final is None else as_tree(final),
            reachable_only=bool(reachable_only),
            average=bool(average),
            measures=Measures(measures),
            give_up=None if give_up is None else _number("the cost of giving up", give_up),
            _undefined=tuple(_undefined),
            _aim=_aim,
        )
        self._complete()

    @property
    def state_count(self) -> int:
        return state_count(self.variables)

    @property
    def objective(self) -> Objective:
        return objective_of(self.discount, self.horizon, self.average)

    def under(self, criterion: Criterion) -> "Domain":
        """With those settings of the objective that `criterion` gives."""
        own = Criterion(self.discount, self.horizon, self.average)
        wanted = criterion.over(own)
        return self if wanted is own else replace(self, **wanted._asdict())

    def giving_up_for(self, price: float | None) -> "Domain":
        """None leaves the domain as it is."""
        if price is None or price == self.give_up:
            return self
        if self.give_up is None:
            return replace(self, give_up=price)
        others = [action for action in self.actions if action.name != GIVE_UP]
        final = None if self.final is out_of_time(self.reward, self.give_up) else self.final
        return replace(self, actions=others, final=final, give_up=price)

    @property
    def endless_worth(self) -> float:
        """What a goal problem's episode is worth if it loops for ever at no cost.

        Where it can be given up, that is never worse, and a loop wins no tie. So the best policy
        is one that ends.
        """
        if self.give_up is None:
            return 0.0
        return min(value_range(self.reward)[0], 0.0) - self.give_up

    @property
    def is_goal_problem(self) -> bool:
        return isinstance(self.objective, ShortestPath)

    @cached_property
    def all_variables(self) -> tuple[Variable, ...]:
        """The intermediates come last, so a state variable has the same position in both lists."""
        return self.variables + self.intermediates

    @cached_property
    def positions(self) -> dict[Variable, int]:
        return {variable: position for position, variable in enumerate(self.all_variables)}

    @property
    def arrays(self) -> LazyActions | None:
        """The actions, if they are held as arrays and the rest of the domain still fits those."""
        actions = self.actions
        if not isinstance(actions, LazyActions) or (
            actions.pairs and (self.reward is not ZERO or self.measures)
        ):
            return None
        fits = self.all_variables == actions.variables and self.terminal is actions.terminal
        return actions if fits else None

    @property
    def pairs(self) -> "Pairs | None":
        return arrays.pairs if (arrays := self.arrays) else None

    @property
    def factors(self) -> "Factors | None":
        return arrays.factors if (arrays := self.arrays) else None

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        if isinstance(self.actions, LazyActions):
            return self.actions.names
        return tuple(action.name for action in self.actions)

    @cached_property
    def measure_names(self) -> tuple[str, ...]:
        """The top level's, and then those that only actions count."""
        if isinstance(self.actions, LazyActions):
            return tuple(dict.fromkeys([*self.measures, *self.actions.measure_names]))
        in_actions = [name for action in self.actions for name in action.measures]
        return tuple(dict.fromkeys([*self.measures, *in_actions]))

    def action(self, name: str) -> Action:
        if name not in self.action_names:
            raise InputError(unknown_name("action", name, self.action_names))
        return self.actions[self.action_names.index(name)]

    def _complete(self) -> None:
        self._check_settings()
        if self.give_up is not None:
            self._add_giving_up(self.give_up)
        actions = () if self.arrays else self.actions  # Arrays are checked by whoever makes them.
        self._check_names(actions)
        self._check_trees(actions)

    def _add_giving_up(self, price: float) -> None:
        """What the domain has of it already is left alone, so that copies stay equal."""
        if self.terminal is None:
            raise InputError("only a domain with terminal states has a goal to give up")
        has_action = any(getattr(action, "name", None) == GIVE_UP for action in self.actions)
        if GAVE_UP not in self.variables:
            if has_action:
                raise InputError(f"the domain has an action '{GIVE_UP}' of its own: rename it")
            flagged = with_flag(self.terminal, self.reward, self.init, self.measures)
            vars(self).update(flagged, variables=(*self.variables, GAVE_UP))
        if not has_action:
            vars(self)["actions"] = (*self.actions, give_up_action(self.variables, price))
        if self.horizon is not None and self.final is None:
            vars(self)["final"] = out_of_time(self.reward, price)

    def _check_settings(self) -> None:
        if not 0 <= self.discount <= 1:
            raise InputError(f"the discount must be between 0 and 1, not {self.discount:g}")
        Criterion(self.discount, self.horizon, self.average).check()
        if self.average and self.terminal is not None:
            raise InputError(ENDLESS_AVERAGE.format("the domain has terminal states"))
        if self.is_goal_problem and self.terminal is None:
            raise InputError(
                "discount 1 needs a horizon or a terminal: the values would not converge. For the "
                "long-run reward of a step, use --average (in Python, average=True)"
            )
        if self.give_up is not None and not 0 <= self.give_up < math.inf:
            raise InputError(f"the cost of giving up must be 0 or more, not {self.give_up:g}")
        if self.reachable_only and self.init is None:
            raise InputError("to solve only the reachable states, the domain needs an init")
        if not 0 < self.tolerance < math.inf:
            raise InputError(f"the tolerance must be a positive number, not {self.tolerance:g}")

    def _check_names(self, actions: Sequence[Action]) -> None:
        if not self.actions:
            raise InputError("the domain has no action")
        for members, expected in ((self.all_variables, Variable), (actions, Action)):
            for member in members:
                if not isinstance(member, expected):
                    raise InputError(f"expected a dtreg.{expected.__name__}, not {member!r}")
        if not self.variables or len(self.all_variables) > MAX_VARIABLES:
            raise InputError(f"a domain needs between 1 and {MAX_VARIABLES:,} variables")
        for kind, names in (
            ("variable", [variable.name for variable in self.all_variables]),
            ("action", [action.name for action in actions]),
        ):
            for name, count in Counter(names).most_common(1):
                if count > 1:
                    raise InputError(f"duplicate {kind} '{name}'")

    def _check_trees(self, actions: Sequence[Action]) -> None:
        hidden = set(self.intermediates)
        before: dict[Variable, None] = {}
        after: dict[Variable, None] = {}
        cpts: dict[Tree, None] = {}
        for action in actions:
            after.update(dict.fromkeys(action.effects))
            cpts.update(dict.fromkeys(action.effects.values()))
        for cpt in cpts:
            before.update(dict.fromkeys(parents(cpt)))
            after.update(dict.fromkeys(parents(cpt, primed=True)))
        if hidden:
            self._check_draws(actions, {x for x in hidden if len(x.values) > 1})
        of_state: dict[str, list[Tree | None]] = {
            "a reward": [self.reward],
            "an init": [self.init],
            "a terminal": [None if self.pairs else self.terminal],
            "a final": [self.final],
            "a requires": [action.requires for action in actions],
            "a domain's measure": [*self.measures.values()],
        }
        of_step: dict[str, list[Tree | None]] = {
            "a cost": [action.cost for action in actions],
            "a measure": [tree for action in actions for tree in action.measures.values()],
        }
        for role, trees in (of_state | of_step).items():
            for node in nodes(*filter(None, trees), sketch=True):
                if isinstance(node, Leaf):
                    if not (isinstance(node.value, float) and math.isfinite(node.value)):
                        raise InputError(f"{role} needs finite numbers, not {node.value}")
                elif isinstance(node, Split) and not node.primed:
                    before[node.variable] = None
                elif isinstance(node, Split) and role in of_state:
                    raise InputError(f"{role} cannot test {node.variable.name}'")
                elif isinstance(node, Split):
                    after[node.variable] = None
        for variable in [*after, *before]:
            if variable not in self.positions:
                raise InputError(f"variable '{variable.name}' is used but is not in the domain")
            if variable in hidden and variable in before:
                raise InputError(
                    f"'{variable.name}' is an intermediate, so it has no value before the "
                    f"action: test {variable.name}' in an action that draws it"
                )

    def _check_draws(self, actions: Sequence[Action], hidden: set[Variable]) -> None:
        read = cache(lambda tree: hidden.intersection(parents(tree, primed=True)))
        for action in actions:
            trees = (*action.effects.values(), *action.measures.values())
            needed = read(action.cost).union(*map(read, trees))
            if missing := needed - action.effects.keys():
                raise InputError(
                    f"action '{action.name}' reads {min(x.name for x in missing)}', "
                    "but does not draw that intermediate"
                )


def _number(subject: str, number: float) -> float:
    try:
        return float(number)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{subject} must be a number, not {number!r}") from None
