"""The states that some sequence of actions can reach, computed on diagrams."""

from collections.abc import Sequence
from contextlib import suppress

from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.space import OverBudget, Space, StepBudget
from dtreg.diagrams.start import support
from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split, Tree, fold
from dtreg.model.variable import State, Variable, encode_state
from dtreg.solution.diagram import Diagram

# Garbage is dropped once the store has this many nodes more than it kept.
_SPARE_NODES = 200_000
_FIRST_EFFORT = 5_000_000  # kernel steps


def start_states(domain: Domain, starts: Sequence[State]) -> Diagram:
    """The set of all completions of `starts`; without any, of the states that `init` weighs."""
    space = Space(domain.all_variables, model_orders(domain)[0])
    store = space.store
    if not starts:
        assert domain.init is not None
        return space.export(support(space, domain.init))
    union = outside = store.constant(0)
    for state in starts:
        indices, node = encode_state(domain.variables, state), store.constant(1)
        for position in space.order[::-1].tolist():
            if position < len(indices) and indices[position] >= 0:
                children = [outside] * space.arities[position]
                children[indices[position]] = node
                node = store.select(space.levels[space.variables[position]], children)
        union = store.maximum(union, node)
    return space.export(union)


def reachable_states(domain: Domain, start: Diagram) -> Diagram:
    """The smallest set that holds `start` and that no allowed action leaves.

    `domain` is a core domain, so an action's `requires` is 0 or 1, and 0 in terminal states.
    """
    orders, effort = model_orders(domain), _FIRST_EFFORT
    # The wrong order can cost exponentially more, so both get turns of growing length.
    while True:
        for order in orders:
            with suppress(OverBudget):
                space = Space(domain.all_variables, order, StepBudget(effort))
                return _closure(space, domain, start)
        effort *= 4


def _closure(space: Space, domain: Domain, start: Diagram) -> Diagram:
    store, relations = space.store, dict[tuple[Variable, Tree], int]()
    images = [_Image(space, domain, action, relations) for action in domain.actions]
    store.keep()
    reached, most_nodes = space.load(start), store.nodes + _SPARE_NODES
    settled = 0
    # Each action starts from all that the last one found, which takes fewer rounds than a frontier.
    while settled < len(images):
        for image in images:
            grown = store.maximum(reached, image.of(reached))
            settled, reached = (settled + 1 if grown == reached else 0), grown
            if store.nodes > most_nodes:
                kept = space.export(reached)
                store.reset()
                reached = space.load(kept)
                most_nodes = 2 * store.nodes + _SPARE_NODES
    return space.export(reached)


class _Image:
    """Where one action can lead: a product of one relation for each effect."""

    def __init__(
        self,
        space: Space,
        domain: Domain,
        action: Action,
        relations: dict[tuple[Variable, Tree], int],
    ) -> None:
        self._store, self._allowed = space.store, space.build(action.requires)
        effects = sorted(action.changes.items(), key=lambda effect: space.levels[effect[0]])
        last_use = {x: turn for turn, (_, cpt) in enumerate(effects) for x in parents(cpt)}
        self._steps: list[tuple[int, list[int]]] = []
        for effect in effects:
            if effect not in relations:
                relations[effect] = _relation(space, *effect)
            self._steps.append((relations[effect], []))
        # A variable's old value is forgotten as soon as no later effect reads it.
        last_read = {
            x: turn
            for turn, (y, cpt) in enumerate(effects)
            for x in (y, *parents(cpt, primed=True))
        }
        levels = []
        for variable, _ in effects:
            if variable in domain.intermediates:
                self._steps[last_read[variable]][1].append(space.levels[variable] + 1)
            else:
                levels.append(space.levels[variable])
                self._steps[last_use.get(variable, 0)][1].append(levels[-1])
        self._unprime = space.substitution({level + 1: space.copy_of(level) for level in levels})

    def of(self, states: int) -> int:
        states = self._store.multiply(states, self._allowed)
        for relation, levels in self._steps:
            states = self._store.multiply(states, relation)
            for level in levels:
                states = self._store.forget(states, level)
        return self._store.substitute(states, self._unprime)


def _relation(space: Space, variable: Variable, cpt: Tree) -> int:
    """1 where the primed variable's value has a positive probability."""

    def possible(node: Tree, children: list[int]) -> int:
        if isinstance(node, Split):
            return space.store.select(space.levels[node.variable] + node.primed, children)
        assert isinstance(node, Leaf)
        flags = [space.store.constant(probability > 0) for probability in node.value]
        return space.store.select(space.levels[variable] + 1, flags)

    return fold(cpt, possible)
