"""The lines of an action as an `Action`."""

import math

from lark import Token

from dtreg.formats.spudd.effects import EffectReader
from dtreg.formats.spudd.expression import Kind, Line
from dtreg.formats.spudd.functions import FunctionReader
from dtreg.formats.spudd.guard import Guard
from dtreg.formats.spudd.parsing.errors import UNSUPPORTED
from dtreg.formats.spudd.parsing.syntax import Declaration, Place, name_of, start_of
from dtreg.formats.spudd.reporter import Reporter
from dtreg.formats.spudd.resolver import Resolver
from dtreg.formats.spudd.scope import Scope
from dtreg.model.action import Action, InSliceCycleError
from dtreg.model.tree import ONE, ZERO, Leaf, Sum, Tree
from dtreg.model.variable import Variable
from dtreg.runtime import limits
from dtreg.runtime.errors import unknown_name

_KEYWORDS = ("cost", "requires")
_MISPLACED = ("reward", "init", "terminal", "final", "endaction", "endbelief")


class _Draft:
    """Each line, under its variable or keyword."""

    def __init__(self, constant: Token | None) -> None:
        self.constant = constant
        self.lines: dict[Variable | str, Line] = {}
        self.labels: dict[Variable | str, Token] = {}
        self.measures: dict[str, Line] = {}


class ActionReader:
    """Names are looked up as an action is met. Its trees wait for a later `terminal`."""

    def __init__(
        self,
        reporter: Reporter,
        scope: Scope,
        resolver: Resolver,
        functions: FunctionReader,
        unnormalised: bool,
    ) -> None:
        self._reporter = reporter
        self._scope = scope
        self._resolver = resolver
        self._functions = functions
        self._effects = EffectReader(reporter, scope, unnormalised)
        self._drafts: dict[str, _Draft] = {}

    def add(self, action: Declaration) -> None:
        _, word, *constant = action.tokens
        name = name_of(word)
        if name in self._drafts:
            raise self._reporter.error_at(word, f"duplicate action '{name}'")
        draft = self._drafts[name] = _Draft(constant[0] if constant else None)
        for entry in action.parts:
            if entry.rule == "observe":
                continue
            if entry.rule == "measure":
                self.add_measure(entry, draft.measures, f"action '{name}'")
                continue
            label, tree = entry.tokens
            subject = self._keyword(entry) or line_variable(
                self._reporter, self._scope, label, *_KEYWORDS
            )
            line = self._resolver.line(tree, None if isinstance(subject, str) else subject)
            if subject in draft.lines:
                self._check_repetition(name, label, subject, draft.lines[subject], line)
            draft.lines[subject], draft.labels[subject] = line, label

    def add_measure(self, entry: Declaration, lines: dict[str, Line], owner: str) -> None:
        _, word, tree = entry.tokens
        if name_of(word) in lines:
            cause = (
                f"duplicate measure '{name_of(word)}' in {owner}: join the two with [+ TREE TREE]"
            )
            raise self._reporter.error_at(word, cause)
        lines[name_of(word)] = self._resolver.line(tree)

    def actions(self, terminal: Tree | None) -> list[Action]:
        return [self._action(name, draft, terminal or ZERO) for name, draft in self._drafts.items()]

    def _action(self, name: str, draft: _Draft, terminal: Tree) -> Action:
        limits.checkpoint()
        requires: Tree = ONE
        if "requires" in draft.lines:
            requires = self._functions.tree(draft.lines["requires"], f"requires of action '{name}'")
        guard = Guard(self._scope, requires, terminal)
        hidden = self._scope.intermediates
        undrawn = sum(self._scope.bits[u] for u in hidden if u not in draft.lines and u.values[1:])
        effects: dict[Variable, Tree] = {}
        cost: Tree = ZERO
        for subject, line in draft.lines.items():
            if subject == "cost":
                cost = self._cost(line, f"cost of action '{name}'", guard)
            elif isinstance(subject, Variable) and (subject in hidden or not _keeps(line, subject)):
                effects[subject] = self._effects.cpt(name, subject, line, guard)
            if line.root.primes & undrawn:
                self._refuse_undrawn(name, line, undrawn)
        measures = {}
        for measure, line in draft.measures.items():
            role = f"measure '{measure}' of action '{name}'"
            measures[measure] = self._functions.tree(line, role, reads_outcome=True)
            if line.root.primes & undrawn:
                self._refuse_undrawn(name, line, undrawn)
        cost = self._plus_constant(cost, draft)
        try:
            return Action(name, effects, cost, requires=requires, measures=measures)
        except InSliceCycleError as error:
            raise self._reporter.error_at(draft.labels[error.cycle[0]], str(error)) from None

    def _cost(self, line: Line, role: str, guard: Guard) -> Tree:
        cost = self._functions.tree(line, role, reads_outcome=True)
        with self._reporter.locating(line, role):
            if guard.meets_gap(line):
                self._reporter.warn_of_gap(line, role)
        return cost

    def _refuse_undrawn(self, action: str, line: Line, undrawn: int) -> None:
        bits = self._scope.bits
        node, place = line.find(lambda node: node.primed and bool(bits[node.variable] & undrawn))
        name = node.variable.name
        cause = f"action '{action}' reads {name}', but does not draw that intermediate"
        raise self._reporter.error(place, f"{cause}: add a line '{name} TREE'")

    def _check_repetition(
        self, action: str, label: Token, subject: Variable | str, first: Line, second: Line
    ) -> None:
        """Published files repeat an effect word for word, which leaves no doubt of its meaning."""
        cause = f"duplicate line for '{label}' in action '{action}'"
        if isinstance(subject, str) or first.root is not second.root:
            hint = "; join conditions with [* TREE TREE]" if subject == "requires" else ""
            raise self._reporter.error_at(label, cause + hint)
        if self._reporter.is_news("repetition"):
            self._reporter.warn(Place(start_of(label)), f"{cause}; it repeats the first exactly")

    def _keyword(self, entry: Declaration) -> str | None:
        """A variable of the very same name wins, unless the line cannot be its effect."""
        label = str(entry.tokens[0])
        variable = self._scope.variables.get(label)
        if variable is None:
            return label.lower() if label.lower() in _KEYWORDS else None
        if label != "cost":
            return None
        root = self._resolver.line(entry.tokens[1]).root
        if root.has_list or root.primes:
            return None
        if len(variable.values) == 2:
            raise self._reporter.error_at(
                entry.tokens[0],
                "'cost' is also a variable, so this line is ambiguous: write COST for the "
                "action's cost, or give both probabilities for the variable's effect",
            )
        return "cost"

    def _plus_constant(self, cost: Tree, draft: _Draft) -> Tree:
        if draft.constant is None:
            return cost
        if not math.isfinite(float(draft.constant)):
            raise self._reporter.error_at(
                draft.constant, f"{draft.constant} is not a finite number"
            )
        constant = Leaf(float(draft.constant))
        if cost is ZERO:
            return constant
        return Sum([constant, *(cost.children if isinstance(cost, Sum) else [cost])])


def line_variable(reporter: Reporter, scope: Scope, label: Token, *keywords: str) -> Variable:
    """The variable that starts a line, where one of `keywords` might have stood."""
    name = name_of(label)
    variable = scope.variables.get(name)
    if variable is not None and variable not in scope.observations:
        return variable
    if variable is not None:
        cause = f"'{name}' is an observation, not a state variable"
    elif name.lower() in UNSUPPORTED:
        cause = f"'{name}' is not supported"
    elif name.lower() == "measure":
        cause = "a measure needs a name before its tree, as in measure spend (5)"
    elif name.lower() in _MISPLACED:
        cause = f"'{name}' cannot stand here: is an 'endaction' missing?"
    else:
        known = [each.name for each in scope.variables.values() if each not in scope.observations]
        cause = unknown_name("variable", name, [*known, *keywords])
    raise reporter.error_at(label, cause)


def _keeps(line: Line, variable: Variable) -> bool:
    return line.root.kind is Kind.SAME and line.root.variable is variable
