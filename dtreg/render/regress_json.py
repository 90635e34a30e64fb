"""`dtreg regress --format json`. docs/algorithm.md describes the keys."""

from collections import Counter
from collections.abc import Callable
from typing import Any, TypeAlias

from dtreg.model.tree import Leaf, Split, Tree, fold, nodes
from dtreg.regression.forest import Context
from dtreg.regression.label import Label
from dtreg.regression.record import Explanation, LabelledTree, Removal, Stage
from dtreg.render.output import print_json
from dtreg.render.regress_report import Report

Json: TypeAlias = dict[str, Any]

# A tree up to this size is written out in full, so that simple scripts need not follow a "ref".
_MOST_NODES_UNFOLDED = 10_000
# Each test nests two objects, and common parsers stop at 128 levels.
_MOST_TESTS_NESTED = 50


def print_report_as_json(report: Report) -> None:
    subtrees: Json = {}
    payload: Json = {
        "action": report.q.action,
        "future_only": report.discount is None,
        "tree": _tree(report.q.tree, lambda number: {"value": number}, subtrees),
        "queries": [{"state": dict(state), "value": value} for state, value in report.queries],
    }
    if report.labelled is not None:
        payload["largest_joint"] = report.largest_joint
        payload["labels"] = [_labelled(labelled, subtrees) for labelled in report.labelled]
    if report.explained is not None:
        payload["explanation"] = [_explanation(term, subtrees) for term in report.explained]
    print_json({**payload, "subtrees": subtrees})


def _tree(tree: Tree, leaf: Callable[[Any], Json], subtrees: Json) -> Json:
    """Nested objects. What is too deep, or shared in a large tree, moves to `subtrees`."""
    large = fold(tree, lambda _, sizes: 1 + sum(sizes)) > _MOST_NODES_UNFOLDED
    uses = Counter(child for node in nodes(tree) for child in node.children)

    def write(node: Tree, children: list[tuple[Json, int]]) -> tuple[Json, int]:
        written = [child for child, _ in children]
        depth = max((depth + 1 for _, depth in children), default=0)
        if isinstance(node, Leaf):
            item = leaf(node.value)
        elif isinstance(node, Split):
            branches = dict(zip(node.variable.values, written, strict=True))
            item = {"test": node.variable.name, "branches": branches}
        else:
            item = {"sum": written}
        is_number = isinstance(node, Leaf) and isinstance(node.value, float)
        shared = large and uses[node] > 1 and not is_number
        if node is tree or not (shared or depth >= _MOST_TESTS_NESTED):
            return item, depth
        name = f"t{len(subtrees) + 1}"
        subtrees[name] = item
        return {"ref": name}, 0

    return fold(tree, write)[0]


def _labelled(labelled: LabelledTree, subtrees: Json) -> Json:
    return _tree(
        labelled.tree, lambda label: {"value": labelled.values[label], **_label(label)}, subtrees
    )


def _label(label: Label) -> Json:
    distributions = []
    for term in label.distributions:
        rows = [
            {
                "values": [x.values[i] for x, i in zip(term.variables, outcome, strict=True)],
                "probability": probability,
            }
            for outcome, probability in term.rows
        ]
        distributions.append({"variables": [x.name for x in term.variables], "rows": rows})
    return {"distributions": distributions}


def _explanation(explanation: Explanation, subtrees: Json) -> Json:
    return {
        "value_order": [variable.name for variable in explanation.value_order],
        "post_action_order": [variable.name for variable in explanation.action.post_action_order],
        "stages": [_stage(stage, subtrees) for stage in explanation.stages],
    }


def _stage(stage: Stage, subtrees: Json) -> Json:
    return {
        "variable": stage.variable.name,
        "irrelevant": [_context(context) for context in stage.irrelevant],
        "already_recorded": [_context(context) for context in stage.recorded],
        "removals": [_removal(removal) for removal in stage.removals],
        "tree": _tree(stage.tree, _label, subtrees),
    }


def _removal(removal: Removal) -> Json:
    return {
        "variable": removal.variable.name,
        "step": removal.step,
        "context": _context(removal.context),
        "kept": removal.verdict.needed,
        "reason": removal.verdict.reason,
        "path": [variable.name for variable in removal.verdict.path],
    }


def _context(context: Context) -> Json:
    return {variable.name: variable.values[index] for variable, index in context.items()}
