"""The engine protocol on flat arrays. A subclass says which states they list, and regresses."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from functools import reduce

import numpy as np

from dtreg.diagrams.algebra import diagram_of
from dtreg.engines.protocol import TieMargin
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Product, Split, Sum, Tree, nodes, tested
from dtreg.model.variable import state_count
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.solution.diagram import Diagram, Floats

# Beside the Q-functions and costs: the reward, three iterates, temporaries, and the final export.
_WORKING_ARRAYS = 12
# Small enough that the Q-functions of a block stay in the cache while their maximum is found.
_BLOCK = 1 << 15
_MOST_STATES_MULTIPLIED_OUT = 1 << 13


def array_memory(domain: Domain, states: int) -> int:
    """The bytes that any array engine needs for `states` states."""
    costs = {_split_cost(action.cost)[1] for action in domain.actions}
    policies = min(domain.horizon or 1, 1000) * _policy_type(domain).itemsize
    return states * (8 * (len(domain.actions) + len(costs) + _WORKING_ARRAYS) + policies)


class ArrayEngine(ABC):
    """A policy is kept in a small integer type, since a horizon needs one for each step."""

    name = "dense"

    def __init__(self, domain: Domain, states: int) -> None:
        self._domain = domain
        self._gains: Floats = np.empty((len(domain.actions), states))
        self._reward = self._tabulate(domain.reward)
        parts = [_split_cost(action.cost) for action in domain.actions]
        arrays = {tree: self._tabulate(tree) for tree in {tree for _, tree in parts} if tree}
        self._costs = [(constant, arrays[tree] if tree else None) for constant, tree in parts]

    @abstractmethod
    def _regress(self, value: Floats, actions: Collection[int]) -> None:
        """Write the expectation of `value` after each action into that action's row of `_gains`."""

    @abstractmethod
    def load(self, diagram: Diagram) -> Floats: ...

    @abstractmethod
    def export(self, function: Floats) -> Diagram: ...

    def tabulate(self, function: Tree) -> Floats:
        return self._reward if function is self._domain.reward else self._tabulate(function)

    def focus(self, steps_left: int) -> None:  # noqa: B027 - arrays hold every state
        pass

    def q(self, action: int, value: Floats) -> Floats:
        self._compute_gains(value, [action])
        return self._reward + self._gains[action, :]

    def backup(self, value: Floats, ties: TieMargin) -> tuple[Floats, Floats]:
        self._compute_gains(value, range(len(self._gains)))
        best, policy = np.empty(len(value)), np.zeros(len(value), _policy_type(self._domain))
        # An action's rank falls with its position, so the largest rank is the first good action.
        ranks = np.arange(len(self._gains), dtype=policy.dtype)[::-1, None]
        for start in range(0, len(value), _BLOCK):
            checkpoint()
            block = slice(start, start + _BLOCK)
            top = self._gains[:, block].max(axis=0, out=best[block])
            enough = top - np.maximum(ties.absolute, ties.relative * np.abs(top))
            policy[block] = ranks[0] - ((self._gains[:, block] >= enough) * ranks).max(axis=0)
        return np.add(self._reward, best, out=best), policy

    def follow(self, policy: Floats, value: Floats) -> Floats:
        chosen = policy.astype(np.intp)
        self._compute_gains(value, np.flatnonzero(np.bincount(chosen)).tolist())
        return np.add(self._reward, self._gains[chosen, np.arange(len(chosen))])

    def change(self, new: Floats, old: Floats) -> tuple[float, float]:
        return self.extremes(new - old)

    def combine(self, functions: Sequence[Floats], rule: Callable[[Floats], Floats]) -> Floats:
        return rule(np.array(functions))

    def extremes(self, function: Floats) -> tuple[float, float]:
        return float(function.min()), float(function.max())

    def merge_values(self, value: Floats, merge: Callable[[Floats], Floats]) -> Floats:
        return value

    def size(self, function: Floats) -> int:
        return len(function)

    def close(self) -> None:
        self._gains, self._costs = np.empty(0), []

    def _compute_gains(self, value: Floats, actions: Collection[int]) -> None:
        self._regress(self._domain.discount * value, actions)
        for action in actions:
            checkpoint()
            constant, array = self._costs[action]
            if constant:
                self._gains[action] -= constant
            if array is not None:
                self._gains[action] -= array

    def _tabulate(self, tree: Tree) -> Floats:
        """Term by term, since one diagram for a sum can be far larger than the array."""
        combining: dict[Tree, Floats] = {}

        def array(node: Tree) -> Floats:
            known = combining.get(node)
            return self.load(diagram_of(node, self._domain.variables)) if known is None else known

        states = state_count(tested(tree))
        for node in nodes(tree) if states > _MOST_STATES_MULTIPLIED_OUT else ():
            if isinstance(node, Sum | Product):
                operation = np.add if isinstance(node, Sum) else np.multiply
                reserve(24 * self._gains.shape[1])
                combining[node] = reduce(operation, map(array, node.children))
            elif isinstance(node, Split) and not combining.keys().isdisjoint(node.children):
                indices = array(Split(node.variable, map(Leaf, range(len(node.children)))))
                combining[node] = np.empty(len(indices))
                for index, child in enumerate(node.children):
                    np.copyto(combining[node], array(child), where=indices == index)
        return array(tree)


def _policy_type(domain: Domain) -> np.dtype:
    return np.min_scalar_type(len(domain.actions))


def _split_cost(cost: Tree) -> tuple[float, Tree | None]:
    """The constant terms, and the rest, which actions often share."""
    terms = cost.children if isinstance(cost, Sum) else (cost,)
    varying = [term for term in terms if not isinstance(term, Leaf)]
    constant = sum(term.value for term in terms if isinstance(term, Leaf))
    return constant, Sum(varying) if varying else None
