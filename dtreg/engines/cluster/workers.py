"""Who a scheduler's workers are, and whether they run this same dtreg."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple, TypeVar

from dtreg.engines.cluster.tasks import WorkerLost

T = TypeVar("T")

_SECONDS_TO_ANSWER, _SECONDS_BETWEEN_LOOKS = 20, 0.5


class Worker(NamedTuple):
    threads: int
    memory: float


class Roster:
    def __init__(self, client: Any) -> None:
        self._client, self._probe = client, _probe()
        self._build = self._probe()[0]
        self._seen: dict[str, Worker | str] = {}

    def present(self) -> set[str]:
        return set(self._ask("ncores"))

    def running(self) -> set[str]:
        """Dask pauses a worker that is near its memory limit."""
        return set(self._ask("ncores_running"))

    def usable(self) -> dict[str, Worker]:
        threads = self._ask("ncores")
        self._seen = {address: seen for address, seen in self._seen.items() if address in threads}
        newcomers = [address for address in threads if address not in self._seen]
        if newcomers:
            answers = self._client.run(self._probe, workers=newcomers, on_error="return")
            for address, answer in answers.items():
                if not isinstance(answer, OSError):  # one that is just leaving
                    self._seen[address] = self._judge(address, threads[address], answer)
        return {a: seen for a, seen in sorted(self._seen.items()) if isinstance(seen, Worker)}

    def complaints(self) -> list[str]:
        """Why each of the other workers cannot be used."""
        return [seen for seen in self._seen.values() if isinstance(seen, str)]

    async def while_present(self, work: Awaitable[T], workers: frozenset[str]) -> T:
        """Dask would wait for ever for a result that only a lost worker may make again."""
        task = asyncio.ensure_future(work)
        while not (await asyncio.wait([task], timeout=_SECONDS_BETWEEN_LOOKS))[0]:
            if not workers <= set(await self._client.scheduler.ncores()):
                task.cancel()
                raise WorkerLost
        return task.result()

    def _ask(self, question: str) -> dict[str, int]:
        call = getattr(self._client.scheduler, question)
        try:
            return dict(self._client.sync(call, callback_timeout=_SECONDS_TO_ANSWER))
        except TimeoutError as error:
            raise ConnectionError from error

    def _judge(self, address: str, threads: int, answer: Any) -> Worker | str:
        if isinstance(answer, Exception):
            return f"the worker at {address} cannot run dtreg ({answer})"
        build, memory = answer
        if build == self._build:
            return Worker(threads, memory or math.inf)
        theirs = f"dtreg {build[0]}" if build[0] != self._build[0] else "another build of dtreg"
        return (
            f"the worker at {address} has {theirs}, and this machine has version {self._build[0]}"
        )


def _probe() -> Callable[..., tuple[tuple[str, str], int | None]]:
    """A nested function travels as code, so it also runs where dtreg is another, or missing."""

    def probe(dask_worker: Any = None) -> tuple[tuple[str, str], int | None]:
        import hashlib
        import importlib
        import pathlib

        package = importlib.import_module("dtreg")
        folder, digest = pathlib.Path(package.__path__[0], "engines"), hashlib.sha256()
        for source in sorted([*folder.glob("dense/*.py"), *folder.glob("cluster/*.py")]):
            digest.update(source.read_text(encoding="utf-8").encode())
        limit = dask_worker and dask_worker.memory_manager.memory_limit
        return (package.__version__, digest.hexdigest()), limit

    return probe
