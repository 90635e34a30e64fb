"""Keeps each part of a function on two workers, so that losing one costs only one step."""

import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from dtreg.engines.cluster import tasks
from dtreg.engines.cluster.connection import Connection, Future
from dtreg.engines.cluster.functions import Copies, Function, Launch, Recipe, recipes_behind
from dtreg.engines.cluster.placement import Placement
from dtreg.engines.dense.numbering import Integers

T = TypeVar("T")


class Store:
    def __init__(self, connection: Connection, placement: Placement) -> None:
        self._connection, self._placement = connection, placement
        self.functions: weakref.WeakSet[Function] = weakref.WeakSet()
        self._size = sum(placement.lengths.values())
        self._mended_for: set[str] | None = None

    def make(self, launch: Launch, inputs: Sequence[Function], count: int = 1) -> list[Function]:
        recipe = Recipe(launch, [(each.recipe, each.index) for each in inputs], count)
        made = self.safely(lambda: self._follow(recipe, inputs))
        functions = [
            Function(recipe, index, copies, self._size) for index, copies in enumerate(made)
        ]
        self.functions.update(functions)
        return functions

    def safely(self, step: Callable[[], T]) -> T:
        """Takes a step for which all functions must be whole, again if a worker is lost."""

        def attempt() -> T:
            self._placement.refresh()
            if self._mended_for != set(self._placement.workers):
                self._mend()
            self._mended_for = None
            result = step()
            self._mended_for = set(self._placement.workers)
            return result

        return self._connection.persistently(attempt)

    def read(
        self, function: Function, wanted: Mapping[int, Integers | None]
    ) -> dict[int, tasks.Part]:
        """Some slices' entries at the `wanted` positions, or with None, their whole parts.

        One copy of each will do, so no task is run unless all copies of some part are lost.
        """
        lengths = self._placement.lengths
        count = sum(lengths[number] if at is None else len(at) for number, at in wanted.items())

        def attempt() -> dict[int, tasks.Part]:
            self._placement.refresh()
            if not wanted.keys() <= (located := self._located(function)).keys():
                self._mended_for = None
                self._mend()
                raise tasks.WorkerLost
            requests: dict[str, dict[int, tuple[str, Integers | None]]] = {}
            for number, at in wanted.items():
                worker, future = located[number]
                requests.setdefault(worker, {})[number] = future.key, at
            size = count * (1 if function.is_policy else 8)
            answers = self._connection.download(tasks.read, requests, size)
            return dict(sorted(part for answer in answers for part in answer.items()))

        return self._connection.persistently(attempt)

    def _located(self, function: Function) -> dict[int, tuple[str, Future]]:
        """For each slice whose part is not lost, a copy and a worker in use that has it."""
        copies = [(n, future) for n, kept in function.copies.items() for future in kept.values()]
        holders = self._connection.holders([future for _, future in copies])
        return {n: (w, future) for n, future in reversed(copies) for w in holders[future.key]}

    def _follow(self, recipe: Recipe, inputs: Sequence[Function]) -> list[Copies]:
        results = recipe.launch([function.copies for function in inputs])
        wanted = {number: self._placement.keepers(number) for number in results}
        return self._copies(results, wanted, recipe.output_count)

    def _copies(
        self, results: dict[int, object], keepers: dict[int, list[str]], count: int
    ) -> list[Copies]:
        """Each of the `count` parts in each slice's result, on each of its keepers."""
        submit = self._connection.submit
        held = {(n, w): submit(w, tasks.hold, results[n]) for n in keepers for w in keepers[n]}
        self._connection.finish(held.values())
        made: list[Copies] = [{number: {} for number in keepers} for _ in range(count)]
        for (number, worker), future in held.items():
            for index, copies in enumerate(made):
                name = future.key[:1], future.key[1:]
                copies[number][worker] = submit(worker, tasks.adopt, name, index)
        self._connection.finish([f for each in made for by in each.values() for f in by.values()])
        return made

    def _mend(self) -> None:
        functions, workers = list(self.functions), self._placement.workers
        for function in functions:
            if self._connection.has_silent_workers:
                self._rename(function)
            function.copies = {
                number: {w: f for w, f in kept.items() if w in workers and f.status == "finished"}
                for number, kept in function.copies.items()
            }
        self._make_again([function for function in functions if not function.is_whole])
        for function in functions:
            self._copy_again(function)

    def _rename(self, function: Function) -> None:
        """Dask may ask a silent worker for any key that it has had, so the parts get new keys."""
        submit, located = self._connection.submit, self._located(function)
        parts = {n: submit(worker, tasks.hold, [future]) for n, (worker, future) in located.items()}
        renamed = self._copies(parts, {n: self._placement.keepers(n) for n in parts}, 1)[0]
        function.copies = {number: renamed.get(number, {}) for number in function.copies}

    def _copy_again(self, function: Function) -> None:
        missing = {
            number: [w for w in self._placement.keepers(number) if w not in kept][:1]
            for number, kept in function.copies.items()
            if len(kept) < 2
        }
        survivors = {number: [any_copy(function.copies[number])] for number in missing}
        for number, kept in self._copies(dict(survivors), missing, 1)[0].items():
            function.copies[number].update(kept)

    def _make_again(self, lost: list[Function]) -> None:
        recipes = recipes_behind(lost)
        last_use = {source: recipe for recipe in recipes for source in recipe.inputs}
        needed = {(recipe, i): recipe.outputs.get(i) for recipe, i in last_use}
        for recipe in recipes:
            inputs = [function for source in recipe.inputs if (function := needed[source])]
            for index, copies in enumerate(self._follow(recipe, inputs)):
                function = recipe.outputs.get(index) or Function(recipe, index, copies, self._size)
                function.copies = copies
                self.functions.add(function)
                if (recipe, index) in needed:
                    needed[recipe, index] = function
            needed.update({each: None for each in recipe.inputs if last_use[each] is recipe})


def any_copy(kept: dict[str, Future], near: str = "") -> Future:
    """The one on the worker `near`, if it has one."""
    return kept[near] if near in kept else next(iter(kept.values()))
