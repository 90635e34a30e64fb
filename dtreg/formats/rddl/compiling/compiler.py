"""A ground problem as a `Domain`. The RDDL reward, negated, is each action's cost."""

from functools import cache

from dtreg.formats.rddl.compiling.actions import Assembler, joined
from dtreg.formats.rddl.compiling.choices import Choices, bits
from dtreg.formats.rddl.compiling.diagrams import Diagrams, fluent_levels
from dtreg.formats.rddl.compiling.joint_actions import JointActions, TooManyActions
from dtreg.formats.rddl.compiling.nodes import Node
from dtreg.formats.rddl.compiling.pieces import Piece, Pieces
from dtreg.formats.rddl.compiling.ranges import fluent_ranges
from dtreg.formats.rddl.compiling.start import with_start_excused
from dtreg.formats.rddl.compiling.store import TooLarge
from dtreg.formats.rddl.compiling.too_large import too_large
from dtreg.formats.rddl.compiling.trees import Trees
from dtreg.formats.rddl.compiling.undefined import undefined_states
from dtreg.formats.rddl.grounding.grounder import GroundProblem, Located
from dtreg.formats.rddl.grounding.instance import Settings
from dtreg.formats.rddl.limits import MAX_JOINT_ACTIONS
from dtreg.formats.rddl.simulator_names import NOOP
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE, ZERO, Product, Split, Sum, Tree
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.phases import announce


def compile_problem(problem: GroundProblem, settings: Settings, tolerance: float) -> Domain:
    compiler = _Compiler(with_start_excused(problem), settings)
    try:
        return compiler.domain(tolerance)
    except TooLarge:
        raise too_large(Located(0.0, settings.place, "this instance's conditions")) from None


class _Compiler:
    def __init__(self, problem: GroundProblem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        given = [*problem.preconditions, *problem.invariants, *problem.continuations]
        self._ranges = ranges = fluent_ranges(problem, [c.term for c in given], settings.horizon)
        self._levels = levels = fluent_levels(problem.states, problem.actions)
        self._diagrams = diagrams = Diagrams(levels, ranges, closed=True)
        self._store = diagrams.store
        self._choices = Choices(
            problem.formulas, sorted(problem.actions, key=levels.__getitem__), ranges
        )
        self._trees = Trees(diagrams, problem.states, ranges)
        self._number, self._sum = cache(self._trees.number), cache(Sum)
        self._pieces = Pieces(problem, ranges, self._choices, diagrams, self._trees)

    def domain(self, tolerance: float) -> Domain:
        problem, trees = self._problem, self._trees
        going_on = self._conditions([*problem.invariants, *problem.continuations])
        if (
            self._settings.discount == 1
            and self._settings.horizon is None
            and not going_on.conditions
        ):
            raise self._settings.place.error(
                "discount 1 needs a horizon or a termination that can hold: "
                "the values would not converge"
            )
        self._pieces.assume(going_on.conditions)
        joint_actions = self._joint_actions(going_on.conditions)
        announce(f"compiling {len(joint_actions):,} actions")
        assembler = Assembler(problem, self._choices, self._pieces)
        pieces: dict[str, Piece] = {}
        for name, action in joint_actions.items():
            checkpoint()
            if self._store.false not in (piece := assembler.joined(action)).conditions:
                pieces[name] = piece
        if not pieces:
            raise self._no_action()
        undefined = undefined_states(
            self._store, [Piece(hazards=going_on.hazards), *pieces.values()]
        )
        sound = [self._store.negation(states) for states in undefined.values()]
        actions = [self._action(name, piece, sound) for name, piece in pieces.items()]
        endings = [
            trees.number(self._store.negation(c)) for c in dict.fromkeys(going_on.conditions)
        ]
        return Domain(
            trees.states.values(),
            actions,
            discount=self._settings.discount,
            horizon=self._settings.horizon,
            tolerance=tolerance,
            init=self._start(),
            intermediates=trees.intermediates,
            terminal=Sum(endings) if endings else None,
            reachable_only=True,
            _undefined=[(trees.number(states), message) for message, states in undefined.items()],
        )

    def _conditions(self, conditions: list[Located]) -> Piece:
        pieces = []
        for located in conditions:
            try:
                pieces.append(self._pieces.condition(located, located.term))
            except TooLarge:
                raise too_large(located) from None
        return joined(pieces)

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

    def _action(self, name: str, piece: Piece, sound: list[Node]) -> Action:
        conditions = list(map(self._number, dict.fromkeys([*piece.conditions, *sound])))
        return Action.unchecked(
            name,
            piece.effects,
            self._sum(tuple(piece.costs)) if piece.costs else ZERO,
            Product(conditions) if conditions else ONE,
        )

    def _start(self) -> Tree:
        return Product(
            Split(variable, [ONE if x == fluent.start else ZERO for x in self._ranges[fluent]])
            for fluent, variable in self._trees.states.items()
        )

    def _no_action(self) -> Exception:
        for located in self._problem.preconditions:
            if located.term == 0.0:
                return located.place.error("this condition never holds, so no action is allowed")
        return self._settings.place.error(
            "no joint action meets the preconditions and max-nondef-actions in any state"
        )
