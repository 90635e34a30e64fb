"""The line to a scheduler: which workers it has, giving them tasks, and waiting for those."""

import asyncio
import contextlib
import logging
import threading
import uuid
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, TypeAlias, TypeVar

from distributed import Client, KilledWorker, Security
from distributed.comm import connect

from dtreg.engines.cluster.fingerprint import own_fingerprint
from dtreg.engines.cluster.tasks import CodeChanged, WorkerLost
from dtreg.engines.cluster.waiting import Call, Waiting, started
from dtreg.engines.cluster.workers import Roster, Worker
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import LimitReached, checkpoint
from dtreg.runtime.phases import announce

T = TypeVar("T")
Future: TypeAlias = Any
"""A `distributed.Future`."""

_SECONDS_FOR_A_FIRST_WORKER = 3
_SECONDS_WITHOUT_WORKERS, _SECONDS_PAUSED = 60, 60
_SECONDS_BETWEEN_LOOKS = 0.2
_MOST_ATTEMPTS = 6
_SECONDS_TO_CONNECT, _SECONDS_TO_CLOSE = 5, 1


class Connection:
    def __init__(self, target: Any) -> None:
        self._is_borrowed, self._waiting = not isinstance(target, str), Waiting()
        code = own_fingerprint()
        self.code_digest = code.digest
        """That of the code which every worker must run."""
        self._client = borrowed(target) if self._is_borrowed else connected(target, self._waiting)
        self._futures: weakref.WeakSet[Future] = weakref.WeakSet()
        self._roster, self._in_use = Roster(self._client, self._waiting, code), frozenset[str]()
        self.notes: list[str] = []
        try:
            self.workers(_SECONDS_FOR_A_FIRST_WORKER)
            self._refuse_others()
        except BaseException:
            self.close()
            raise

    @property
    def has_silent_workers(self) -> bool:
        """Whether Dask still counts on a worker that does not answer."""
        return bool(self._roster.silent())

    def workers(self, patience: float = _SECONDS_WITHOUT_WORKERS) -> dict[str, Worker]:
        """By address, those that can be used now. Waits for one if there is none."""
        deadline = self._waiting.clock + patience
        with self._reachable():
            while not (found := self._roster.usable()):
                self._refuse_others()
                if self._waiting.clock >= deadline:
                    raise self._no_workers()
                announce("waiting for a worker")
                self._waiting.sleep(_SECONDS_BETWEEN_LOOKS)
        for address, (flaw, remedy) in self._roster.verdicts().items():
            if flaw:
                self._note(address, f"{flaw}, so it was {'not used' if remedy else 'much slower'}")
        for address in sorted(self._roster.silent() | self._roster.unchecked()):
            self._note(address, "did not answer, so the solve went on without it")
        self._in_use = frozenset(found)
        return found

    def submit(self, worker: str, task: Callable[..., Any], *arguments: Any) -> Future:
        key = f"dtreg-{task.__name__}-{uuid.uuid4().hex}"
        with self._reachable():
            future = self._client.submit(task, *arguments, key=key, workers=[worker])
        self._futures.add(future)
        return future

    def send(self, worker: str, payload: bytes) -> Future:
        """For what is too large to go inside a task."""

        def scatter() -> Any:
            sending = self._client.scatter(
                payload, [worker], hash=False, timeout=1, asynchronous=True
            )
            # Data that still arrives must get its future, or nothing would ever free it.
            return asyncio.shield(sending)

        future = self._answers([scatter], self._in_use)[0]
        self._futures.add(future)
        return future

    def finish(self, futures: Collection[Future]) -> None:
        """Raises `WorkerLost` as soon as a worker in use has gone, and passes on a task's error."""
        # Not Dask's `wait`: each of its timeouts leaves a reference cycle through the callers'
        # frames, which keeps their old values on the workers.
        with self._reachable(), self._losses():
            polls = self._polls(self._in_use)
            while futures := [future for future in futures if future.status != "finished"]:
                for future in futures:
                    if future.status in ("error", "cancelled"):
                        future.result(timeout=_SECONDS_TO_CLOSE)
                next(polls)

    def results(self, futures: list[Future]) -> list[Any]:
        self.finish(futures)
        gather = partial(self._client.gather, futures, asynchronous=True)
        return list(self._answers([gather], self._in_use)[0])

    def holders(self, futures: Collection[Future]) -> dict[str, list[str]]:
        """By key, the workers in use that have the result. Dask copies and drops results itself."""
        with self._reachable():
            found = self._roster.ask("who_has", keys=[future.key for future in futures])
        return {f.key: sorted(self._in_use.intersection(found.get(f.key, ()))) for f in futures}

    def download(
        self, read: Callable[..., Any], requests: Mapping[str, Any], size: float
    ) -> list[Any]:
        """Runs `read` on each worker's request, to get some `size` bytes in all.

        It is no task, so it does not queue behind other people's.
        """

        async def fetch(worker: str) -> Any:
            call = self._client.run(read, requests[worker], workers=[worker], asynchronous=True)
            try:
                return (await call)[worker]
            except OSError as error:
                raise WorkerLost from error

        with self._waiting.transferring(size):
            return self._answers([partial(fetch, w) for w in requests], frozenset(requests))

    def persistently(self, attempt: Callable[[], T]) -> T:
        """Tries again when a worker is lost."""
        for _ in range(_MOST_ATTEMPTS):
            try:
                return attempt()
            except CodeChanged:
                self._roster.forget_verdicts()
            except WorkerLost:
                pass
            with self._reachable():
                self._waiting.sleep(_SECONDS_BETWEEN_LOOKS)  # for the scheduler's news to arrive
        raise LimitReached(
            "memory", "workers keep dying in the same step, most likely for lack of memory"
        )

    def close(self) -> None:
        """Ends every task, and frees every result. It does not wait for the workers to comply."""
        with contextlib.suppress(OSError, RuntimeError):
            self._roster.forget_verdicts()
            if not self._is_borrowed:
                disconnect(self._client)
            elif self._client.status == "running":
                cancel = partial(self._client.cancel, list(self._futures), asynchronous=True)
                started(self._client, cancel).result(_SECONDS_TO_CLOSE)

    def _answers(self, requests: Sequence[Callable[[], Any]], needed: frozenset[str]) -> list[Any]:
        with self._reachable(), self._losses():
            calls = [started(self._client, request) for request in requests]
            try:
                for call in calls:
                    polls = self._polls(needed, call)
                    while not call.done():
                        next(polls)
                return [call.result() for call in calls]
            finally:
                for call in calls:
                    call.cancel()

    def _polls(self, needed: frozenset[str], call: "Call[Any] | None" = None) -> Iterator[None]:
        """Each waits for a moment. Dask would wait for ever for what a lost worker owes."""
        waiting, roster = self._waiting, self._roster
        looked = running = waiting.clock
        while True:
            waiting.poll(call)
            if waiting.clock > looked + _SECONDS_BETWEEN_LOOKS:
                roster.look()
                looked = waiting.clock
                if not needed <= roster.answering():
                    raise WorkerLost
                if not (paused := needed & roster.paused()):
                    running = looked
                elif looked > running + _SECONDS_PAUSED:
                    message = f"the worker at {min(paused)} has run out of memory"
                    raise LimitReached("memory", message)
            yield

    def _note(self, address: str, remark: str) -> None:
        if (note := f"the worker at {address} {remark}") not in self.notes:
            self.notes.append(note)

    def _refuse_others(self) -> None:
        for address, (flaw, remedy) in self._roster.verdicts().items():
            if remedy:
                raise InputError(f"the worker at {address} {flaw}. {remedy}")

    def _no_workers(self) -> InputError:
        if mute := self._roster.silent() | self._roster.unchecked():
            return InputError(f"the worker at {min(mute)} does not answer. Restart it.")
        address = self._client.scheduler.address
        return InputError(f"the cluster has no workers. Start one with: dask worker {address}")

    @contextlib.contextmanager
    def _losses(self) -> Iterator[None]:
        try:
            yield
        except (KilledWorker, CancelledError, TimeoutError) as error:
            raise WorkerLost from error

    @contextlib.contextmanager
    def _reachable(self) -> Iterator[None]:
        try:
            checkpoint()
            yield
        except KeyboardInterrupt:
            self._waiting.note_interrupt()
            raise
        except LimitReached:
            raise
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise InputError("lost the connection to the cluster's scheduler") from error
            raise


def connected(address: str, waiting: Waiting) -> Any:
    """TLS and all other settings come from Dask's own configuration."""
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("a cluster's address looks like tcp://host:8786")
    attempt: Call[Any] = Call()
    attempt.set_running_or_notify_cancel()

    def connect_client() -> None:
        try:
            asyncio.run(_greet(address))
            attempt.set_result(Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False))
        except Exception as error:
            attempt.set_exception(error)

    def close_unwanted(late: "Call[Any]") -> None:
        if late.exception() is None:
            disconnect(late.result())

    threading.Thread(target=connect_client, name="dtreg", daemon=True).start()
    try:
        return waiting.answer(attempt, 3 * _SECONDS_TO_CONNECT)
    except BaseException as error:
        attempt.add_done_callback(close_unwanted)
        if isinstance(error, LimitReached) or not isinstance(error, Exception):
            raise
        # Whatever listens there may say anything.
        reason = f": {error}" if str(error) else f" within {_SECONDS_TO_CONNECT} s"
        raise InputError(f"no Dask scheduler answers at {address}{reason}") from None


def disconnect(client: Any) -> None:
    """The scheduler drops all that the client had. Dask logs a traceback for any late message."""
    log = logging.getLogger("distributed.batched")
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        client.close(timeout=_SECONDS_TO_CLOSE)
    except TimeoutError:
        # Otherwise Dask would wait again as the program ends.
        if stream := client.scheduler_comm:
            client.loop.add_callback(stream.abort)
        with contextlib.suppress(TimeoutError):
            client.close(timeout=_SECONDS_TO_CLOSE)
    finally:
        log.setLevel(level)


def borrowed(client: Any) -> Any:
    if not isinstance(client, Client):
        raise InputError(f"a cluster is an address or a distributed.Client, not {client!r}")
    if client.status != "running" or client.asynchronous:
        raise InputError("the cluster's Client must be open, and not asynchronous")
    return client


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that accepts it and then says nothing."""
    settings = Security().get_connection_args("client")
    comm = await asyncio.wait_for(connect(address, **settings), _SECONDS_TO_CONNECT)
    await comm.close()
