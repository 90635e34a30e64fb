"""The engine protocol on a cluster: each operation is a task for each slice."""

import pickle
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import accumulate

import numpy as np

from dtreg.engines.cluster import pickling, tasks
from dtreg.engines.cluster.connection import Connection, Future
from dtreg.engines.cluster.downloads import Downloads
from dtreg.engines.cluster.functions import Copies, Function
from dtreg.engines.cluster.placement import Placement
from dtreg.engines.cluster.store import Store, any_copy
from dtreg.engines.dense.plan import Plan
from dtreg.engines.dense.ranges import Range, widest
from dtreg.engines.dense.slice import combined
from dtreg.engines.protocol import AcrossStates, TieMargin
from dtreg.model.tree import Tree
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram, Floats


class ClusterEngine:
    name = "dense"
    cheap_sweeps = 0

    def __init__(self, plan: Plan, connection: Connection) -> None:
        announce(f"setting up {plan.layout.slice_count} slices on the cluster")
        self._plan, self._connection = plan, connection
        self._placement = Placement(plan, connection)
        self._store = Store(connection, self._placement)
        downloads = Downloads(plan, self._placement, self._store)
        self.export, self.export_on = downloads.export, downloads.export_on
        self.bring_home = downloads.bring_home

    def tabulate(self, function: Tree) -> Function:
        return self._make(lambda own, value, parts, scratch: [own.tabulate(function)])[0]

    def load(self, diagram: Diagram) -> Function:
        layers = self._plan.layout.layers(diagram)
        return self._make(lambda own, value, parts, scratch: [own.load(layers)])[0]

    def set_steps_left(self, steps_left: int) -> None:
        pass

    def q(self, action: int, value: Function) -> Function:
        return self._make(lambda own, v, _, scratch: [own.follow(v, action, scratch)], value)[0]

    def backup(self, value: Function, ties: TieMargin) -> tuple[Function, Function]:
        new, policy = self._make(
            lambda own, v, _, scratch: own.backup(v, ties, scratch), value, count=2
        )
        policy.is_policy = True
        # Every solver asks for both next, and each round trip leaves the workers idle.
        new.extremes, new.changes[value] = self._measure([new], [new, value])
        return new, policy

    def policy_backup(self, policy: Function, value: Function) -> Function:
        return self._make(
            lambda own, v, parts, scratch: [own.follow(v, parts[0], scratch)], value, [policy]
        )[0]

    def combine(self, functions: Sequence[Function], rule: Callable[[Floats], Floats]) -> Function:
        if isinstance(rule, AcrossStates):
            return self._store.make(partial(self._combine_here, rule), functions)[0]
        return self._make(
            lambda own, v, parts, scratch: [combined(parts, rule)], functions=functions
        )[0]

    def residual_range(self, new: Function, old: Function) -> Range:
        return new.changes.get(old) or self._measure([new, old])[0]

    def extremes(self, function: Function) -> Range:
        function.extremes = function.extremes or self._measure([function])[0]
        return function.extremes

    def merge_values(self, value: Function, merge: Callable[[Floats], Floats]) -> Function:
        return value

    def size(self, function: Function) -> int:
        return len(function)

    def close(self) -> None:
        """The slices stay until the cluster is left, in case a result has to be made again."""

    def _make(
        self,
        work: tasks.Work,
        value: Function | None = None,
        functions: Sequence[Function] = (),
        count: int = 1,
    ) -> list[Function]:
        """`work` gets the pieces of `value` that its slice reads, and its parts of `functions`."""
        launch = partial(self._launch, pickling.dumps(work), value is not None)
        return self._store.make(launch, [value, *functions] if value else functions, count)

    def _launch(self, work: bytes, has_value: bool, inputs: Sequence[Copies]) -> dict[int, Future]:
        placement = self._placement
        parcel = cache(lambda worker: placement.parcel(worker, work))
        piece = cache(lambda worker, number: self._piece(inputs[0], worker, number))
        return {
            number: self._connection.submit(
                owner,
                tasks.compute,
                parcel(owner),
                placement.workshop(owner),
                placement.slice(number),
                {n: piece(owner, n) for n in placement.sources[number]} if has_value else {},
                [any_copy(copies[number], owner) for copies in inputs[has_value:]],
            )
            for number, owner in placement.owners.items()
        }

    def _piece(self, value: Copies, worker: str, number: int) -> Future:
        """Only the scope's states are sent. The worker that reads them adds the zeros."""
        part = any_copy(value[number], worker) if number in value else None
        span = self._plan.layout.span(number)  # the last may be shorter than the others
        if self._placement.lengths.get(number) == span.stop - span.start:
            return part
        shop, members = self._placement.workshop(worker), self._placement.members(worker, number)
        return self._connection.submit(worker, tasks.pad, shop, members, part)

    def _measure(self, *questions: Sequence[Function]) -> list[Range]:
        """The range of each function, or of the difference of each two."""

        def step() -> list[list[Range]]:
            by_owner: dict[str, list[list[list[Future]]]] = {}
            for number, owner in self._placement.owners.items():
                parts = [[any_copy(f.copies[number], owner) for f in each] for each in questions]
                by_owner.setdefault(owner, []).append(parts)
            submit = self._connection.submit
            return self._connection.results(
                [submit(w, tasks.measure, p) for w, p in by_owner.items()]
            )

        return [widest(ranges) for ranges in zip(*self._store.safely(step), strict=True)]

    def _combine_here(self, rule: AcrossStates, inputs: Sequence[Copies]) -> dict[int, Future]:
        rows = [self._connection.results([any_copy(kept) for kept in c.values()]) for c in inputs]
        result = combined([np.concatenate([tasks.unpacked(p) for p in row]) for row in rows], rule)
        parts = np.split(result, list(accumulate(self._placement.lengths.values()))[:-1])
        return {
            number: self._connection.submit(
                owner, tasks.receive, self._placement.parcel(owner, pickle.dumps((part,)))
            )
            for (number, owner), part in zip(self._placement.owners.items(), parts, strict=True)
        }
