"""Domain text to a `Domain`."""

import math
from typing import NamedTuple

from lark import Token

from dtreg.formats.spudd.actions import ActionReader, line_variable
from dtreg.formats.spudd.expression import Line
from dtreg.formats.spudd.functions import FunctionReader
from dtreg.formats.spudd.header import declare_header
from dtreg.formats.spudd.parsing.parser import parse
from dtreg.formats.spudd.parsing.syntax import Declaration, Place, start_of
from dtreg.formats.spudd.parsing.words import without_starred_comments
from dtreg.formats.spudd.reporter import Reporter
from dtreg.formats.spudd.resolver import Resolver
from dtreg.formats.spudd.scope import Scope
from dtreg.formats.spudd.start import StartReader
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source
from dtreg.model.domain import DEFAULT_TOLERANCE, Domain
from dtreg.model.objective import ENDLESS_AVERAGE, Criterion, is_shortest_path
from dtreg.model.tree import ZERO, Product, Tree
from dtreg.model.variable import Variable
from dtreg.runtime import limits
from dtreg.runtime.errors import unknown_name


def read_domain(
    source: Source,
    *,
    fully_observable: bool = False,
    discount: float | None = None,
    horizon: int | None = None,
    tolerance: float | None = None,
    average: bool = False,
) -> Domain:
    """Read a domain; the last four arguments replace what the file says."""
    source = without_starred_comments(source)
    with limits.deep_recursion():
        reader = _DomainReader(source, parse(source, "domain"), fully_observable)
        return reader.domain(Criterion(discount, horizon, average), tolerance)


class _DomainReader:
    def __init__(self, source: Source, file: Declaration, fully_observable: bool) -> None:
        self._source = source
        self._declarations = file.parts
        self._reporter = reporter = Reporter(source)
        self._scope = scope = Scope(file_length=len(source.text))
        self._variables = declare_header(reporter, scope, file, fully_observable)
        unnormalised = any(
            x.rule == "flag" and x.tokens[0].type == "UNNORMALISED" for x in file.parts
        )

        self._resolver = Resolver(source, scope)
        self._functions = FunctionReader(reporter, scope)
        self._actions = ActionReader(reporter, scope, self._resolver, self._functions, unnormalised)
        self._start = StartReader(reporter, scope, self._functions)
        self._keywords: dict[str, Token] = {}
        self._trees: dict[str, Tree] = {}
        self._settings: dict[str, Token] = {}
        self._measures: dict[str, Line] = {}

    def domain(self, asked: Criterion, tolerance: float | None) -> Domain:
        for declaration in self._declarations:
            limits.checkpoint()
            self._read(declaration)
        source, trees = self._source, self._trees
        actions = self._actions.actions(trees.get("terminal"))
        give_up = self._give_up()
        if not actions and give_up is None:
            cause = "the domain has no action: add one, as in 'action wait endaction'"
            raise SourceError(source, len(source.text.rstrip()), cause)
        can_end = "terminal" in trees
        settings = read_settings(source, self._settings, asked, tolerance, can_end)
        if settings.average and can_end:
            cause = ENDLESS_AVERAGE.format("this 'terminal' ends them")
            raise self._reporter.error_at(self._keywords["terminal"], cause)
        if "final" in trees and settings.horizon is None:
            cause = "'final' plays no part without a horizon"
            cause += ": add one, or use --horizon" * (not settings.average)
            self._reporter.warn(Place(start_of(self._keywords["final"])), cause)
        return Domain(
            self._variables,
            actions,
            trees.get("reward", ZERO),
            discount=settings.discount,
            horizon=settings.horizon,
            tolerance=settings.tolerance,
            init=trees.get("init"),
            intermediates=self._scope.intermediates,
            terminal=trees.get("terminal"),
            final=trees.get("final"),
            reachable_only=self._reachable_only(),
            average=settings.average,
            give_up=give_up,
            measures={
                name: self._functions.tree(line, f"measure '{name}'")
                for name, line in self._measures.items()
            },
        )

    def _read(self, declaration: Declaration) -> None:
        keyword = declaration.tokens[0]
        role = keyword.lower()
        match declaration.rule, keyword.type:
            case "dd" | "obsdd", _:
                self._resolver.define(declaration)
            case "action", _:
                self._actions.add(declaration)
            case "setting" | "scope", _:
                self._only_once(keyword, role)
                self._settings[keyword.type] = declaration.tokens[1]
            case "flag", "AVERAGE":
                self._only_once(keyword, role)
                self._settings["AVERAGE"] = keyword
            case "measure", _:
                self._actions.add_measure(declaration, self._measures, "the domain")
            case "function", "INIT":
                self._only_once(keyword, "start distribution")
                self._trees["init"] = self._start.init(self._resolver.line(declaration.tokens[1]))
            case "function", "DISCOUNT":
                cause = "a discount tree is not supported: give one number, as in discount 0.9"
                raise self._reporter.error_at(keyword, cause)
            case "function", _:
                self._only_once(keyword, role)
                line = self._resolver.line(declaration.tokens[1])
                self._trees[role] = self._functions.tree(line, role)
                if role != "terminal":
                    self._reporter.warn_of_gap(line, role)
            case "belief", _:
                self._only_once(keyword, "start distribution")
                self._trees["init"] = self._read_belief(declaration)

    def _only_once(self, keyword: Token, what: str) -> None:
        if what in self._keywords:
            raise self._reporter.error_at(keyword, f"duplicate {what}: a domain has only one")
        self._keywords[what] = keyword

    def _give_up(self) -> float | None:
        if (word := self._settings.get("GIVEUP")) is None:
            return None
        if not 0 <= float(word) < math.inf:
            cause = f"the cost of giving up must be 0 or more, not {word}"
            raise self._reporter.error_at(word, cause)
        if "terminal" not in self._trees:
            raise self._reporter.error_at(word, "'giveup' needs a terminal: a goal to give up")
        return float(word)

    def _reachable_only(self) -> bool:
        word = self._settings.get("SCOPE")
        if word is None or word.lower() == "all":
            return False
        if word.lower() != "reachable":
            raise self._reporter.error_at(word, unknown_name("scope", word, ["reachable", "all"]))
        if "init" not in self._trees:
            raise self._reporter.error_at(word, "'scope reachable' needs an init to start from")
        return True

    def _read_belief(self, belief: Declaration) -> Tree:
        factors: dict[Variable, Tree] = {}
        for entry in belief.parts:
            label, tree = entry.tokens
            variable = line_variable(self._reporter, self._scope, label)
            if variable in self._scope.intermediates:
                cause = f"'{variable.name}' is an intermediate, not a state variable"
                raise self._reporter.error_at(label, cause)
            if variable in factors:
                raise self._reporter.error_at(label, f"duplicate belief for '{variable.name}'")
            factors[variable] = self._start.belief(variable, self._resolver.line(tree, variable))
        return Product(factors.values())


class Settings(NamedTuple):
    discount: float
    horizon: int | None
    tolerance: float
    average: bool


def read_settings(
    source: Source,
    written: dict[str, Token],
    asked: Criterion,
    tolerance: float | None,
    can_end: bool,
) -> Settings:
    """`written` has the file's number for each keyword. `Domain` judges the overrides."""

    def refuse(keyword: str, cause: str) -> SourceError:
        return SourceError(source, start_of(written[keyword]), cause)

    if "AVERAGE" in written and (rivals := sorted(written.keys() & {"DISCOUNT", "HORIZON"})):
        cause = f"the long-run average has no {rivals[0].lower()}: take one of the two lines out"
        raise refuse("AVERAGE", cause)
    discount, horizon, average = asked.over(Criterion(average="AVERAGE" in written))
    if horizon is None and "HORIZON" in written and not average:
        steps = float(written["HORIZON"])
        if not (steps >= 0 and steps.is_integer()):
            cause = f"the horizon must be a whole number, 0 or more, not {written['HORIZON']}"
            raise refuse("HORIZON", cause)
        horizon = int(steps)
    if tolerance is None and "TOLERANCE" in written:
        tolerance = float(written["TOLERANCE"])
        if not 0 < tolerance < math.inf:
            cause = f"the tolerance must be a positive number, not {written['TOLERANCE']}"
            raise refuse("TOLERANCE", cause)
    if discount is None and "DISCOUNT" in written and not average:
        discount = float(written["DISCOUNT"])
        if not 0 <= discount <= 1:
            cause = f"the discount must be between 0 and 1, not {written['DISCOUNT']}"
            raise refuse("DISCOUNT", cause)
        if is_shortest_path(discount, horizon) and not can_end:
            cause = (
                "discount 1 needs a horizon or a terminal: add a line such as 'horizon 40', "
                "use --horizon, or say where the episode ends with 'terminal TREE'. "
                "For the long-run reward of a step, write 'average' instead, or use --average"
            )
            raise refuse("DISCOUNT", cause)
    if discount is None and horizon is None and not average:
        cause = "the domain has neither a discount nor a horizon: add a line such as 'discount 0.9'"
        cause += ", or 'discount 1' for a goal problem" if can_end else ", or 'average'"
        raise SourceError(source, len(source.text.rstrip()), cause)
    return Settings(
        1.0 if discount is None else discount,
        horizon,
        DEFAULT_TOLERANCE if tolerance is None else tolerance,
        average,
    )
