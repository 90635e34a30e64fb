"""Variable orders: first ones read off the model, and better ones by sifting (Rudell, 1993)."""

from collections.abc import Sequence
from itertools import chain, filterfalse

import numpy as np

from dtreg.diagrams.layers import Layers
from dtreg.diagrams.space import OverBudget, Space, StepBudget
from dtreg.model.action import parents
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split, Tree
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram

# A variable stops moving in one direction once the diagram is this much larger than the best.
_TOLERATED_GROWTH = 1.2
# What numpy spends on a swap of two layers of any size, in kernel steps.
_SWAP_OVERHEAD = 600
_VALUES_OF_A_HUB = 4
_SHARE_NEXT_TO_A_HUB = 0.4


def model_orders(domain: Domain) -> tuple[list[int], list[int]]:
    """Two orders from a walk outwards from the reward, in which declarations' order plays no part.

    The first keeps variables as the trees test them, and next to those that they are tested with,
    so the model itself stays small. The second is the order in which the walk met them: what is
    closest to the reward is on top, which suits a plan of many stages.
    """
    if len(domain.all_variables) == 1:  # Its tests may be tables, which a walk would open.
        return [0], [0]
    interleaved: list[Variable] = []
    met: list[Variable] = []
    known: set[Variable] = set()
    visited: set[Tree] = set()
    is_visited = visited.__contains__

    def place(test: Split, above: Variable | None, effect: Variable | None) -> None:
        if above is not None:
            position = interleaved.index(above) + 1
        else:
            below = next((x for x in _tests_below(test) if x in known), effect)
            position = len(interleaved) if below is None else interleaved.index(below)
        interleaved.insert(position, test.variable)
        met.append(test.variable)
        known.add(test.variable)

    def visit(tree: Tree, effect: Variable | None) -> None:
        stack: list[tuple[Tree, Variable | None]] = [(tree, None)]
        while stack:
            node, above = stack.pop()
            if node in visited or isinstance(node, Leaf):
                continue
            visited.add(node)
            checkpoint()
            if isinstance(node, Split):
                if node.variable not in known:
                    place(node, above, effect)
                above = node.variable
            stack += [(child, above) for child in filterfalse(is_visited, node.children[::-1])]

    effects: dict[Variable, list[Tree]] = {variable: [] for variable in domain.all_variables}
    visit(domain.reward, None)
    actions = sorted(domain.actions, key=lambda action: action.name)
    for action in actions:
        visit(action.cost, None)
    for variable, cpt in dict.fromkeys(chain.from_iterable(x.effects.items() for x in actions)):
        effects[variable].append(cpt)
    if domain.final is not None:
        visit(domain.final, None)
    for variable in met:  # grows as parents are found
        checkpoint()
        for cpt in effects[variable]:
            visit(cpt, variable)
    unused = [position for variable, position in domain.positions.items() if variable not in known]
    on_top = hubs(domain)
    first, second = (
        [domain.positions[x] for x in sorted(order, key=lambda x: -on_top.get(x, 0))] + unused
        for order in (interleaved, met)
    )
    return first, second


def hubs(domain: Domain) -> dict[Variable, int]:
    """The many-valued variables that share a CPT with many others, such as a position."""
    neighbours = {x: set[Variable]() for x in domain.variables if len(x.values) >= _VALUES_OF_A_HUB}
    actions = domain.actions if neighbours else ()
    for child, cpt in {effect for action in actions for effect in action.effects.items()}:
        for parent in set(parents(cpt)) - {child}:
            neighbours.get(parent, set()).add(child)
            neighbours.get(child, set()).add(parent)
    many = _SHARE_NEXT_TO_A_HUB * len(domain.variables)
    return {x: len(others) for x, others in neighbours.items() if len(others) >= many}


def _tests_below(node: Split) -> list[Variable]:
    return [child.variable for child in node.children if isinstance(child, Split)]


def follows(diagram: Diagram, order: Sequence[int]) -> bool:
    ranks = np.argsort(order)[diagram.tested]
    below = np.append(np.full(len(diagram.leaves), len(order)), ranks)[diagram.children]
    return bool((np.repeat(ranks, np.diff(diagram.offsets)) < below).all())


def reordered(
    diagram: Diagram, variables: Sequence[Variable], order: Sequence[int], effort: float
) -> Diagram | None:
    """`diagram` in another order, unless that takes more than `effort` kernel steps."""
    space = Space(variables, order, StepBudget(effort))
    try:
        return space.export(space.load(diagram))
    except OverBudget:
        return None


def sift(
    diagram: Diagram, order: Sequence[int], arities: Sequence[int], effort: float, fixed: int = 0
) -> tuple[Diagram, list[int]]:
    """Rudell's sifting: move each variable, widest first, to where the diagram is smallest.

    `effort` is the most work to spend, in kernel steps. The first `fixed` variables stay.
    """
    # In layers, a node that skips a many-valued variable costs as much as one that tests it.
    if len(diagram) * max(arities[variable] for variable in order) > effort:
        return diagram, list(order)
    best = Layers.from_diagram(diagram, order, arities)
    best_widths = [best.edges_in(index) for index in range(len(order))]
    widest_first = sorted(
        list(zip(best_widths, order, strict=True))[fixed:], key=lambda pair: -pair[0]
    )
    for variable in [variable for width, variable in widest_first if width]:
        start, start_widths = best, best_widths
        position = start.order.index(variable)
        for swaps in (range(position, len(order) - 1), range(position - 1, fixed - 1, -1)):
            layers, widths = start.copy(), start_widths.copy()
            for index in swaps:
                checkpoint()
                cost = _SWAP_OVERHEAD + layers.rows[index].size * layers.rows[index + 1].shape[1]
                if cost > effort or sum(widths) > _TOLERATED_GROWTH * sum(best_widths):
                    break
                effort -= cost
                layers.swap(index)
                widths[index : index + 2] = layers.edges_in(index), layers.edges_in(index + 1)
                if sum(widths) < sum(best_widths):
                    best, best_widths = layers.copy(), widths.copy()
    return best.to_diagram(), best.order
