"""An earlier solution as the value that iteration starts from. No bound depends on it."""

from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Tree, reduced_split
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.warnings import warn
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import ValueFunction
from dtreg.solution.solution import Solution


def start_value(earlier: Solution, domain: Domain) -> ValueFunction | None:
    """Names are matched where they can be, since any guess will do for the rest."""
    function = earlier.bias_function or earlier.value_function
    if earlier.variables == domain.variables:
        return function
    value = function.diagram
    by_name = {variable.name: variable for variable in domain.variables}
    if by_name.keys().isdisjoint(variable.name for variable in earlier.variables):
        warn("the warm start shares no variable with the domain, so it is not used")
        return None
    trees: list[Tree] = [Leaf(number) for number in value.leaves.tolist()]
    for node in range(len(trees), len(value)):
        checkpoint()
        old = earlier.variables[value.variable_of(node)]
        children = [trees[child] for child in value.children_of(node)]
        if (new := by_name.get(old.name)) is None:
            trees.append(children[0])
        else:
            known = dict(zip(old.values, children, strict=True))
            trees.append(reduced_split(new, [known.get(v, children[-1]) for v in new.values]))
    return ValueFunction(Diagram.from_tree(trees[-1], domain.variables), domain.variables)
