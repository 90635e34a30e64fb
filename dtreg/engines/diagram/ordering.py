"""Variable orders: a first one read off the model, and a better one found by sifting."""

from collections.abc import Sequence

from dtreg.engines.diagram.layers import Layers
from dtreg.limits import checkpoint
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split, Tree
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram

# A variable stops moving in one direction once the diagram is this much larger than the best.
_TOLERATED_GROWTH = 1.2
# What numpy spends on a swap of two layers of any size, in kernel steps.
_SWAP_OVERHEAD = 600


def model_order(domain: Domain) -> list[int]:
    """Keep variables as the trees test them, and next to those that they are tested with.

    The trees are visited outwards from the reward, so the declarations' order does not matter.
    """
    order: list[Variable] = []
    placed: dict[Variable, None] = {}
    visited: set[Tree] = set()
    waiting: list[Variable] = []

    def place(variable: Variable, position: int) -> None:
        order.insert(position, variable)
        placed[variable] = None
        waiting.append(variable)

    def visit(tree: Tree, effect: Variable | None) -> None:
        stack: list[tuple[Tree, Variable | None]] = [(tree, None)]
        while stack:
            node, above = stack.pop()
            if node in visited or isinstance(node, Leaf):
                continue
            visited.add(node)
            if isinstance(node, Split):
                if node.variable not in placed:
                    if above is not None:
                        place(node.variable, order.index(above) + 1)
                    else:
                        anchor = next((x for x in _tests_below(node) if x in placed), effect)
                        place(node.variable, len(order) if anchor is None else order.index(anchor))
                above = node.variable
            stack += [(child, above) for child in reversed(node.children)]

    for tree in (domain.reward, *(action.cost for action in domain.actions)):
        visit(tree, None)
    for variable in waiting:  # grows as parents are found
        checkpoint()
        for action in domain.actions:
            if variable in action.effects:
                visit(action.effects[variable], variable)
    unused = [variable for variable in domain.variables if variable not in placed]
    return [domain.positions[variable] for variable in order + unused]


def _tests_below(node: Split) -> list[Variable]:
    return [child.variable for child in node.children if isinstance(child, Split)]


def sift(
    diagram: Diagram, order: Sequence[int], arities: Sequence[int], effort: float
) -> tuple[Diagram, list[int]]:
    """Rudell's sifting: move each variable, widest first, to where the diagram is smallest.

    `effort` is the most work to spend, in kernel steps.
    """
    best = Layers.from_diagram(diagram, order, arities)
    best_widths = [best.tests_in(index) for index in range(len(order))]
    widest_first = sorted(zip(best_widths, order, strict=True), key=lambda pair: -pair[0])
    for variable in [variable for width, variable in widest_first if width]:
        start, start_widths = best, best_widths
        position = start.order.index(variable)
        for swaps in (range(position, len(order) - 1), range(position - 1, -1, -1)):
            layers, widths = start.copy(), start_widths.copy()
            for index in swaps:
                checkpoint()
                if effort < 0 or sum(widths) > _TOLERATED_GROWTH * sum(best_widths):
                    break
                effort -= _SWAP_OVERHEAD + layers.rows[index].size * layers.rows[index + 1].shape[1]
                layers.swap(index)
                widths[index : index + 2] = layers.tests_in(index), layers.tests_in(index + 1)
                if sum(widths) < sum(best_widths):
                    best, best_widths = layers.copy(), widths.copy()
    return best.to_diagram(), best.order
