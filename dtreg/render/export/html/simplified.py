"""A simplified policy as a web page, with the trade between rules and loss."""

from dtreg.commands.simplify import Simplified
from dtreg.render.export.html.page import UNSOLVED_NOTE, Page
from dtreg.render.export.html.plot import trade_plot
from dtreg.render.numbers import leaf_formatter
from dtreg.render.simplify_report import facts, loss_text, notes


def simplified_page(result: Simplified) -> str:
    value, scope = result.evaluation.value, result.evaluation.scope
    return Page(
        title="Simplified policy",
        facts={term.capitalize(): fact for term, fact in facts(result)},
        notes=notes(result) + [UNSOLVED_NOTE] * (scope is not None),
        digest=result.optimum.domain_digest,
        variables=result.variables,
        actions=result.actions,
        value=value,
        number=leaf_formatter(value, result.evaluation.error_bound),
        scope=scope,
        steps=[(result.tree, result.policy.scope)],
        figure=_trade(result),
    ).text()


def _trade(result: Simplified) -> str:
    picked = {result.rules: ' class="picked"'}
    rows = "".join(
        f"<tr{picked.get(rules, '')}><td>{rules:,}</td><td>{loss_text(result, loss)}</td></tr>\n"
        for rules, loss in result.trade_off
    )
    return (
        '<section id="trade">\n<h2>Rules against loss</h2>\n<div>\n'
        f"{trade_plot(result.trade_off, result.rules)}\n"
        f"<table>\n<tr><th>Rules</th><th>Largest loss</th></tr>\n{rows}</table>\n"
        "</div>\n</section>"
    )
