"""Where a set of states can be after one step."""

from functools import reduce

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.images import Images
from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.space import StepBudget
from dtreg.model.domain import Domain
from dtreg.solution.diagram import Diagram


def next_states(core: Domain, states: Diagram) -> Diagram:
    images = Images(core, order_of(states, model_orders(core)[0]), StepBudget())
    images.compile()
    before = images.load(states)
    after = (images.of(before, action) for action in range(len(images)))
    return images.export(reduce(images.space.store.maximum, after))
