"""The compiler from a ground problem to a `Domain`. The reward, negated, is each action's cost.

It finds the ranges of the integer fluents, builds a decision diagram for each formula, enumerates
the joint actions that some state may allow, and assembles each action from shared fragments.
Where the problem lists its actions as operators, their fragments are joined as they stand.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

from dtreg.formats.ground.action_fragments import Fragment, Fragments
from dtreg.formats.ground.assembly import Assembler, joined, undefined_states
from dtreg.formats.ground.choices import Choices, bits
from dtreg.formats.ground.diagrams import Diagrams, fluent_levels
from dtreg.formats.ground.formulas import TRUTH_VALUES, Fluent, Formula, Term, parts_of
from dtreg.formats.ground.joint_actions import JointActions, TooManyActions
from dtreg.formats.ground.limits import MAX_JOINT_ACTIONS
from dtreg.formats.ground.problem import (
    FIRST_STEP,
    NOOP,
    GroundProblem,
    Located,
    Operator,
    Settings,
)
from dtreg.formats.ground.ranges import fluent_ranges
from dtreg.formats.ground.starts import start_tree
from dtreg.formats.ground.store import Node, TooLarge
from dtreg.formats.ground.trees import Trees
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.objective import ENDLESS_AVERAGE, is_shortest_path
from dtreg.model.tree import ONE, ZERO, Product, Split, Sum, Tree
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.phases import announce


def compile_problem(problem: GroundProblem, settings: Settings, tolerance: float) -> Domain:
    compiler = _Compiler(_with_start_excused(problem), settings)
    try:
        return compiler.domain(tolerance)
    except TooLarge:
        raise Located(0.0, settings.place, "this instance's conditions").too_large() from None


class _Compiler:
    def __init__(self, problem: GroundProblem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        given = [*problem.preconditions, *problem.invariants, *problem.continuations]
        self._ranges = ranges = fluent_ranges(problem, [c.term for c in given], settings)
        self._levels = levels = fluent_levels(problem.states, problem.actions)
        self._diagrams = diagrams = Diagrams(levels, ranges, closed=True)
        self._store = diagrams.store
        self._choices = Choices(
            problem.formulas, sorted(problem.actions, key=levels.__getitem__), ranges
        )
        self._trees = Trees(diagrams, problem.states, ranges)
        self._number = cache(self._trees.number)
        self._fragments = Fragments(problem, ranges, self._choices, diagrams, self._trees)
        # Operators have most of their parts in common.
        self._effect, self._cost = cache(self._fragments.effect), cache(self._fragments.cost)
        self._condition = cache(partial(self._fragments.condition, problem.reward))

    def domain(self, tolerance: float) -> Domain:
        problem, trees = self._problem, self._trees
        going_on = self._conditions([*problem.invariants, *problem.continuations])
        settings = self._settings
        if settings.average and going_on.conditions:
            cause = "a termination or a state invariant can end this one"
            raise settings.place.error(ENDLESS_AVERAGE.format(cause))
        if (
            is_shortest_path(settings.discount, settings.horizon, settings.average)
            and not going_on.conditions
            and settings.give_up is None
        ):
            raise settings.place.error(
                "discount 1 needs a horizon or a termination that can hold: "
                "the values would not converge. For the long-run reward of a step, use --average"
            )
        self._fragments.assume(going_on.conditions)
        fragments: dict[str, Fragment] = {}
        for name, fragment in self._assembled(going_on.conditions):
            checkpoint()
            if self._store.false not in fragment.conditions:
                fragments[name] = fragment
        if not fragments and settings.give_up is None:
            raise self._no_action()
        undefined = undefined_states(
            self._store, [Fragment(hazards=going_on.hazards), *fragments.values()]
        )
        sound = [self._store.negation(states) for states in undefined.values()]
        actions = [self._action(name, fragment, sound) for name, fragment in fragments.items()]
        endings = [
            trees.number(self._store.negation(c)) for c in dict.fromkeys(going_on.conditions)
        ]
        return Domain(
            trees.states.values(),
            actions,
            discount=settings.discount,
            horizon=settings.horizon,
            average=settings.average,
            tolerance=tolerance,
            init=self._start(),
            intermediates=trees.intermediates,
            terminal=Sum(endings) if endings or settings.give_up is not None else None,
            reachable_only=True,
            give_up=settings.give_up,
            _aim=settings.aim,
            _undefined=[(trees.number(states), message) for message, states in undefined.items()],
        )

    def _assembled(self, going_on: list[Node]) -> Iterator[tuple[str, Fragment]]:
        if (operators := self._problem.operators) is not None:
            announce(f"compiling {len(operators):,} actions")
            return ((each.name, self._operator(each)) for each in operators)
        joint_actions = self._joint_actions(going_on)
        announce(f"compiling {len(joint_actions):,} actions")
        assembler = Assembler(self._problem, self._choices, self._fragments)
        return ((name, assembler.joined(action)) for name, action in joint_actions.items())

    def _operator(self, operator: Operator) -> Fragment:
        located = operator.precondition
        try:
            return joined(
                [
                    *[self._condition(each) for each in parts_of(located.term, "^")],
                    *[self._effect(fluent, term, 0) for fluent, term in operator.effects.items()],
                    *[self._cost(each, 0) for each in parts_of(operator.reward, "+")],
                ]
            )
        except TooLarge:
            raise located.too_large() from None

    def _conditions(self, conditions: list[Located]) -> Fragment:
        fragments = []
        for located in conditions:
            try:
                fragments.append(self._fragments.condition(located, located.term))
            except TooLarge:
                raise located.too_large() from None
        return joined(fragments)

    def _joint_actions(self, invariants: list[Node]) -> dict[str, int]:
        """By name: noop first, then by the number of parts, then as the fluents were declared."""
        announce("finding the joint actions")
        problem, choices = self._problem, self._choices
        preconditions = self._conditions(problem.preconditions).conditions
        search = JointActions(choices, self._levels, self._diagrams, preconditions, invariants)
        try:
            found = search.find(self._settings.concurrency)
        except TooManyActions:
            raise self._settings.place.error(
                f"this instance passes the limit of {MAX_JOINT_ACTIONS:,} joint actions; "
                "a lower max-nondef-actions or tighter action-preconditions would leave fewer"
            ) from None
        declared = {fluent: position for position, fluent in enumerate(problem.actions)}
        ranks = [(declared[choice.fluent], index) for index, choice in enumerate(choices.listed)]
        names = [choice.name for choice in choices.listed]
        # An action fluent that is itself called noop keeps its value in its name.
        names = [f"{name}=true" if name == NOOP else name for name in names]
        found.sort(
            key=lambda action: (action.bit_count(), sorted([ranks[i] for i in bits(action)]))
        )
        return {"+".join(sorted([names[i] for i in bits(each)])) or NOOP: each for each in found}

    def _action(self, name: str, fragment: Fragment, sound: list[Node]) -> Action:
        conditions = list(map(self._number, dict.fromkeys([*fragment.conditions, *sound])))
        return Action.unchecked(
            name,
            fragment.effects,
            # The terms are trees already, and many actions may each have thousands of them.
            Sum._of(tuple(fragment.costs)) if fragment.costs else ZERO,
            Product(conditions) if conditions else ONE,
        )

    def _start(self) -> Tree:
        states, draws = self._trees.states, self._problem.starts
        uncertain = {fluent for draw in draws for fluents in draw for fluent in fluents}
        factors: list[Tree] = [
            Split(variable, [ONE if x == fluent.start else ZERO for x in self._ranges[fluent]])
            for fluent, variable in states.items()
            if fluent not in uncertain
        ]
        for draw in draws:
            order = sorted(frozenset.union(*draw), key=self._levels.__getitem__)
            chances = {frozenset(map(states.__getitem__, x)): p for x, p in draw.items()}
            factors.append(start_tree(chances, [states[fluent] for fluent in order]))
        return Product(factors)

    def _no_action(self) -> Exception:
        for located in self._problem.preconditions:
            if located.term == 0.0:
                return located.place.error("this condition never holds, so no action is allowed")
        return self._settings.place.error(
            "no joint action meets the preconditions and max-nondef-actions in any state"
        )


def _with_start_excused(problem: GroundProblem) -> GroundProblem:
    """A start that breaks an invariant goes on, but a return to it would not.

    A flag tells them apart. It is also the state of a problem that has no state fluent.
    """
    formulas = problem.formulas
    known: dict[Formula, Term] = {}

    def at_start(term: Term) -> Term:
        if not isinstance(term, Formula):
            return term
        if term not in known:
            operands = [at_start(operand) for operand in term.operands]
            known[term] = formulas.rebuilt(term, operands) if operands else term.detail.start
        return known[term]

    broken = {each for each in problem.invariants if at_start(each.term) != 1.0}
    if (problem.states or problem.operators is not None) and not broken:
        return problem
    flag = Fluent(FIRST_STEP, "state", TRUTH_VALUES, 1.0, problem.reward.place, ())
    invariants = [
        each._replace(term=formulas.apply("|", (formulas.fluent(flag), each.term)))
        if each in broken
        else each
        for each in problem.invariants
    ]
    return replace(
        problem,
        states=[*problem.states, flag],
        definitions={**problem.definitions, flag: problem.reward._replace(term=0.0)},
        invariants=invariants,
    )
