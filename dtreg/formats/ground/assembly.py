"""Joint actions assembled from fragments. Each differs from noop only in what reads its choices."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

from dtreg.formats.ground.action_fragments import Fragment, Fragments, Hazard
from dtreg.formats.ground.choices import Choices, bits
from dtreg.formats.ground.formulas import Term
from dtreg.formats.ground.problem import GroundProblem, Located
from dtreg.formats.ground.reward_terms import reward_terms
from dtreg.formats.ground.store import Node, Store, TooLarge


@dataclass(slots=True, eq=False)
class _Source:
    """A CPF, reward term or precondition, with the pieces that were made of it."""

    located: Located
    reads: int
    compile: Callable[[Term, int], Fragment]
    by_action: dict[int, Fragment | None] = field(default_factory=dict)
    by_term: dict[Term, Fragment | None] = field(default_factory=dict)


class Assembler:
    def __init__(self, problem: GroundProblem, choices: Choices, fragments: Fragments) -> None:
        self._choices = choices
        terms = reward_terms(problem.formulas, problem.reward.term)
        listed: list[tuple[Located, Callable[[Term, int], Fragment]]] = [
            *[(problem.definitions[x], partial(fragments.effect, x)) for x in problem.states],
            *[(problem.reward._replace(term=term), fragments.cost) for term in terms],
            *[(each, partial(fragments.condition, each)) for each in problem.preconditions],
        ]
        sources = [_Source(each, choices.read_by(each.term), compile) for each, compile in listed]
        self._noop = {
            source: fragment for source in sources if (fragment := self._fragment(source, 0))
        }
        self._readers: list[list[_Source]] = [[] for _ in choices.listed]
        for source in sources:
            for choice in bits(source.reads):
                self._readers[choice].append(source)

    def joined(self, action: int) -> Fragment:
        fragments: dict[_Source, Fragment | None] = dict(self._noop)
        for choice in bits(action):
            for source in self._readers[choice]:
                key = action & source.reads
                try:
                    fragments[source] = source.by_action[key]
                except KeyError:
                    fragments[source] = self._fragment(source, key)
        return joined(filter(None, fragments.values()))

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
        source.by_action[action] = source.by_term[term]
        return source.by_term[term]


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
