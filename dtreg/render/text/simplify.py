"""What `dtreg simplify` found, for a person."""

from dtreg.commands.simplify import Simplified
from dtreg.render.policy_outline import policy_outline
from dtreg.render.simplify_report import facts, loss_text, notes
from dtreg.render.spans import NEW_LINE, Spans
from dtreg.render.text.sections import Sections
from dtreg.render.text.trees import TreeLines


def print_simplified(result: Simplified, max_lines: int) -> None:
    sections = Sections()
    sections.add_facts("Summary", facts(result) + [("note", note) for note in notes(result)])
    where = "" if result.evaluation.value.states is None else ", for reachable states"
    tree = TreeLines(policy_outline(result.tree, result.variables, result.actions), max_lines)
    sections.add("Policy" + where, tree)
    sections.add("Rules against loss", _table(result))


def _table(result: Simplified) -> Spans:
    rows = [(f"{rules:,}", loss_text(result, loss)) for rules, loss in result.trade_off]
    header = "rules", "largest loss"
    width = max(len(rules) for rules, _ in [header, *rows])
    spans = [(f"  {header[0]:>{width}}  {header[1]}", "cyan"), NEW_LINE]
    for trade, (rules, loss) in zip(result.trade_off, rows, strict=True):
        line = f"  {rules:>{width}}  {loss:>{len(header[1])}}"
        is_chosen = trade.rules == result.rules
        spans += [(line + "  (this tree)", "bold") if is_chosen else (line, ""), NEW_LINE]
    return Spans.of(*spans)
