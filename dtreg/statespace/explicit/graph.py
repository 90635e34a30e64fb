"""An explored transition graph, and the passage between arrays over its states and diagrams."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple, Protocol, overload

import numpy as np
from numpy.typing import NDArray

from dtreg.model.pairs import Pairs, spans
from dtreg.model.tree import Tree
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.solution.diagram import Diagram, Floats, Indices
from dtreg.statespace.explicit.folding import fold
from dtreg.statespace.explicit.forest import Forest, ForestBuilder
from dtreg.statespace.explicit.program import Keys, Program
from dtreg.statespace.explicit.search import tabulate

_STATES_BETWEEN_CHECKPOINTS = 1 << 18
_CHOICES_IN_A_SMALL_GRAPH, _OUTCOMES_IN_A_SMALL_GRAPH = 1 << 12, 64
# A choice is so many words, with its target and its action at these positions.
_WORDS, _TARGET, _ACTION = 4, 2, 3


class Layer(NamedTuple):
    """How many states lie within some number of steps, and the chance nodes on the way to them."""

    states: int
    chances: int


class StateList(Protocol):
    """The passage between arrays over some listed states, and trees or diagrams."""

    def __len__(self) -> int: ...

    def of_tree(self, function: Tree) -> Floats: ...

    def at(self, function: Diagram) -> Floats: ...

    def function(
        self, values: NDArray[np.generic], wanted: NDArray[np.bool_] | None = None
    ) -> Diagram: ...


class States:
    """Those that a search found. An array may be shorter, and then holds for the first of them."""

    def __init__(self, program: Program, keys: Keys, mask: Keys | None = None) -> None:
        """No diagram will test a variable whose field is set in `mask`."""
        self._positions, self._variables = program.positions, program.state_variables
        self._fields, self._order = program.fields, np.array(program.order, np.int32)
        if mask is not None:
            words, shifts = self._fields[self._order, :2].T
            self._order = self._order[(mask[words] >> shifts) & 1 == 0]
        self._keys = keys

    def __len__(self) -> int:
        return len(self._keys)

    def _tabulate(self, forest: Forest) -> Floats:
        values = np.empty(len(self))
        for start in range(0, len(self), _STATES_BETWEEN_CHECKPOINTS):
            checkpoint()
            block = slice(start, start + _STATES_BETWEEN_CHECKPOINTS)
            values[block] = tabulate(forest, self._fields, self._variables, self._keys[block])
        return values

    def of_tree(self, function: Tree) -> Floats:
        builder = ForestBuilder(self._positions)
        builder.add([function])
        return self._tabulate(builder.forest())

    def at(self, function: Diagram) -> Floats:
        return self._tabulate(Forest.of(function))

    def function(
        self, values: NDArray[np.generic], wanted: NDArray[np.bool_] | None = None
    ) -> Diagram:
        """Arbitrary in the states that `values` leaves out, or that are not `wanted`."""
        if wanted is None:
            ranks = self._sorted(len(values))
        else:
            ranks = np.flatnonzero(wanted)[_ascending(self._keys[: len(wanted)][wanted])]
        leaves, positions = np.unique(values[ranks], return_inverse=True)
        return self._folded(ranks, leaves.astype(np.float64), positions.astype(np.int32), -1)

    def set_of(self, count: int) -> Diagram:
        inside = np.zeros(count, np.int32)
        members = self._folded(self._sorted(count), np.array([1.0, 0.0]), inside, outside=1)
        return members if len(members.tested) else members.with_leaves(np.ones(1))

    def or_zero(self, values: Floats) -> Diagram:
        """With 0 in every state that is not listed. No value may be 0 or less."""
        leaves, positions = np.unique(np.append(values[self._all_sorted], 0), return_inverse=True)
        found = self._folded(self._all_sorted, leaves, positions[:-1].astype(np.int32), outside=0)
        return found if len(found.tested) else Diagram.from_lists([values[0]], [], [])

    def _folded(
        self, ranks: NDArray[np.intp], leaves: Floats, positions: Indices, outside: int
    ) -> Diagram:
        fields = self._fields[self._order]
        levels, children = fold(self._keys[ranks], positions, len(leaves), fields, outside, reserve)
        offsets = np.zeros(len(levels) + 1, np.int32)
        np.cumsum(fields[levels, 3], out=offsets[1:])
        return Diagram(leaves, self._order[levels], offsets, children)

    def _sorted(self, count: int) -> NDArray[np.intp]:
        if count == len(self):
            return self._all_sorted
        if 8 * count > len(self):
            return self._all_sorted[self._all_sorted < count]
        return _ascending(self._keys[:count])

    @cached_property
    def _all_sorted(self) -> NDArray[np.intp]:
        return _ascending(self._keys)


def _ascending(keys: Keys) -> NDArray[np.intp]:
    reserve(keys.nbytes + 24 * len(keys), "sorting the listed states")
    pairs = [
        keys[:, word].astype(np.uint64) << np.uint64(32) | keys[:, min(word + 1, keys.shape[1] - 1)]
        for word in range(0, keys.shape[1], 2)
    ]
    return np.argsort(pairs[0]) if len(pairs) == 1 else np.lexsort(pairs[::-1])


class Graph(NamedTuple):
    """search.pyi describes the arrays."""

    states: StateList
    chances: int
    edges: Indices
    choices: Indices
    starts: NDArray[np.int64]
    draw_offsets: Indices
    probabilities: Floats


def as_pairs(graph: Graph, rewards: Floats, end_action: int) -> Pairs:
    """`rewards` has one for each state. Those that take `end_action` have ended."""
    from dtreg.statespace.explicit.inlining import inlined

    # In a small graph no chance node need stay, so each step of an episode is one step there.
    always = _OUTCOMES_IN_A_SMALL_GRAPH if graph.starts[-1] <= _CHOICES_IN_A_SMALL_GRAPH else 0
    room = partial(reserve, purpose="the listed states' transitions")
    first_pairs, actions, gains, starts, targets, chances = inlined(graph, always, checkpoint, room)
    np.subtract(0.0, gains, out=gains)
    if rewards.any():
        gains[: graph.starts[-1]] += rewards.repeat(np.diff(graph.starts))
    ended = actions[graph.starts[:-1]] == end_action
    gains[graph.starts[:-1][ended]] = rewards[ended]
    return Pairs(first_pairs, actions, gains, starts, targets, chances, ended)


def restricted(graph: Graph, allowed: Sequence[Diagram]) -> Graph:
    """With action a only in the set `allowed[a]`.

    A state that is left with no choice gets the action after those, which stays there for free.
    """
    reserve(3 * graph.choices.nbytes + len(allowed) * len(graph.states), "the states' choices")
    words, origins, kept = _choices_within(graph, allowed)
    counts = np.bincount(origins[kept], minlength=len(graph.states))
    idle = np.flatnonzero(counts == 0)
    starts = np.append(0, np.maximum(counts, 1).cumsum())
    choices, is_idle = np.zeros((starts[-1], words.shape[1]), np.int32), np.zeros(starts[-1], bool)
    is_idle[starts[idle]] = True
    choices[~is_idle] = words[kept]
    choices[is_idle, _TARGET], choices[is_idle, _ACTION] = idle, len(allowed)
    return graph._replace(choices=choices.ravel(), starts=starts)


def transitions(
    graph: Graph, allowed: Sequence[Diagram], most: int
) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats] | None:
    """The chance nodes multiplied out, for action a in the set `allowed[a]`; None if over `most`.

    Each transition has a choice, which is numbered action * states + state, a next state and a
    probability. The choices ascend.
    """
    if graph.chances > most:
        return None
    words, origins, kept = _choices_within(graph, allowed)
    choices = words[kept, _ACTION].astype(np.intp) * len(graph.states) + origins[kept]
    order = np.argsort(choices, kind="stable")
    choices, targets, chances = choices[order], words[kept, _TARGET][order], np.ones(len(order))
    firsts, widths = _chance_starts(graph), np.diff(graph.draw_offsets)
    while len(undrawn := np.flatnonzero(targets < 0)):
        checkpoint()
        nodes = firsts[-1 - targets[undrawn]]
        draws, counts = graph.edges[nodes], np.ones(len(targets), np.intp)
        counts[undrawn] = widths[draws]
        if counts.sum() > most:
            return None
        choices, targets, chances = (np.repeat(x, counts) for x in (choices, targets, chances))
        fresh = targets < 0
        chances[fresh] *= graph.probabilities[spans(graph.draw_offsets[draws], widths[draws])]
        targets[fresh] = graph.edges[spans(nodes + 1, widths[draws])]
    return None if len(choices) > most else (choices, targets.astype(np.intp), chances)


def _choices_within(
    graph: Graph, allowed: Sequence[Diagram]
) -> tuple[Indices, NDArray[np.intp], NDArray[np.bool_]]:
    """A row of words for each choice, its state, and whether `allowed` has it."""
    words = graph.choices[: _WORDS * graph.starts[-1]].reshape(-1, _WORDS)
    origins = np.repeat(np.arange(len(graph.states)), np.diff(graph.starts))
    flags = [graph.states.at(states) > 0 for states in allowed]
    table = np.array([*flags, np.zeros(len(graph.states), np.bool_)])
    return words, origins, table[np.minimum(words[:, _ACTION], len(allowed)), origins]


def _chance_starts(graph: Graph) -> NDArray[np.intp]:
    """Where each chance node begins in `edges`."""
    starts, position = np.empty(graph.chances, np.intp), 0
    lengths, edges = (np.diff(graph.draw_offsets) + 1).tolist(), graph.edges.data
    for node in range(graph.chances):
        starts[node] = position
        position += lengths[edges[position]]
    return starts


class StepScopes(Sequence[Diagram]):
    """Sets of the first `counts[i]` states, each made when it is asked for."""

    def __init__(self, states: States, counts: Sequence[int]) -> None:
        self.states, self.counts = states, counts
        self._made: dict[int, Diagram] = {}

    def __len__(self) -> int:
        return len(self.counts)

    @overload
    def __getitem__(self, index: int) -> Diagram: ...
    @overload
    def __getitem__(self, index: slice) -> "StepScopes": ...
    def __getitem__(self, index: int | slice) -> "Diagram | StepScopes":
        if isinstance(index, slice):
            return StepScopes(self.states, self.counts[index])
        if (count := self.counts[index]) not in self._made:
            self._made[count] = self.states.set_of(count)
        return self._made[count]

    def __reduce__(self) -> tuple[type[list[Diagram]], tuple[list[Diagram]]]:
        return list, (list(self),)
