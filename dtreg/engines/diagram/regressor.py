"""Decision-theoretic regression of a diagram through a domain's actions."""

from collections.abc import Sequence

from dtreg.diagrams.space import Space, StepBudget
from dtreg.engines.protocol import TieMargin
from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram, Indices

# Garbage is dropped between actions too: tables that outgrow the processor's cache are slow.
_NODES_THAT_FIT_THE_CACHE = 50_000
_GARBAGE_RATIO = 5


class Regressor:
    """A domain compiled in one variable order. `start` frees all that the last call computed."""

    def __init__(
        self,
        domain: Domain,
        order: Sequence[int],
        scope: Diagram | None,
        budget: StepBudget,
    ) -> None:
        self.space = Space(domain.all_variables, order, budget)
        self.store = self.space.store
        self._scope = self.store.constant(1) if scope is None else self.space.load(scope)
        self.reward = self.space.build(domain.reward, self.within_scope)
        self._discount = domain.discount
        self._costs = [
            self.space.build(action.cost, self.within_scope) for action in domain.actions
        ]
        self._passes = [self._compile(action) for action in domain.actions]
        self.store.keep()

    def start(self, value: Diagram) -> int:
        """The node of the discounted `value`."""
        self.store.reset()
        return self.space.load(value.with_leaves(self._discount * value.leaves))

    def gain(self, action: int, discounted: int) -> int:
        """Q less the reward, which is the same for all actions and so is added last."""
        for cpts in self._passes[action]:
            discounted = self.store.substitute(discounted, cpts)
        return self.within_scope(self.store.subtract(discounted, self._costs[action]))

    def best_gain(self, actions: Sequence[int], value: Diagram, ties: TieMargin) -> int:
        """The largest gain among `actions`, with each leaf tagged by its action."""
        discounted = self.start(value)
        best = self.store.constant(float("-inf"))
        live = self.store.nodes + len(value)
        for action in actions:
            if self.store.nodes > max(_NODES_THAT_FIT_THE_CACHE, _GARBAGE_RATIO * live):
                kept = self.space.export_tagged(best)
                discounted = self.start(value)
                best, live = self.space.load(*kept), self.store.nodes
            gain = self.gain(action, discounted)
            best = self.store.improve(best, gain, action, ties.absolute, ties.relative)
        return best

    def within_scope(self, node: int) -> int:
        return self.store.restrict(node, self._scope)

    def with_reward(self, gain: int) -> Diagram:
        return self.space.export(self.within_scope(self.store.add(self.reward, gain)))

    def _compile(self, action: Action) -> list[Indices]:
        """Substitutions that remove the post-action variables, children before their parents.

        Effects with no in-slice children left are independent given their parents, so one pass
        sums them all out. The first pass primes the variables that must wait for a later one.
        """
        turns: dict[Variable, int] = {}
        passes: list[dict[int, int]] = [{}]
        for variable, cpt in action.changes.items():
            level, turn = self.space.levels[variable], turns.get(variable, 0)
            for parent in parents(cpt, primed=True):
                turns[parent] = max(turns.get(parent, 0), turn + 1)
            if turn == len(passes):
                passes.append({})
            if turn:
                passes[0][level] = self.space.copy_of(level + 1)
            passes[turn][level + (turn > 0)] = self.space.build(cpt)
        return [self.space.substitution(cpts) for cpts in passes]
