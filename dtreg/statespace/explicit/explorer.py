"""Breadth-first search for the reachable states and their choices, which can be paused.

Between turns it estimates what the rest would cost, so that a caller can give it up for another
method.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property, partial
from typing import NamedTuple

from dtreg.runtime.limits import checkpoint, reserve
from dtreg.solution.diagram import Diagram
from dtreg.statespace.explicit.costs import Cost, backup_time
from dtreg.statespace.explicit.forest import Forest
from dtreg.statespace.explicit.graph import Graph, Layer, States, restricted
from dtreg.statespace.explicit.program import Program
from dtreg.statespace.explicit.search import Search
from dtreg.transforms.normalise import Task
from dtreg.transforms.stuck import NoActionError

# Chance nodes are shared more as the search goes on, so the present rate overstates the rest.
_SHARE_OF_PRESENT_RATE = 0.5


class _Paused(Exception):
    pass


class _Tally(NamedTuple):
    expanded: int = 0
    work: int = 0
    edges: int = 0
    choices: int = 0


class StateSpaceExplorer:
    def __init__(self, domain: Task, starts: Diagram) -> None:
        self.domain, self.program = domain, Program(domain)
        # The native search must not refer back to this object, or a cycle would keep both.
        self._deadline = [math.inf]
        self._search = Search(
            self.program,
            partial(_poll, self._deadline),
            partial(reserve, purpose="listing more states"),
        )
        self._search.add_states(Forest.of(starts), self.program.fields)
        self.layers = [Layer(self._search.states, 0)]
        self._before = self._now = _Tally()

    @property
    def work(self) -> int:
        return self._search.work

    @property
    def states(self) -> int:
        return self._search.states

    @property
    def is_closed(self) -> bool:
        return self._search.expanded == self._search.states

    def advance(self, nanoseconds: float, steps: float = math.inf) -> bool:
        """Search on. True once the choices of all states within `steps - 1` steps are listed."""
        self._deadline[0] = self.work + nanoseconds
        with suppress(_Paused):
            while not self.is_closed and len(self.layers) <= steps:
                self._add_layer(with_targets=True)
        if self._search.expanded > self._now.expanded:
            self._before, self._now = self._now, self._tally()
        return self.is_closed or len(self.layers) > steps

    def end_without_successors(self) -> None:
        """Record the last layer's choices, where it does not matter which state follows them."""
        self._deadline[0] = math.inf
        self._add_layer(with_targets=False)

    def cost_for(self, states: float) -> Cost:
        """What a graph of `states` states would cost, if the rest go as the latest turn did.

        An unfinished first state counts as finished, so that a huge one is noticed in time.
        """
        search = self._search
        now = self._now if search.expanded else self._tally()
        recent = _Tally(*(a - b for a, b in zip(now, self._before, strict=True)))
        left = max(states - search.expanded, 0) / max(recent.expanded, 1)
        edges = search.edge_count + _SHARE_OF_PRESENT_RATE * left * recent.edges
        choices = search.choice_count + left * recent.choices
        rest = _SHARE_OF_PRESENT_RATE * left * recent.work
        return Cost(rest, backup_time(states, choices, edges))

    @cached_property
    def graph(self) -> Graph:
        """Ends the search."""
        program, (keys, edges, choices, starts) = self.program, self._search.finish()
        draws = program.draws.offsets, program.probabilities
        return Graph(States(program, keys), self._search.chances, edges, choices, starts, *draws)

    @property
    def found(self) -> States:
        """Ends the search."""
        assert isinstance(self.graph.states, States)
        return self.graph.states

    def restricted(self, task: Task, allowed: Sequence[Diagram]) -> "StateSpaceExplorer":
        """This finished search, for a `task` that differs only as `graph.restricted` describes."""
        other = copy(self)
        other.domain, other.graph = task, restricted(self.graph, allowed)
        return other

    def _tally(self) -> _Tally:
        search = self._search
        return _Tally(search.expanded, self.work, search.edge_count, search.choice_count)

    def _add_layer(self, with_targets: bool) -> None:
        stuck = self._search.expand(self.layers[-1].states, with_targets)
        if stuck is not None:
            raise NoActionError(self.domain, stuck)
        self.layers.append(Layer(self._search.states, self._search.chances))


def _poll(deadline: list[float], work: int) -> None:
    checkpoint()
    if work > deadline[0]:
        raise _Paused
