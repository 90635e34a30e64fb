"""Joint actions assembled from fragments. Each differs from noop only in what reads its choices."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

from dtreg.formats.ground.action_fragments import Fragment, Fragments, Hazard
from dtreg.formats.ground.choices import Choices, Key, bits, key_of
from dtreg.formats.ground.formulas import Term, parts_of
from dtreg.formats.ground.like_terms import LikeTerms
from dtreg.formats.ground.problem import GroundProblem, Located
from dtreg.formats.ground.reward_terms import reward_terms
from dtreg.formats.ground.store import Node, Store, TooLarge

# Noop's fragments are joined in blocks, and an action reopens only the blocks that it changes.
_SOURCES_IN_A_BLOCK = 64
# Like terms are collected if that saves each action more than this many.
_TERMS_WORTH_COLLECTING = 256
_MOST_TERMS_FOR_A_CHOICE = 256


@dataclass(slots=True, eq=False)
class _Source:
    """A CPF, reward term or precondition, with the fragments that were made of it."""

    located: Located
    reads: int
    compile: Callable[[Term, int], Fragment]
    block: int = -1
    """The last block is for the sources that add nothing to noop."""
    by_action: dict[Key, Fragment | None] = field(default_factory=dict)
    by_term: dict[Term, Fragment | None] = field(default_factory=dict)


class Assembler:
    def __init__(self, problem: GroundProblem, choices: Choices, fragments: Fragments) -> None:
        self._choices = choices
        terms = _cost_sources(problem, choices)
        listed: list[tuple[Located, Callable[[Term, int], Fragment]]] = [
            *[(problem.definitions[x], partial(fragments.effect, x)) for x in problem.states],
            *[(problem.reward._replace(term=term), fragments.cost) for term in terms],
            *[(each, partial(fragments.condition, each)) for each in problem.preconditions],
        ]
        sources = [_Source(each, choices.read_by(each.term), compile) for each, compile in listed]
        noop = [(source, fragment) for source in sources if (fragment := self._fragment(source, 0))]
        self._blocks: list[dict[_Source, Fragment | None]] = [
            dict(noop[first : first + _SOURCES_IN_A_BLOCK])
            for first in range(0, len(noop), _SOURCES_IN_A_BLOCK)
        ]
        self._blocks.append({})
        for position, (source, _) in enumerate(noop):
            source.block = position // _SOURCES_IN_A_BLOCK
        costs, like_terms = [cost for _, each in noop for cost in each.costs], LikeTerms()
        saved = len(costs) - len(like_terms.collected(costs))
        self._like_terms = like_terms if saved > _TERMS_WORTH_COLLECTING else None
        self._joined = [[self._whole(block.values())] for block in self._blocks]
        self._readers: list[list[_Source]] = [[] for _ in choices.listed]
        for source in sources:
            for choice in bits(source.reads):
                self._readers[choice].append(source)

    def joined(self, action: int) -> Fragment:
        opened: dict[int, dict[_Source, Fragment | None]] = {}
        for choice in bits(action):
            for source in self._readers[choice]:
                if (block := opened.get(source.block)) is None:
                    block = opened[source.block] = self._blocks[source.block].copy()
                read = action & source.reads
                try:
                    block[source] = source.by_action[key_of(read)]
                except KeyError:
                    block[source] = self._fragment(source, read)
        parts: list[Iterable[Fragment | None]] = list(self._joined)
        for position, block in opened.items():
            parts[position] = block.values()
        return self._whole(chain.from_iterable(parts))

    def _whole(self, parts: Iterable[Fragment | None]) -> Fragment:
        whole = joined(filter(None, parts))
        if self._like_terms:
            whole.costs = self._like_terms.collected(whole.costs)
        return whole

    def _fragment(self, source: _Source, action: int) -> Fragment | None:
        """None where it adds nothing."""
        term = self._choices.filled(source.located.term, action)
        if term not in source.by_term:
            try:
                fragment = source.compile(term, action)
            except TooLarge:
                raise source.located.too_large() from None
            adds = fragment.effects or fragment.costs or fragment.conditions or fragment.hazards
            source.by_term[term] = fragment if adds else None
        source.by_action[key_of(action)] = source.by_term[term]
        return source.by_term[term]


def _cost_sources(problem: GroundProblem, choices: Choices) -> Sequence[Term]:
    """The reward's terms, unless each action would change very many of them.

    That happens to a product of long sums, which is better opened once an action is filled in.
    """
    terms = reward_terms(problem.formulas, problem.reward.term)
    reads = sum(choices.read_by(term).bit_count() for term in terms)
    is_tangled = reads > _MOST_TERMS_FOR_A_CHOICE * len(choices.listed)
    return parts_of(problem.reward.term, "+") if is_tangled else terms


def joined(fragments: Iterable[Fragment]) -> Fragment:
    whole = Fragment()
    for fragment in fragments:
        if fragment.effects:
            whole.effects.update(fragment.effects)
        if fragment.costs:
            whole.costs += fragment.costs
        if fragment.conditions:
            whole.conditions += fragment.conditions
        if fragment.hazards:
            whole.hazards += fragment.hazards
    return whole


def undefined_states(store: Store, actions: Iterable[Fragment]) -> dict[str, Node]:
    """The states in which an allowed action has no meaning, such as one that divides by 0.

    They are grouped by their error message. The compiler leaves them with no action at all, so a
    solver that reaches one stops and gives that message.
    """
    allowed: dict[Hazard, dict[frozenset[Node], list[Node]]] = {}
    for action in actions:
        for hazard in action.hazards:
            allowed.setdefault(hazard, {})[frozenset(action.conditions)] = action.conditions
    found: dict[str, list[Node]] = {}
    for (states, located, cause), options in allowed.items():
        message = str(located.place.error(f"{located.subject} has no value: {cause}"))
        ways = [store.all_of([states, *options[each]]) for each in _weakest(options)]
        found.setdefault(message, []).extend(ways)
    joined = {message: store.any_of(list(dict.fromkeys(ways))) for message, ways in found.items()}
    return {message: states for message, states in joined.items() if states is not store.false}


def _weakest(conjunctions: Iterable[frozenset[Node]]) -> list[frozenset[Node]]:
    """Those that ask for no more than another does."""
    kept: list[frozenset[Node]] = []
    for conjunction in sorted(conjunctions, key=len):
        if not any(other <= conjunction for other in kept):
            kept.append(conjunction)
    return kept
