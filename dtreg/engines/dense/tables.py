"""CPTs as arrays, laid out for the step that contracts them."""

import numpy as np

from dtreg.engines.dense.plan import Axis, Effect, Layout, Plan, Step
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split, Tree
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Floats


class Tables:
    def __init__(self, domain: Domain, plan: Plan) -> None:
        self._positions, self._plan = domain.positions, plan
        self._cpts: dict[Effect, Floats] = {}
        self._products: dict[tuple[Layout, tuple[Effect, ...]], Floats] = {}

    def of(self, step: Step) -> Floats:
        """The product of the step's CPTs, with axes: the front that they read, new, summed."""
        read = step.read
        layout = tuple(axis for axis in step.front if axis in read) + step.new + step.summed
        if (layout, step.effects) not in self._products:
            product = np.ones(())
            for effect in step.effects:
                product = product * self._aligned(effect, layout)
            self._products[layout, step.effects] = np.ascontiguousarray(product)
        return self._products[layout, step.effects]

    def _aligned(self, effect: Effect, layout: Layout) -> Floats:
        axes = [*sorted(effect.parents), effect.axis]
        if effect not in self._cpts:
            self._cpts[effect] = self._tabulate(effect.cpt, axes)
        moved = self._cpts[effect].transpose([axes.index(axis) for axis in layout if axis in axes])
        return moved[tuple(slice(None) if axis in axes else None for axis in layout)]

    def _tabulate(self, cpt: Tree, axes: list[Axis]) -> Floats:
        table = np.empty(self._plan.shape(axes))
        dimension = {axis: index for index, axis in enumerate(axes)}
        stack: list[tuple[Tree, tuple[int | slice, ...]]] = [(cpt, (slice(None),) * len(axes))]
        while stack:
            node, context = stack.pop()
            if isinstance(node, Leaf):
                table[context] = list(node.value)
                continue
            assert isinstance(node, Split)
            checkpoint()
            at = dimension[2 * self._positions[node.variable] + node.primed]
            if isinstance(known := context[at], int):
                stack.append((node.children[known], context))
            else:
                stack += [
                    (child, (*context[:at], index, *context[at + 1 :]))
                    for index, child in enumerate(node.children)
                ]
        return table
