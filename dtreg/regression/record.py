"""What a regression can show of its work."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from dtreg.model.action import Action
from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.regression.forest import Context
from dtreg.regression.label import Label
from dtreg.regression.need import Verdict

Step: TypeAlias = Literal["label", "tree", "leaf"]


@dataclass(frozen=True)
class LabelledTree:
    """`tree` has a `Label` at each leaf, and `values` the expected value under each."""

    tree: Tree
    values: Mapping[Label, float]

    @property
    def largest_joint(self) -> int:
        return max(label.largest_joint for label in self.values)


@dataclass(frozen=True)
class Removal:
    """One decision on a post-action variable.

    Its tests were replaced by the probability in the "label" (step 2 of simplify) or by its own
    "tree" (step 3), or it was dropped from a "leaf" whose new probabilities made it needless.
    """

    variable: Variable
    step: Step
    context: Context
    verdict: Verdict


@dataclass(frozen=True)
class Stage:
    """One pass of step 2, and the partial Q-tree after it, with a `Label` at each leaf.

    `variable` was not regressed in the contexts where it was `irrelevant` or already `recorded`.
    """

    variable: Variable
    tree: Tree
    removals: list[Removal]
    irrelevant: list[Context]
    recorded: list[Context]


@dataclass(frozen=True)
class Explanation:
    action: Action
    value: Tree
    value_order: tuple[Variable, ...]
    stages: list[Stage]
