"""Domain text to a `Domain`."""

import math

from lark import Token

from dtreg.formats.spudd.effects import EffectReader
from dtreg.formats.spudd.expression import Kind, Line
from dtreg.formats.spudd.functions import FunctionReader
from dtreg.formats.spudd.header import declare_variables
from dtreg.formats.spudd.parsing.errors import UNSUPPORTED
from dtreg.formats.spudd.parsing.parser import parse
from dtreg.formats.spudd.parsing.syntax import Declaration, Place, start_of
from dtreg.formats.spudd.reporter import Reporter
from dtreg.formats.spudd.resolver import Resolver
from dtreg.formats.spudd.scope import Scope
from dtreg.formats.spudd.settings import read_settings
from dtreg.formats.spudd.start import StartReader
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source
from dtreg.model.action import Action, InSliceCycleError
from dtreg.model.domain import Domain
from dtreg.model.errors import unknown_name
from dtreg.model.tree import ZERO, Leaf, Product, Sum, Tree
from dtreg.model.variable import Variable
from dtreg.runtime import limits


def read_domain(
    source: Source,
    *,
    fully_observable: bool = False,
    discount: float | None = None,
    horizon: int | None = None,
    tolerance: float | None = None,
) -> Domain:
    """Read a domain; `discount`, `horizon` and `tolerance` replace what the file says."""
    with limits.deep_recursion():
        reader = _DomainReader(source, parse(source, "domain"), fully_observable)
        reader.read_declarations()
        settings = read_settings(source, reader.settings, discount, horizon, tolerance)
        return Domain(
            reader.variables,
            reader.actions.values(),
            reader.reward,
            discount=settings.discount,
            horizon=settings.horizon,
            tolerance=settings.tolerance,
            init=reader.init,
        )


class _DomainReader:
    def __init__(self, source: Source, file: Declaration, fully_observable: bool) -> None:
        self._source = source
        self._declarations = file.parts
        self._scope = Scope()
        entries = [part for part in file.parts if part.rule in ("variable", "boolean")]
        if not entries:
            raise self._error(file.tokens[0], "the domain has no variable")
        self.variables = declare_variables(source, self._scope, entries)
        self._observations = self._declare_observations(fully_observable)
        unnormalised = any(part.rule == "flag" for part in file.parts)

        self._reporter = reporter = Reporter(source)
        self._resolver = Resolver(source, self._scope)
        self._effects = EffectReader(reporter, self._scope, self._observations, unnormalised)
        self._functions = FunctionReader(reporter, self._observations)
        self._start = StartReader(reporter, self._scope, self._observations)
        self._given: set[str] = set()

        self.actions: dict[str, Action] = {}
        self.reward: Tree = ZERO
        self.init: Tree | None = None
        self.settings: dict[str, Token] = {}

    def read_declarations(self) -> None:
        for declaration in self._declarations:
            limits.checkpoint()
            keyword = declaration.tokens[0]
            match declaration.rule, keyword.type:
                case "dd", _:
                    self._resolver.define(declaration)
                case "action", _:
                    self._read_action(declaration)
                case "setting", _:
                    self._only_once(keyword, keyword.lower())
                    self.settings[keyword.type] = declaration.tokens[1]
                case "function", "REWARD":
                    self._only_once(keyword, "reward")
                    self.reward = self._functions.tree(self._line(declaration), "reward")
                case "function", "INIT":
                    self._only_once(keyword, "start distribution")
                    self.init = self._start.init(self._line(declaration))
                case "function", _:
                    cause = "a discount tree is not supported: give one number, as in discount 0.9"
                    raise self._error(keyword, cause)
                case "belief", _:
                    self._only_once(keyword, "start distribution")
                    self.init = self._read_belief(declaration)
        if not self.actions:
            cause = "the domain has no action: add one, as in 'action wait endaction'"
            raise SourceError(self._source, len(self._source.text.rstrip()), cause)

    def _error(self, token: Token, cause: str) -> SourceError:
        return SourceError(self._source, start_of(token), cause)

    def _line(self, declaration: Declaration) -> Line:
        return self._resolver.line(declaration.tokens[1])

    def _only_once(self, keyword: Token, what: str) -> None:
        if what in self._given:
            raise self._error(keyword, f"duplicate {what}: a domain has only one")
        self._given.add(what)

    def _declare_observations(self, fully_observable: bool) -> set[Variable]:
        observations: set[Variable] = set()
        for declaration in self._declarations:
            for part in (declaration, *declaration.parts):
                if part.rule in ("observations", "observe") and not fully_observable:
                    raise self._error(
                        part.tokens[0],
                        f"'{part.tokens[0]}' makes this a POMDP, which dtreg does not solve; "
                        "use --fully-observable for the underlying MDP",
                    )
            if declaration.rule == "observations":
                observations.update(declare_variables(self._source, self._scope, declaration.parts))
        return observations

    def _variable(self, name: Token, *keywords: str) -> Variable:
        variable = self._scope.variables.get(str(name))
        if variable in self._observations:
            raise self._error(name, f"'{name}' is an observation, not a state variable")
        if variable is None:
            if name.lower() in UNSUPPORTED:
                raise self._error(name, f"'{name}' is not supported")
            if name.lower() in ("reward", "init", "endaction", "endbelief"):
                raise self._error(name, f"'{name}' cannot stand here: is an 'endaction' missing?")
            known = [*(variable.name for variable in self.variables), *keywords]
            raise self._error(name, unknown_name("variable", str(name), known))
        return variable

    def _read_belief(self, belief: Declaration) -> Tree:
        factors: dict[Variable, Tree] = {}
        for entry in belief.parts:
            variable = self._variable(entry.tokens[0])
            if variable in factors:
                raise self._error(entry.tokens[0], f"duplicate belief for '{variable.name}'")
            factors[variable] = self._start.belief(variable, self._line(entry))
        return Product(factors.values())

    def _read_action(self, action: Declaration) -> None:
        _, word, *constant = action.tokens
        name = word.strip('"')
        if name in self.actions:
            raise self._error(word, f"duplicate action '{name}'")
        entries: dict[Variable | None, Declaration] = {}
        effects: dict[Variable, Tree] = {}
        cost: Tree = ZERO
        for entry in action.parts:
            if entry.rule == "observe":
                continue
            label = entry.tokens[0]
            variable = None if self._is_cost(entry) else self._variable(label, "cost")
            line = self._line(entry)
            if variable in entries:
                self._check_repetition(name, entries[variable], entry, variable)
            entries[variable] = entry
            if variable is None:
                cost = self._functions.tree(line, f"cost of action '{name}'")
            elif not (line.root.kind is Kind.SAME and line.root.variable is variable):
                effects[variable] = self._effects.cpt(name, variable, line)
        if constant:
            cost = self._plus_constant(cost, constant[0])
        try:
            self.actions[name] = Action(name, effects, cost)
        except InSliceCycleError as error:
            raise self._error(entries[error.cycle[0]].tokens[0], str(error)) from None

    def _check_repetition(
        self, action: str, first: Declaration, second: Declaration, variable: Variable | None
    ) -> None:
        """Published files repeat an effect word for word, which leaves no doubt of its meaning."""
        label = second.tokens[0]
        cause = f"duplicate line for '{label}' in action '{action}'"
        if variable is None or self._line(first).root is not self._line(second).root:
            raise self._error(label, cause)
        if self._reporter.is_news("repetition"):
            self._reporter.warn(Place(start_of(label)), f"{cause}; it repeats the first exactly")

    def _is_cost(self, entry: Declaration) -> bool:
        label = str(entry.tokens[0])
        variable = self._scope.variables.get(label)
        if variable is None or label != "cost":
            return variable is None and label.lower() == "cost"
        root = self._line(entry).root
        if root.has_list or root.primes:
            return False
        if len(variable.values) == 2:
            raise self._error(
                entry.tokens[0],
                "'cost' is also a variable, so this line is ambiguous: write COST for the "
                "action's cost, or give both probabilities for the variable's effect",
            )
        return True

    def _plus_constant(self, cost: Tree, number: Token) -> Tree:
        if not math.isfinite(float(number)):
            raise self._error(number, f"{number} is not a finite number")
        constant = Leaf(float(number))
        if cost is ZERO:
            return constant
        return Sum([constant, *(cost.children if isinstance(cost, Sum) else [cost])])
