"""Image computation: where each action can lead from a set of states.

The transition relation stays partitioned, and each variable is quantified out as soon as no later
part reads it (Burch, Clarke and Long, 1991).
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from dtreg.diagrams.space import StepBudget
from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Product, Split, Tree, nodes
from dtreg.model.variable import Variable
from dtreg.statespace.symbolic.digits import DigitSpace

# Relations are multiplied together while that takes no more than this many kernel steps.
_STEPS_FOR_A_CLUSTER = 300


class _Image(NamedTuple):
    steps: list[tuple[int, list[int]]]
    """Relations to meet in turn, each with the levels that no later one reads."""
    unprime: int


class Images(DigitSpace):
    def __init__(self, domain: Domain, order: Sequence[int], budget: StepBudget) -> None:
        super().__init__(domain.all_variables, order, budget)
        self._hidden = set(domain.intermediates)
        distinct = {(frozenset(x.effects.items()), x.requires): x for x in domain.actions}
        self._actions = list(distinct.values())
        self._images: list[_Image] = []
        self._relations: dict[Variable | None, dict[Tree, int]] = {}

    def __len__(self) -> int:
        return len(self._images)

    def compile(self) -> None:
        """After an interruption, it goes on where it was."""
        for action in self._actions[len(self) :]:
            self._images.append(self._image(action))

    def of(self, states: int, action: int) -> int:
        image = self._images[action]
        for relation, levels in image.steps:
            states = self._store.meet(states, relation, levels)
        return self._store.substitute(states, image.unprime)

    def _image(self, action: Action) -> _Image:
        effects = sorted(action.changes.items(), key=lambda effect: self.space.levels[effect[0]])
        clusters = [self._relation(None, action.requires)]
        last_read: dict[tuple[Variable, bool], int] = {}
        for variable, cpt in effects:
            relation, before = self._relation(variable, cpt), self._store.steps
            joined = self._store.multiply(clusters[-1], relation)
            if self._store.steps - before <= _STEPS_FOR_A_CLUSTER:
                clusters[-1] = joined
            else:
                clusters.append(relation)
            read = [(x, True) for x in (variable, *parents(cpt, primed=True))]
            read += [(x, False) for x in parents(cpt)]
            last_read.update(dict.fromkeys(read, len(clusters) - 1))
        steps, copies = [(cluster, list[int]()) for cluster in clusters], dict[int, int]()
        for variable, _ in effects:
            hidden = variable in self._hidden
            steps[last_read.get((variable, hidden), 0)][1].extend(self.levels(variable, hidden))
            if not hidden:
                copies |= {level + 1: self.space.copy_of(level) for level in self.levels(variable)}
        return _Image(steps, self._store.plan(copies))

    def _relation(self, effect: Variable | None, tree: Tree) -> int:
        """1 where a CPT gives the primed `effect` a chance; without one, where a guard holds."""
        known = self._relations.setdefault(effect, {})
        for node in () if tree in known else nodes(tree):
            if node in known:
                continue
            children = [known[child] for child in node.children]
            if isinstance(node, Split):
                known[node] = self.select(node.variable, node.primed, dict(enumerate(children)))
            elif isinstance(node, Product):
                known[node] = reduce(self._store.multiply, children)
            else:
                assert isinstance(node, Leaf)
                known[node] = (
                    self.one_of(effect, True, node.value.indices)
                    if effect
                    else self._store.constant(node.value)
                )
        return known[tree]
