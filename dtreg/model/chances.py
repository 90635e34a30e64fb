"""The distribution at a leaf of a CPT. It costs what its non-zero entries cost."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Chances:
    """Of `size` values, those at the ascending `indices` have the non-zero `probabilities`.

    As a sequence it is the full list, zeros included, which takes time in proportion to `size`.
    """

    size: int
    indices: tuple[int, ...]
    probabilities: tuple[float, ...]

    @staticmethod
    def of(size: int, by_index: Mapping[int, float]) -> "Chances":
        indices = tuple(sorted(index for index, chance in by_index.items() if chance != 0))
        return Chances(size, indices, tuple([float(by_index[index]) for index in indices]))

    @staticmethod
    def from_list(probabilities: Iterable[float]) -> "Chances":
        by_index = dict(enumerate(probabilities))
        return Chances.of(len(by_index), by_index)

    def items(self) -> Iterator[tuple[int, float]]:
        return zip(self.indices, self.probabilities, strict=True)

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: int) -> float:
        position = bisect_left(self.indices, index)
        return (
            self.probabilities[position] if index in self.indices[position : position + 1] else 0.0
        )

    def __iter__(self) -> Iterator[float]:
        full = [0.0] * self.size
        for index, probability in self.items():
            full[index] = probability
        return iter(full)
