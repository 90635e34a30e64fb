"""A simplified policy as a web page, with the trade between rules and loss."""

import math
from collections.abc import Sequence

from dtreg.commands.simplify import Simplified
from dtreg.render.export.exported import Exported
from dtreg.render.export.html.page import UNSOLVED_NOTE, Page
from dtreg.render.export.html.pictures import pictures_of
from dtreg.render.numbers import leaf_formatter
from dtreg.render.simplify_report import facts, loss_text, notes

_WIDTH, _HEIGHT = 360, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 340, 12, 180
_MOST_TICKS = 7


def simplified_page(result: Simplified) -> str:
    value, scope = result.evaluation.value.diagram, result.evaluation.value.states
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
        steps=[(result.tree, result.policy.scope.states)],
        pictures=pictures_of(Exported(result.solution)),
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


def trade_plot(trades: Sequence[tuple[int, float]], chosen_rules: int) -> str:
    """Rules are on a logarithmic scale. The line stays level until a better tree fits."""
    most_rules = max(*(rules for rules, _ in trades), 2)
    losses = _loss_ticks(max(loss for _, loss in trades) or 1.0)

    def x(rules: int) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * math.log(rules) / math.log(most_rules), 1)

    def y(loss: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * loss / losses[-1], 1)

    parts = []
    for loss in losses:
        parts.append(f'<line x1="{_LEFT}" x2="{_RIGHT}" y1="{y(loss)}" y2="{y(loss)}"/>')
        parts.append(_label(f"{loss:.3g}", _LEFT - 8, y(loss) + 4, "end"))
    parts += [_label(f"{rules:g}", x(rules), _BOTTOM + 18) for rules in _rule_ticks(most_rules)]
    parts.append(_label("rules (log scale)", (_LEFT + _RIGHT) / 2, _HEIGHT - 4))
    parts.append(
        f'<g transform="rotate(-90)">{_label("largest loss", -(_TOP + _BOTTOM) / 2, 12)}</g>'
    )
    stairs = "".join(f"H{x(rules)}V{y(loss)}" for rules, loss in trades[1:])
    parts.append(f'<path d="M{x(trades[0][0])} {y(trades[0][1])}{stairs}"/>')
    for rules, loss in trades:
        look = 'class="chosen" r="6"' if rules == chosen_rules else 'r="3.5"'
        tip = f"<title>rules: {rules:,}, largest loss: {loss:.6g}</title>"
        parts.append(f'<circle cx="{x(rules)}" cy="{y(loss)}" {look}>{tip}</circle>')
    description = "Loss against rules, with rules on a log scale"
    opening = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{description}">'
    return "\n".join([opening, *parts, "</svg>"])


def _label(text: str, x: float, y: float, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>'


def _loss_ticks(largest: float) -> list[float]:
    unit = 10.0 ** math.floor(math.log10(largest / 5))
    step = next(unit * factor for factor in (1, 2, 5, 10, 20) if largest <= 5 * unit * factor)
    return [step * count for count in range(math.ceil(largest / step) + 1)]


def _rule_ticks(most: int) -> list[int]:
    powers = [10**exponent for exponent in range(len(str(most)))]
    ticks = [power * factor for power in powers for factor in (1, 2, 5) if power * factor <= most]
    return ticks if len(ticks) <= _MOST_TICKS else powers[:: math.ceil(len(powers) / _MOST_TICKS)]
