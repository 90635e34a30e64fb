"""A factored MDP, checked when it is built."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from dtreg.model.action import Action, parents
from dtreg.model.errors import InputError, unknown_name
from dtreg.model.tree import Leaf, Split, Tree, TreeLike, as_tree, nodes
from dtreg.model.variable import MAX_VARIABLES, Variable, state_count

DEFAULT_TOLERANCE = 1e-6


@dataclass(frozen=True, init=False)
class Domain:
    """Q_a(s) = reward(s) - cost_a(s) + discount * E[V(s') | s, a], with V0 = reward.

    `init` weighs the start states and need not sum to 1. A `horizon` is a number of backups;
    without one, `tolerance` is the largest error allowed in any state's value.
    """

    variables: tuple[Variable, ...]
    actions: tuple[Action, ...]
    reward: Tree
    discount: float
    horizon: int | None
    tolerance: float
    init: Tree | None

    def __init__(
        self,
        variables: Iterable[Variable],
        actions: Iterable[Action],
        reward: TreeLike = 0.0,
        *,
        discount: float,
        horizon: int | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        init: TreeLike | None = None,
    ) -> None:
        vars(self).update(
            variables=tuple(variables),
            actions=tuple(actions),
            reward=as_tree(reward),
            discount=float(discount),
            horizon=horizon,
            tolerance=float(tolerance),
            init=None if init is None else as_tree(init),
        )
        self._check_settings()
        self._check_names()
        self._check_trees()

    @property
    def state_count(self) -> int:
        return state_count(self.variables)

    @cached_property
    def positions(self) -> dict[Variable, int]:
        return {variable: position for position, variable in enumerate(self.variables)}

    def action(self, name: str) -> Action:
        for action in self.actions:
            if action.name == name:
                return action
        raise InputError(unknown_name("action", name, (action.name for action in self.actions)))

    def _check_settings(self) -> None:
        if not 0 <= self.discount <= 1:
            raise InputError(f"the discount must be between 0 and 1, not {self.discount:g}")
        if self.horizon is None and self.discount == 1:
            raise InputError("discount 1 needs a horizon: the values would not converge")
        if self.horizon is not None and (type(self.horizon) is not int or self.horizon < 0):
            raise InputError(f"the horizon must be a whole number, 0 or more, not {self.horizon}")
        if not 0 < self.tolerance < math.inf:
            raise InputError(f"the tolerance must be a positive number, not {self.tolerance:g}")

    def _check_names(self) -> None:
        if not self.actions:
            raise InputError("the domain has no action")
        if not 1 <= len(self.variables) <= MAX_VARIABLES:
            raise InputError(f"a domain needs between 1 and {MAX_VARIABLES:,} variables")
        for kind, names in (
            ("variable", [variable.name for variable in self.variables]),
            ("action", [action.name for action in self.actions]),
        ):
            name, count = Counter(names).most_common(1)[0]
            if count > 1:
                raise InputError(f"duplicate {kind} '{name}'")

    def _check_trees(self) -> None:
        used: dict[Variable, None] = {}
        for action in self.actions:
            used.update(dict.fromkeys(action.post_action_order))
            for cpt in action.effects.values():
                used.update(dict.fromkeys(parents(cpt)))
        start = () if self.init is None else (self.init,)
        for node in nodes(self.reward, *(action.cost for action in self.actions), *start):
            if isinstance(node, Split):
                used[node.variable] = None
                if node.primed:
                    raise InputError(f"a reward, cost or init cannot test {node.variable.name}'")
            elif isinstance(node, Leaf) and not (
                isinstance(node.value, float) and math.isfinite(node.value)
            ):
                raise InputError(f"a reward, cost or init needs finite numbers, not {node.value}")
        for variable in used:
            if variable not in self.positions:
                raise InputError(f"variable '{variable.name}' is used but is not in the domain")
