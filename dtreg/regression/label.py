"""What a leaf of a partial Q-tree knows."""

from dataclasses import dataclass
from functools import cached_property

from dtreg.model.algebra import Tests
from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.regression.distribution import Distribution, Independent


@dataclass(frozen=True)
class Label:
    """The paper's l.

    The product of `distributions` is the joint of the `recorded` variables, in every state that
    reaches the leaf. `branches` is Tree(V), primed, less the branches of probability 0.
    """

    distributions: Independent
    branches: Tree
    recorded: Tests

    @cached_property
    def distribution_of(self) -> dict[Variable, Distribution]:
        return {variable: term for term in self.distributions for variable in term.variables}

    @property
    def largest_joint(self) -> int:
        """The most variables in one distribution: 1 where all are independent marginals."""
        return max((len(term.variables) for term in self.distributions), default=0)
