"""All that `dtreg regress` has to say, before it is put as text or JSON."""

from dataclasses import dataclass, replace

from dtreg.commands.regress import Backup
from dtreg.model.tree import ZERO, Tree, nodes
from dtreg.model.variable import State
from dtreg.regression.barriers import Barrier, barred
from dtreg.regression.forest import Context, Forest
from dtreg.regression.record import Explanation, LabelledTree, Stage


@dataclass(frozen=True, kw_only=True)
class Report:
    """`labelled` and `explained`, where asked for, have an item for each term of V."""

    backup: Backup
    value_path: str | None
    steps: int
    queries: list[tuple[State, float | Barrier]]
    labelled: list[LabelledTree] | None
    explained: list[Explanation] | None

    @property
    def largest_joint(self) -> int:
        shown = [replace(each, tree=self.shown(each.tree)) for each in self.labelled or ()]
        return max((labelled.largest_joint for labelled in shown), default=0)

    def shown(self, tree: Tree) -> Tree:
        """Where the action cannot be taken its effects mean nothing, so a `Barrier` hides them."""
        return barred(tree, self.backup.barriers)

    def stages(self, explanation: Explanation) -> list[Stage]:
        """Without the work done for states in which the action cannot be taken."""
        forest = Forest()

        def is_open(context: Context) -> bool:
            return ZERO in nodes(forest.reduce(self.backup.barriers, context))

        return [
            Stage(
                stage.variable,
                self.shown(stage.tree),
                [removal for removal in stage.removals if is_open(removal.context)],
                [weighing for weighing in stage.weighings if is_open(weighing.context)],
                list(filter(is_open, stage.irrelevant)),
                list(filter(is_open, stage.recorded)),
            )
            for stage in explanation.stages
        ]
