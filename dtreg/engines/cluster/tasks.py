"""What runs on the workers."""

import asyncio
import pickle
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from distributed import get_worker

from dtreg.engines.cluster import pickling
from dtreg.engines.cluster.fingerprint import fingerprint, has_loaded_changed_code
from dtreg.engines.dense.numbering import Integers
from dtreg.engines.dense.plan import Plan
from dtreg.engines.dense.ranges import Range, change, extremes, widest
from dtreg.engines.dense.scratch import Scratch
from dtreg.engines.dense.slice import Pieces, Slice
from dtreg.solution.diagram import Floats


class WorkerLost(Exception):
    """A worker has gone, and what it held with it."""


class CodeChanged(WorkerLost):
    """A worker no longer runs the code that it was accepted with."""


@dataclass(frozen=True)
class Packed:
    """A policy. A horizon keeps many, and they compress well."""

    data: bytes
    kind: str

    def __sizeof__(self) -> int:
        return len(self.data)


Part: TypeAlias = Floats | Packed
"""A function in the states of one slice."""
Work: TypeAlias = Callable[[Slice, Pieces, list[Floats], Scratch], Sequence[np.ndarray]]
"""From a slice, the pieces of a value and its own parts of functions, to parts of new ones."""


@dataclass
class Workshop:
    plan: Plan
    scratches: list[Scratch] = field(default_factory=list)
    """Those that no thread is using."""

    def __reduce__(self) -> tuple[Callable[[bytes], "Workshop"], tuple[bytes]]:
        """A worker that is short of memory pickles what it holds."""
        return _unpickled_workshop, (pickling.dumps(self.plan),)


def _unpickled_workshop(plan: bytes) -> Workshop:
    return Workshop(pickling.loads(plan))


def packed(array: np.ndarray) -> Part:
    if array.dtype == np.float64:
        return array
    return Packed(zlib.compress(array.tobytes(), 1), array.dtype.str)


def unpacked(part: Part) -> np.ndarray:
    return (
        np.frombuffer(zlib.decompress(part.data), part.kind) if isinstance(part, Packed) else part
    )


def size_of(part: Part) -> int:
    return len(part.data) if isinstance(part, Packed) else part.nbytes


def workshop(parcel: bytes) -> Workshop:
    """A new process can take a checked worker's address, but computes nothing without this."""
    digest, plan = pickle.loads(parcel)
    found = fingerprint()
    if found.digest != digest or found.changed or found.is_kernel_stale:
        raise CodeChanged
    return _unpickled_workshop(plan)


@np.errstate(all="ignore")
def set_up(shop: Workshop, number: int) -> Slice | None:
    return Slice.of(shop.plan, number)


def outline(own: Slice | None) -> tuple[int, list[int]]:
    """Its number of states, and its sources."""
    return (0, []) if own is None else (len(own), own.sources)


def members(shop: Workshop, number: int) -> Integers | None:
    return None if shop.plan.scope is None else shop.plan.scope.offsets(number)


def pad(shop: Workshop, offsets: Integers, part: Part | None) -> Floats:
    piece = np.zeros(shop.plan.layout.slice_length)
    if part is not None:
        piece[offsets] = unpacked(part)
    return piece


@np.errstate(all="ignore")  # the solvers look for overflow themselves
def compute(
    work: bytes, shop: Workshop, own: Slice, pieces: Mapping[int, Floats], parts: Sequence[Part]
) -> tuple[Part, ...]:
    try:
        scratch = shop.scratches.pop()
    except IndexError:
        scratch = Scratch()
    results = pickling.loads(work)(own, pieces, [unpacked(part) for part in parts], scratch)
    shop.scratches.append(scratch)
    if has_loaded_changed_code():
        raise CodeChanged
    return tuple(map(packed, results))


def receive(parts: bytes) -> Any:
    return pickle.loads(parts)


def hold(parts: tuple[Part, ...]) -> tuple[Part, ...]:
    return parts


def adopt(name: tuple[str, str], index: int) -> Any:
    """A part of a result that this worker holds, as a task that depends on no other.

    Dask can then forget how it came about, and will never go back through earlier backups for it.
    The key comes in two halves, since Dask would take a whole one for a dependency.
    """
    try:
        return get_worker().data["".join(name)][index]
    except KeyError:
        raise WorkerLost from None


@np.errstate(all="ignore")
def measure(slices: Sequence[Sequence[Sequence[Part]]]) -> list[Range]:
    """Over several slices, the range of each function, or of the difference of each two."""

    def of(parts: Sequence[Part]) -> Range:
        arrays = [unpacked(part) for part in parts]
        return change(*arrays) if arrays[1:] else extremes(*arrays)

    return [widest([of(parts) for parts in question]) for question in zip(*slices, strict=True)]


async def read(wanted: Mapping[int, tuple[str, Integers | None]], dask_worker: Any) -> Any:
    """By slice, the part under a key, or its entries at some positions. This is run as no task."""

    def parts() -> dict[int, Part]:
        try:
            held = {number: (dask_worker.data[key], at) for number, (key, at) in wanted.items()}
        except KeyError:
            raise WorkerLost from None
        return {n: part if at is None else unpacked(part)[at] for n, (part, at) in held.items()}

    return await asyncio.to_thread(parts)
