"""Bringing functions from the workers to the client, as far as its memory allows."""

import numpy as np

from dtreg.engines.cluster import tasks
from dtreg.engines.cluster.functions import Function
from dtreg.engines.cluster.placement import Placement
from dtreg.engines.cluster.store import Store
from dtreg.engines.dense.export import Entries, diagram_from
from dtreg.engines.dense.layout import Subset
from dtreg.engines.dense.plan import Plan
from dtreg.runtime.limits import LimitReached, spare_memory
from dtreg.runtime.memory import format_size
from dtreg.solution.diagram import Diagram

# At the peak of turning an array into a diagram.
_BYTES_FOR_A_VALUE, _BYTES_FOR_A_DECISION = 56, 24


class Downloads:
    def __init__(self, plan: Plan, placement: Placement, store: Store) -> None:
        self._plan, self._placement, self._store = plan, placement, store
        # Results are handed over with the limits lifted.
        self._room, self._has_left = spare_memory(), False

    def export(self, function: Function) -> Diagram:
        needed = self._plan.count * (
            _BYTES_FOR_A_DECISION if function.is_policy else _BYTES_FOR_A_VALUE
        )
        if needed > self._room:
            raise self._too_large(needed)
        return diagram_from(self._entries(self._parts(function)), self._plan.layout)

    def export_on(self, function: Function, states: Diagram) -> Diagram:
        placement, layout = self._placement, self._plan.layout
        wanted = {
            n: at for n, at in Subset(layout, states).by_slice().items() if n in placement.owners
        }
        if not self._has_left:
            scope, lengths = self._plan.scope, placement.lengths
            # Each slice's wanted states, with their positions in its parts for values.
            places = [
                Entries(n, scope.offsets(n) if scope else None, np.arange(lengths[n])).among(at)
                for n, at in wanted.items()
            ]
            read = self._store.read(function, {each.number: each.values for each in places})
            found = [e._replace(values=tasks.unpacked(read[e.number])) for e in places]
            return diagram_from(found, layout)
        parts = {n: part for n, part in self._parts(function).items() if n in wanted}
        return diagram_from([e.among(wanted[e.number]) for e in self._entries(parts)], layout)

    def bring_home(self, room: float) -> float:
        """Policies first, then values, within `room` bytes. Returns the bytes taken."""
        taken = 0
        for function in sorted(
            self._store.functions, key=lambda f: (not f.is_policy, -f.recipe.time)
        ):
            if taken + self._plan.count * (1 if function.is_policy else 8) <= room:
                function.at_home = self._parts(function)
                taken += sum(map(tasks.size_of, function.at_home.values()))
        self._has_left = True
        return taken

    def _parts(self, function: Function) -> dict[int, tasks.Part]:
        if function.at_home is not None:
            return function.at_home
        if self._has_left:
            raise self._too_large(8 * self._plan.count)
        return self._store.read(function, dict.fromkeys(self._placement.owners))

    def _entries(self, parts: dict[int, tasks.Part]) -> list[Entries]:
        scope = self._plan.scope
        return [
            Entries(number, scope.offsets(number) if scope else None, tasks.unpacked(part))
            for number, part in parts.items()
        ]

    def _too_large(self, needed: float) -> LimitReached:
        return LimitReached(
            "memory",
            f"the result is too large to bring from the cluster: its {self._plan.count:,} states "
            f"need {format_size(needed)} more memory on this machine",
        )
