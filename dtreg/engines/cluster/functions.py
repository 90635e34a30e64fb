"""Functions as the client knows them: where their parts are, and their lineage."""

import itertools
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from dtreg.engines.cluster.connection import Future
from dtreg.engines.cluster.tasks import Part
from dtreg.engines.dense.ranges import Range

Copies: TypeAlias = dict[int, dict[str, Future]]
"""By slice, and by the worker that keeps it, a part."""
Launch: TypeAlias = Callable[[Sequence[Copies]], dict[int, Future]]
"""From some functions, to a task for each slice that gives its parts of the new ones."""

_clock = itertools.count()


@dataclass(eq=False)
class Recipe:
    """How a function was computed. It holds no data, and serves if all copies are lost."""

    launch: Launch
    inputs: Sequence[tuple["Recipe", int]]
    output_count: int
    time: int = field(default_factory=lambda: next(_clock))
    outputs: "weakref.WeakValueDictionary[int, Function]" = field(
        default_factory=weakref.WeakValueDictionary
    )


@dataclass(eq=False)
class Function:
    """Output `index` of its `recipe`. The workers drop its parts when it is no longer in use."""

    recipe: Recipe
    index: int
    copies: Copies
    size: int
    is_policy: bool = False
    extremes: Range | None = None
    changes: "weakref.WeakKeyDictionary[Function, Range]" = field(
        default_factory=weakref.WeakKeyDictionary
    )
    """The range of this less each of some others."""
    at_home: dict[int, Part] | None = None

    def __post_init__(self) -> None:
        self.recipe.outputs[self.index] = self

    def __len__(self) -> int:
        return self.size

    @property
    def is_whole(self) -> bool:
        return all(self.copies.values())


def recipes_behind(lost: Sequence[Function]) -> list[Recipe]:
    """The recipes to run again, in order, starting from functions that are still whole."""
    found = {function.recipe for function in lost}
    waiting = list(found)
    while waiting:
        for recipe, index in waiting.pop().inputs:
            known = recipe.outputs.get(index)
            if recipe not in found and not (known and known.is_whole):
                found.add(recipe)
                waiting.append(recipe)
    return sorted(found, key=lambda recipe: recipe.time)
