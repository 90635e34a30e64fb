"""The best value against a limit on one measure: a dot for each policy, and lines for mixtures."""

from collections.abc import Iterator

from dtreg.policies.budgets.frontier import Frontier
from dtreg.render.numbers import format_number
from dtreg.render.svg.chart import LINE, Axis, Chart, text


def trade_off_lines(frontier: Frontier) -> Iterator[str]:
    name, points = frontier.measure, frontier.points
    chart = Chart(
        f"The best value with {name} at {'most' if frontier.sign > 0 else 'least'} a limit",
        Axis.around(f"{name}, in expectation", [point.total for point in points]),
        Axis.around("value from the start", [point.value for point in points]),
    )
    xs, ys = chart.xs(x.total for x in points), chart.ys(x.value for x in points)
    places = list(zip(xs, ys, strict=True))
    path = " ".join(f"{x},{y}" for x, y in places)
    marks = [f'<polyline points="{path}" fill="none" stroke="{LINE}" stroke-width="2"/>']
    for point, (x, y) in zip(points, places, strict=True):
        hint = text(f"{name} {format_number(point.total)}, value {format_number(point.value)}")
        marks.append(
            f'<circle cx="{x}" cy="{y}" r="4" fill="{LINE}"><title>{hint}</title></circle>'
        )
    return chart.lines(marks)
