"""Who a scheduler's workers are, whether they answer, and whether they run this same dtreg."""

import math
import pkgutil
import platform
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.util import MAGIC_NUMBER
from typing import Any, NamedTuple

from distributed.scheduler import heartbeat_interval

from dtreg import __version__
from dtreg.engines.cluster.fingerprint import Fingerprint, first_difference, worker_fingerprint
from dtreg.engines.cluster.waiting import GRACE_SECONDS, Call, Waiting, started

_SECONDS_TO_ANSWER, _SECONDS_TO_BE_CHECKED = 20, 60
_SECONDS_BETWEEN_LOOKS = 0.2
_INSTALL_THE_SAME = "Install the same on every machine, then restart the workers."


class Worker(NamedTuple):
    threads: int
    memory: float


class Verdict(NamedTuple):
    flaw: str = ""
    """What is amiss with a worker, in words that follow its name."""
    remedy: str = ""
    """If there is one, the worker cannot be used."""


@dataclass
class _Member:
    """Times are on the clock of `Waiting`."""

    worker: Worker
    is_paused: bool = False
    heartbeat: float | None = None
    heard: float = 0.0
    check: "Call[Verdict] | None" = None
    check_began: float = 0.0
    verdict: Verdict | None = None


class Roster:
    def __init__(self, client: Any, waiting: Waiting, own: Fingerprint) -> None:
        self._client, self._waiting, self._own = client, waiting, own
        self._members: dict[str, _Member] = {}

    def ask(self, question: str, **details: Any) -> Any:
        """The scheduler's answer."""
        call = started(self._client, partial(getattr(self._client.scheduler, question), **details))
        return self._waiting.answer(call, _SECONDS_TO_ANSWER)

    def look(self) -> None:
        """Gets the scheduler's news, on which the other methods report."""
        news = self.ask("identity")["workers"]
        for address in self._members.keys() - news.keys():
            if check := self._members.pop(address).check:
                check.cancel()
        for address, facts in news.items():
            worker = Worker(facts["nthreads"], facts["memory_limit"] or math.inf)
            member = self._members.setdefault(address, _Member(worker))
            member.is_paused = facts["status"] != "running"
            if facts["last_seen"] != member.heartbeat:
                member.heartbeat, member.heard = facts["last_seen"], self._waiting.clock

    def answering(self) -> set[str]:
        """Dask itself takes minutes to give up on a worker that has frozen or been cut off."""
        return self._heard(GRACE_SECONDS / 2 if self._waiting.is_stopped else _SECONDS_TO_ANSWER)

    def silent(self) -> set[str]:
        return self._members.keys() - self.answering()

    def paused(self) -> set[str]:
        """Dask pauses a worker that is near its memory limit."""
        return {address for address, member in self._members.items() if member.is_paused}

    def unchecked(self) -> set[str]:
        return {address for address, member in self._members.items() if member.verdict is None}

    def verdicts(self) -> dict[str, Verdict]:
        return {a: member.verdict for a, member in sorted(self._members.items()) if member.verdict}

    def usable(self) -> dict[str, Worker]:
        """Looks again, and checks newcomers. One that is slow to answer is taken on later."""
        self.look()
        for address in self.unchecked():
            if (member := self._members[address]).check is None:
                member.check = started(self._client, partial(self._check, address))
                member.check_began = self._waiting.clock
        looked = self._waiting.clock
        while self._awaits_a_verdict():
            self._waiting.poll()
            if self._waiting.clock > looked + _SECONDS_BETWEEN_LOOKS:
                self.look()
                looked = self._waiting.clock
        answering = self.answering()
        return {
            address: self._members[address].worker
            for address, verdict in self.verdicts().items()
            if address in answering and not verdict.remedy
        }

    def forget_verdicts(self) -> None:
        for member in self._members.values():
            if member.check:
                member.check.cancel()
            member.check = member.verdict = None

    def _heard(self, seconds: float) -> set[str]:
        since = self._waiting.clock - seconds - heartbeat_interval(len(self._members))
        return {address for address, member in self._members.items() if member.heard >= since}

    def _awaits_a_verdict(self) -> bool:
        """Also takes in those that have come."""
        awaited = set()
        for address, member in self._members.items():
            if (check := member.check) and check.done():
                member.check = None
                if not isinstance(check.exception(), OSError):  # Such a worker is just leaving.
                    member.verdict = check.result()
            elif check and self._waiting.clock < member.check_began + _SECONDS_TO_BE_CHECKED:
                awaited.add(address)
        # A newcomer holds nothing that a stopped run could need.
        return bool(awaited & self._heard(GRACE_SECONDS)) and not self._waiting.is_stopped

    async def _check(self, address: str) -> Verdict:
        """Functions are sent only by name: bytecode would crash a worker with another Python."""

        async def run(function: Callable[..., Any], *arguments: Any) -> Any:
            call = self._client.run(function, *arguments, workers=[address], asynchronous=True)
            return (await call)[address]

        version = None
        try:
            if await run(pkgutil.resolve_name, "importlib.util:MAGIC_NUMBER") != MAGIC_NUMBER:
                theirs, ours = await run(platform.python_version), platform.python_version()
                flaw = f"has Python {theirs}, and this machine has Python {ours}"
                return Verdict(flaw, _INSTALL_THE_SAME)
            version = await run(pkgutil.resolve_name, "dtreg:__version__")
            if version != __version__:
                flaw = f"has dtreg {version}, and this machine has version {__version__}"
                return Verdict(flaw, _INSTALL_THE_SAME)
            found = await run(worker_fingerprint)
        except Exception as error:
            if isinstance(error, OSError) and not error.filename:
                raise
            flaw = "has another build of dtreg" if version else "cannot run dtreg"
            return Verdict(f"{flaw} ({error})", _INSTALL_THE_SAME)
        if name := first_difference(self._own.sources, found.sources):
            return Verdict(f"has another build of dtreg (dtreg/{name} differs)", _INSTALL_THE_SAME)
        if found.changed:
            return Verdict(f"loaded dtreg before dtreg/{found.changed} changed", "Restart it.")
        if found.is_kernel_stale:
            flaw = "has a kernel that was compiled from other sources"
            return Verdict(flaw, "Install dtreg there again, then restart the worker.")
        return Verdict() if found.has_kernel else Verdict("has no compiled kernel")
