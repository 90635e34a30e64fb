"""Where a set of states can be after one step."""

from functools import reduce

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.space import StepBudget
from dtreg.model.domain import Domain
from dtreg.solution.diagram import Diagram
from dtreg.statespace.symbolic.images import Images


def next_states(task: Domain, states: Diagram) -> Diagram:
    images = Images(task, order_of(states, model_orders(task)[0]), StepBudget())
    images.compile()
    before = images.load(states)
    after = (images.of(before, action) for action in range(len(images)))
    return images.export(reduce(images.space.store.maximum, after))
