"""What `dtreg check` says about a domain, for a person."""

from collections.abc import Sequence
from contextlib import suppress

from rich.cells import cell_len
from rich.text import Text

from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE
from dtreg.model.variable import Variable
from dtreg.render.numbers import format_count
from dtreg.render.output import console

_LIST_WIDTH = 70
_WIDEST_LABEL = 32


def print_check(domain: Domain, max_lines: int) -> None:
    """Lists are cut to `max_lines` rows, and rows to about a line, unless `max_lines` is 0."""
    report = _Report(max_lines)
    arcs: dict[str, list[str]] = {}
    for action in domain.actions:
        for parent, child in action.arcs:
            arcs.setdefault(f"{parent.name}' -> {child.name}'", []).append(action.name)

    report.section("Domain", _summary(domain), whole=True)
    for title, variables in (
        ("Variables", domain.variables),
        ("Intermediates", domain.intermediates),
    ):
        if variables:
            report.section(title, [(x.name, _values(x, report)) for x in variables])
    report.section("Actions", [(a.name, _traits(domain, a, report)) for a in domain.actions])
    if arcs:
        rows = [(arc, "in " + report.names(actions)) for arc, actions in arcs.items()]
        report.section("In-slice arcs (correlated effects)", rows)
    if report.was_cut:
        report.lines += [Text(), Text("Some lists are cut; --max-lines 0 shows them whole.", "dim")]
    console().print(Text("\n").join(report.lines), soft_wrap=True)


class _Report:
    def __init__(self, max_lines: int) -> None:
        self._max_lines = max_lines
        self.lines: list[Text] = []
        self.was_cut = False

    def section(self, title: str, rows: Sequence[tuple[str, str]], *, whole: bool = False) -> None:
        shown = rows if whole or not self._max_lines else rows[: self._max_lines]
        width = min(max(cell_len(label) for label, _ in shown), _WIDEST_LABEL)
        self.lines += [*([Text()] if self.lines else []), Text(title, "bold")]
        for label, text in shown:
            gap = " " * (2 + max(width - cell_len(label), 0))
            self.lines.append(Text.assemble("  ", (label, "cyan"), gap, text))
        if len(shown) < len(rows):
            self.lines.append(Text(f"  ... and {len(rows) - len(shown):,} more", "dim"))
            self.was_cut = True

    def names(self, names: Sequence[str]) -> str:
        width = 0
        for count, name in enumerate(names):
            width += len(name) + 2
            if self._max_lines and width > _LIST_WIDTH and 0 < count < len(names) - 1:
                self.was_cut = True
                return f"{', '.join(names[:count])} and {len(names) - count:,} more"
        return ", ".join(names)


def _summary(domain: Domain) -> list[tuple[str, str]]:
    correlated = sum(bool(action.arcs) for action in domain.actions)
    arcs = sum(len(action.arcs) for action in domain.actions)
    where = f", in {correlated:,} action{'s' * (correlated > 1)}"
    facts = [
        ("variables", f"{len(domain.variables):,}"),
        ("states", format_count(domain.state_count)),
        ("actions", f"{len(domain.actions):,}"),
        ("in-slice arcs", f"{arcs:,}{where}" if arcs else "none"),
        ("objective", str(domain.objective))
        if domain.average
        else ("discount", f"{domain.discount:.15g}"),
        ("tolerance", f"{domain.tolerance:.15g}")
        if domain.horizon is None
        else ("horizon", f"{domain.horizon:,}"),
        ("start", "not given" if domain.init is None else "given"),
    ]
    if domain.measure_names:
        facts.append(("measures", ", ".join(domain.measure_names)))
    if domain.reachable_only:
        facts.append(("solved for", "the states that the start can reach, unless --all-states"))
    if domain.terminal is not None:
        facts.append(("terminal", "given" + ", so this is a goal problem" * domain.is_goal_problem))
    if domain.give_up is not None:
        facts.append(("giving up", f"costs {domain.give_up:.15g}"))
    if domain.final is not None:
        facts.append(
            ("final", "given" + ", but unused without a horizon" * (domain.horizon is None))
        )
    return facts


def _values(variable: Variable, report: _Report) -> str:
    values = variable.values
    with suppress(ValueError):
        numbers = range(int(values[0]), int(values[0]) + len(values))
        if len(values) > 2 and values == tuple(map(str, numbers)):
            return f"{values[0]}..{values[-1]}"
    return report.names(values)


def _traits(domain: Domain, action: Action, report: _Report) -> str:
    traits = [_reach(domain, action, report)]
    if drawn := [x.name for x in domain.intermediates if x in action.effects]:
        traits.append(f"draws {report.names(drawn)}")
    if action.requires is not ONE:
        traits.append("has a precondition")
    if parents(action.cost, primed=True):
        traits.append("costs by its outcome")
    return "; ".join(traits)


def _reach(domain: Domain, action: Action, report: _Report) -> str:
    alone = [x.name for x in domain.variables if x not in action.effects]
    if not alone:
        return "may change every variable"
    if len(alone) == len(domain.variables):
        return "leaves every variable alone"
    if (
        len(alone) > 2 * (len(domain.variables) - len(alone))
        and len(", ".join(alone)) > _LIST_WIDTH
    ):
        changed = [x.name for x in domain.variables if x in action.effects]
        return f"leaves alone all but {report.names(changed)}"
    return f"leaves alone {report.names(alone)}"
