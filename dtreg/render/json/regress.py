"""`dtreg regress --format json`. docs/algorithm.md describes the keys."""

from dtreg.regression.forest import Context
from dtreg.regression.label import Label
from dtreg.regression.record import Explanation, LabelledTree, Removal, Stage
from dtreg.render.json.trees import Json, tree_json
from dtreg.render.output import print_json
from dtreg.render.regress_report import Report


def print_report_as_json(report: Report) -> None:
    subtrees: Json = {}
    payload: Json = {
        "action": report.q.action,
        "future_only": report.discount is None,
        "tree": tree_json(report.q.tree, lambda number: {"value": number}, subtrees),
        "queries": [{"state": dict(state), "value": value} for state, value in report.queries],
    }
    if report.labelled is not None:
        payload["largest_joint"] = report.largest_joint
        payload["labels"] = [_labelled(labelled, subtrees) for labelled in report.labelled]
    if report.explained is not None:
        payload["explanation"] = [_explanation(term, subtrees) for term in report.explained]
    print_json({**payload, "subtrees": subtrees})


def _labelled(labelled: LabelledTree, subtrees: Json) -> Json:
    return tree_json(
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
        "tree": tree_json(stage.tree, _label, subtrees),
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
