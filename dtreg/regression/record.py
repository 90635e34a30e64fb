"""What a regression can show of its work."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from dtreg.model.action import Action
from dtreg.model.algebra import leaves_of
from dtreg.model.tree import Leaf, Split, Tree
from dtreg.model.variable import Variable
from dtreg.regression.arithmetic import Assignment, Calculation
from dtreg.regression.forest import Context
from dtreg.regression.label import Label
from dtreg.regression.need import Finding
from dtreg.runtime.limits import checkpoint

Step: TypeAlias = Literal["label", "tree", "leaf"]


@dataclass(frozen=True)
class LabelledTree:
    """`tree` has a `Label` at each leaf, and `values` the expected value under each."""

    tree: Tree
    values: Mapping[Label, float]

    @property
    def largest_joint(self) -> int:
        held = [leaf.value for leaf in leaves_of(self.tree)]
        return max((label.largest_joint for label in held if isinstance(label, Label)), default=0)


@dataclass(frozen=True)
class Removal:
    """One decision on a post-action variable.

    Its tests were replaced by the probability in the "label" (step 2 of simplify) or by its own
    "tree" (step 3), or it was dropped from a "leaf" whose new probabilities made it needless.
    """

    variable: Variable
    step: Step
    context: Context
    verdict: Finding


@dataclass(frozen=True)
class Weighing:
    """A calculation, for the states of `context` and the post-action values that are `given`."""

    calculation: Calculation
    context: Context
    given: Assignment


@dataclass(frozen=True)
class Notes:
    """What simplify decided and calculated, each in the order of the work."""

    removals: list[Removal] = field(default_factory=list)
    weighings: list[Weighing] = field(default_factory=list)

    def add_calculations(self, tree: Tree, context: Context, given: Assignment = ()) -> None:
        """Those that stand at the leaves of `tree`."""
        checkpoint()
        if isinstance(tree, Leaf) and isinstance(tree.value, Calculation):
            self.weighings.append(Weighing(tree.value, context, given))
        elif isinstance(tree, Split):
            for index, child in enumerate(tree.children):
                if tree.primed:
                    self.add_calculations(child, context, (*given, (tree.variable, index)))
                else:
                    self.add_calculations(child, {**context, tree.variable: index}, given)


@dataclass(frozen=True)
class Stage:
    """One pass of step 2, and the partial Q-tree after it, with a `Label` at each leaf.

    `variable` was not regressed in the contexts where it was `irrelevant` or already `recorded`.
    """

    variable: Variable
    tree: Tree
    removals: list[Removal]
    weighings: list[Weighing]
    irrelevant: list[Context]
    recorded: list[Context]


@dataclass(frozen=True)
class Explanation:
    """`labelled` is the tree of the last stage, with the expected value under each label."""

    action: Action
    value: Tree
    value_order: tuple[Variable, ...]
    stages: list[Stage]
    labelled: LabelledTree
