"""Joint actions put together from pieces. Each differs from noop only in what reads its choices."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

from dtreg.formats.rddl.compiling.choices import Choices, bits
from dtreg.formats.rddl.compiling.pieces import Piece, Pieces
from dtreg.formats.rddl.compiling.reward_terms import reward_terms
from dtreg.formats.rddl.compiling.store import TooLarge
from dtreg.formats.rddl.compiling.too_large import too_large
from dtreg.formats.rddl.grounding.formulas import Term
from dtreg.formats.rddl.grounding.grounder import GroundProblem, Located


@dataclass(slots=True, eq=False)
class _Source:
    """A CPF, reward term or precondition, with the pieces that were made of it."""

    located: Located
    reads: int
    compile: Callable[[Term, int], Piece]
    by_action: dict[int, Piece | None] = field(default_factory=dict)
    by_term: dict[Term, Piece | None] = field(default_factory=dict)


class Assembler:
    def __init__(self, problem: GroundProblem, choices: Choices, pieces: Pieces) -> None:
        self._choices = choices
        terms = reward_terms(problem.formulas, problem.reward.term)
        listed: list[tuple[Located, Callable[[Term, int], Piece]]] = [
            *[(problem.definitions[x], partial(pieces.effect, x)) for x in problem.states],
            *[(problem.reward._replace(term=term), pieces.cost) for term in terms],
            *[(each, partial(pieces.condition, each)) for each in problem.preconditions],
        ]
        sources = [_Source(each, choices.read_by(each.term), compile) for each, compile in listed]
        self._noop = {source: piece for source in sources if (piece := self._piece(source, 0))}
        self._readers: list[list[_Source]] = [[] for _ in choices.listed]
        for source in sources:
            for choice in bits(source.reads):
                self._readers[choice].append(source)

    def joined(self, action: int) -> Piece:
        pieces: dict[_Source, Piece | None] = dict(self._noop)
        for choice in bits(action):
            for source in self._readers[choice]:
                key = action & source.reads
                try:
                    pieces[source] = source.by_action[key]
                except KeyError:
                    pieces[source] = self._piece(source, key)
        return joined(filter(None, pieces.values()))

    def _piece(self, source: _Source, action: int) -> Piece | None:
        """None where it adds nothing."""
        term = self._choices.filled(source.located.term, action)
        if term not in source.by_term:
            try:
                piece = source.compile(term, action)
            except TooLarge:
                raise too_large(source.located) from None
            adds = piece.effects or piece.costs or piece.conditions or piece.hazards
            source.by_term[term] = piece if adds else None
        source.by_action[action] = source.by_term[term]
        return source.by_term[term]


def joined(pieces: Iterable[Piece]) -> Piece:
    whole = Piece()
    for piece in pieces:
        if piece.effects:
            whole.effects.update(piece.effects)
        if piece.costs:
            whole.costs += piece.costs
        if piece.conditions:
            whole.conditions += piece.conditions
        if piece.hazards:
            whole.hazards += piece.hazards
    return whole
