"""Which worker has which slice. What a worker keeps for its slices can be made again anywhere."""

import pickle
from collections import Counter
from collections.abc import Callable
from typing import Any

from dtreg.engines.cluster import pickling, tasks
from dtreg.engines.cluster.connection import Connection, Future
from dtreg.engines.cluster.workers import Worker
from dtreg.engines.dense.plan import Plan

_LARGEST_IN_A_TASK = 100_000


class Placement:
    """`owners` has the slices with states in the scope, and `sources` those that each reads."""

    def __init__(self, plan: Plan, connection: Connection) -> None:
        self._connection = connection
        self._plan = pickle.dumps((connection.code_digest, pickling.dumps(plan)))
        self._kept: dict[tuple[str, Callable[..., Any], tuple[int, ...]], Future] = {}
        self.workers: dict[str, Worker] = {}
        self.owners = dict.fromkeys(range(plan.layout.slice_count), "")
        outlines = dict(enumerate(connection.persistently(self._outlines)))
        self.lengths = {number: length for number, (length, _) in outlines.items() if length}
        self.sources: dict[int, list[int]] = {n: outlines[n][1] for n in self.lengths}
        self.owners, self.workers = {n: self.owners[n] for n in self.lengths}, {}

    def refresh(self) -> None:
        """Shares the slices out by threads, and moves as few as that allows."""
        workers = self._connection.workers()
        if workers != self.workers:
            self.workers = workers
            self._share_out()
        self._kept = {
            (worker, task, numbers): future
            for (worker, task, numbers), future in self._kept.items()
            if worker in workers and future.status in ("pending", "finished")
            if task is not tasks.set_up or self.owners.get(*numbers) == worker
        }

    def keepers(self, number: int) -> list[str]:
        """The workers that keep a slice's parts: its owner, and another if there is one."""
        owner = self.owners[number]
        others = [worker for worker in self.workers if worker != owner]
        elsewhere = [worker for worker in others if _host(worker) != _host(owner)] or others
        return [owner, elsewhere[number % len(elsewhere)]] if others else [owner]

    def workshop(self, worker: str) -> Future:
        return self._keep(worker, tasks.workshop, (), lambda: self.parcel(worker, self._plan))

    def slice(self, number: int) -> Future:
        owner = self.owners[number]
        return self._keep(owner, tasks.set_up, (number,), lambda: self.workshop(owner))

    def members(self, worker: str, number: int) -> Future:
        return self._keep(worker, tasks.members, (number,), lambda: self.workshop(worker))

    def parcel(self, worker: str, payload: bytes) -> Any:
        """An argument that reaches a task on `worker` as `payload`."""
        is_small = len(payload) <= _LARGEST_IN_A_TASK
        return payload if is_small else self._connection.send(worker, payload)

    def _keep(
        self,
        worker: str,
        task: Callable[..., Any],
        numbers: tuple[int, ...],
        first: Callable[[], Any],
    ) -> Future:
        key = worker, task, numbers
        if key not in self._kept:
            self._kept[key] = self._connection.submit(worker, task, first(), *numbers)
        return self._kept[key]

    def _outlines(self) -> list[tuple[int, list[int]]]:
        self.refresh()
        submit = self._connection.submit
        futures = [submit(owner, tasks.outline, self.slice(n)) for n, owner in self.owners.items()]
        return self._connection.results(futures)

    def _share_out(self) -> None:
        shares = Counter[str]()
        for _ in self.owners:
            shares[min(self.workers, key=lambda w: (shares[w] + 1) / self.workers[w].threads)] += 1
        homeless = []
        for number, owner in self.owners.items():
            if shares[owner] > 0:
                shares[owner] -= 1
            else:
                homeless.append(number)
        # A slice's work depends on the values that it fixes, so like slices are dealt out in turn.
        turns = sorted((turn / n, worker) for worker, n in shares.items() for turn in range(n))
        homeless.sort(key=int.bit_count)
        self.owners.update(zip(homeless, [worker for _, worker in turns], strict=True))


def _host(address: str) -> str:
    return address.rpartition(":")[0]
