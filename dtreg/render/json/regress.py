"""`dtreg regress --format json`. docs/algorithm.md describes the keys."""

from collections.abc import Callable, Sequence
from typing import Any

from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.regression.arithmetic import total, weighed_branches
from dtreg.regression.barriers import Barrier
from dtreg.regression.distribution import Outcome
from dtreg.regression.forest import Context
from dtreg.regression.label import Label
from dtreg.regression.record import Explanation, LabelledTree, Removal, Stage, Weighing
from dtreg.render.json.trees import Json, tree_json
from dtreg.render.output import print_json
from dtreg.render.regress_report import Report
from dtreg.solution.infinity import with_reasons


def print_report_as_json(report: Report) -> None:
    backup = report.backup
    subtrees: Json = {}
    payload: Json = {
        "action": backup.q.action,
        "future_only": backup.future_only,
        "tree": tree_json(backup.tree, _value, subtrees),
        "queries": [{"state": dict(state), **_value(value)} for state, value in report.queries],
    }
    if report.labelled is not None:
        payload["largest_joint"] = report.largest_joint
        payload["labels"] = [_labelled(report, each, _label, subtrees) for each in report.labelled]
    if report.explained is not None:
        payload["explanation"] = [_explanation(report, term, subtrees) for term in report.explained]
        equations = backup.equations()
        payload["equations"] = equations and _barred(equations, _equation, subtrees)
    print_json({**payload, "subtrees": subtrees})


def _value(value: float | Barrier) -> Json:
    if isinstance(value, Barrier):
        return {"value": None, "reason": value.value}
    return with_reasons({"value": value})


def _barred(tree: Tree, leaf: Callable[[Any], Json], subtrees: Json) -> Json:
    return tree_json(
        tree, lambda held: _value(held) if isinstance(held, Barrier) else leaf(held), subtrees
    )


def _equation(row: tuple[float, ...]) -> Json:
    return with_reasons(dict(zip(("reward", "cost", "future", "value"), row, strict=True)))


def _labelled(
    report: Report, labelled: LabelledTree, details: Callable[[Label], Json], subtrees: Json
) -> Json:
    tree = report.shown(labelled.tree)
    return _barred(tree, lambda label: _value(labelled.values[label]) | details(label), subtrees)


def _branches(label: Label) -> Json:
    branches, complete = weighed_branches(label)
    terms = [
        {
            "next": _context(dict(branch.tests)),
            "factors": branch.factors,
            "probability": branch.probability,
            **_value(branch.value),
        }
        for branch in branches
    ]
    return {"terms": terms, "complete": complete}


def _label(label: Label) -> Json:
    distributions = []
    for term in label.distributions:
        rows = [
            {"values": _values(term.variables, outcome), "probability": probability}
            for outcome, probability in term.rows
        ]
        distributions.append({"variables": [x.name for x in term.variables], "rows": rows})
    return {"distributions": distributions}


def _explanation(report: Report, explanation: Explanation, subtrees: Json) -> Json:
    return {
        "value_order": [variable.name for variable in explanation.value_order],
        "post_action_order": [variable.name for variable in explanation.action.post_action_order],
        "stages": [_stage(stage, subtrees) for stage in report.stages(explanation)],
        "expectation": _labelled(report, explanation.labelled, _branches, subtrees),
    }


def _stage(stage: Stage, subtrees: Json) -> Json:
    return {
        "variable": stage.variable.name,
        "irrelevant": [_context(context) for context in stage.irrelevant],
        "already_recorded": [_context(context) for context in stage.recorded],
        "removals": [_removal(removal) for removal in stage.removals],
        "calculations": [_weighing(weighing) for weighing in stage.weighings],
        "tree": _barred(stage.tree, _label, subtrees),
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


def _weighing(weighing: Weighing) -> Json:
    calculation = weighing.calculation
    rows = [
        {
            "values": _values(calculation.result, outcome),
            "terms": [
                {"summed": _values(calculation.summed_out, term.summed), "factors": term.factors}
                for term in terms
            ],
            "probability": total(terms),
        }
        for outcome, terms in calculation.rows
    ]
    return {
        "context": _context(weighing.context),
        "given": _context(dict(weighing.given)),
        "variables": [variable.name for variable in calculation.result],
        "parents": [variable.name for variable in calculation.parents],
        "summed_out": [variable.name for variable in calculation.summed_out],
        "rows": rows,
    }


def _values(variables: Sequence[Variable], outcome: Outcome) -> list[str]:
    return [x.values[index] for x, index in zip(variables, outcome, strict=True)]


def _context(context: Context) -> Json:
    return {variable.name: variable.values[index] for variable, index in context.items()}
