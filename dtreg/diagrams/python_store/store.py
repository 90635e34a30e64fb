"""The operations on nodes. kernel.pyi says what each computes."""

import math
import operator
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from functools import partial, reduce

import numpy as np

from dtreg.diagrams.python_store.nodes import DISTRIBUTION, NUMBER, PLAN, Nodes
from dtreg.runtime.limits import deep_recursion
from dtreg.solution.diagram import Floats, Indices


class Store(Nodes):
    def select(self, level: int, children: Sequence[int]) -> int:
        if all(self._records[child][0] > level for child in children):
            return self._node(level, children)
        identity = self._node(level, [self.constant(index) for index in range(len(children))])
        return self.mix(identity, children)

    @deep_recursion()
    def mix(self, cpt: int, functions: Sequence[int]) -> int:
        return self._mix(cpt, {outcome: functions[outcome] for outcome in self._outcomes(cpt)})

    def add(self, f: int, g: int) -> int:
        return self._arithmetic("add", operator.add, f, g)

    def subtract(self, f: int, g: int) -> int:
        return self._arithmetic("subtract", lambda a, b: -b if b == math.inf else a - b, f, g)

    def multiply(self, f: int, g: int) -> int:
        return self._arithmetic("multiply", lambda a, b: a and b and a * b, f, g)

    def maximum(self, f: int, g: int) -> int:
        return self._arithmetic("maximum", max, f, g)

    def improve(
        self, best: int, rival: int, cost: int, care: int, margins: tuple[float, float]
    ) -> tuple[int, int]:
        def wins(a: float, b: float) -> bool:
            return not (b <= a or b <= a + max(margins[0], margins[1] * abs(a)))

        rival = self.restrict(self.subtract(rival, cost), care)
        return self.maximum(best, rival), self._arithmetic(("wins", margins), wins, best, rival)

    def meet(self, f: int, g: int, levels: Iterable[int]) -> int:
        return reduce(self.forget, levels, self.multiply(f, g))

    @deep_recursion()
    def forget(self, f: int, level: int) -> int:
        def settle(nodes: tuple[int, ...]) -> int:
            top, *children = self._records[nodes[0]]
            return (
                nodes[0] if top > level else reduce(self.maximum, children) if top == level else 0
            )

        return self._apply(("forget", level), (f,), settle)

    def restrict(self, f: int, care: int) -> int:
        nothing = self.constant(0)

        def visit(f: int, care: int) -> int:
            (level, *children), care_level = self._records[f], self._records[care][0]
            if max(level, care_level) >= NUMBER:
                return f
            if care_level < level:
                return visit(f, self.forget(care, care_level))
            if (key := ("restrict", f, care)) in self._cache:
                return self._cache[key]
            pairs = zip(children, self._branches(care, level), strict=True)
            results = [0 if cared == nothing else visit(child, cared) for child, cared in pairs]
            spare = [result for result in results if result][-1]
            return self._remember(key, self._node(level, [result or spare for result in results]))

        with deep_recursion():
            return visit(f, care)

    @deep_recursion()
    def regions(self, functions: Sequence[int], care: int) -> tuple[Floats, Indices, Indices]:
        columns: dict[tuple[int, ...], int] = {}

        def settle(nodes: tuple[int, ...]) -> int:
            if any(self._records[node][0] != NUMBER for node in nodes):
                return 0
            return self.constant(columns.setdefault(nodes, len(columns)))

        node = self.restrict(self._apply(settle, tuple(functions), settle), care)
        leaves, levels, children = self.export(node)
        table = np.array([[self._records[leaf][1] for leaf in column] for column in columns])
        return table[leaves.astype(np.intp)].T, levels, children

    def spread(self, f: int, g: int, care: int) -> tuple[float, float]:
        differences = np.subtract(*self.regions([f, g], care)[0])
        return float(differences.min()), float(differences.max())

    def plan(self, cpts: Mapping[int, int]) -> int:
        return self._intern((PLAN, *sorted(cpts.items())))

    @deep_recursion()
    def substitute(self, f: int, plan: int, care: int = 0, depth: int = -1) -> int:
        return self._substitute(f, self._records[plan][1:], max(depth, self._last_wide_level))

    def load(self, leaves: Floats, levels: Indices, children: Indices) -> int:
        nodes = [self.constant(leaf) for leaf in leaves.tolist()]
        edges = iter(children.tolist())
        for level in levels.tolist():
            nodes.append(
                self.select(level, [nodes[next(edges)] for _ in range(self._arities[level])])
            )
        return nodes[-1]

    def _mix(self, cpt: int, functions: dict[int, int]) -> int:
        """`functions` has a node for each outcome of `cpt`, in order."""
        nodes = tuple(functions.values())
        if result := nodes[0] if len(set(nodes)) == 1 else self._cache.get((cpt, nodes)):
            return result
        if self._records[cpt][0] == DISTRIBUTION:
            mass, *probabilities = self._records[cpt][2]
            mean = nodes[0]
            for count, probability in enumerate(probabilities, 1):
                total = 1.0 if count == len(probabilities) else mass + probability
                weights, mass = (mass / total, probability / total), total
                mean = self._arithmetic(weights, partial(_blend, *weights), mean, nodes[count])
            return mean
        level, children = min(self._records[node][0] for node in (cpt, *nodes)), []
        for value, branch in enumerate(self._branches(cpt, level)):
            fewer = {x: self._branch(functions[x], level, value) for x in self._outcomes(branch)}
            children.append(self._mix(branch, fewer))
        return self._remember((cpt, nodes), self._node(level, children))

    def _substitute(self, f: int, plan: tuple[tuple[int, int], ...], depth: int) -> int:
        level = self._records[f][0]
        if not (plan := plan[bisect_left(plan, (level, 0)) :]):
            return f
        if result := self._cache.get((f, plan)):
            return result
        cpt = plan[0][1] if plan[0][0] == level else 0
        tested = min(self._records[each][0] for _, each in plan)
        by_cases = tested <= min(level, depth)
        if cpt and not by_cases:
            functions = {
                outcome: self._substitute(self._branch(f, level, outcome), plan, depth)
                for outcome in self._outcomes(cpt)
            }
            return self._remember((f, plan), self._mix(cpt, functions))
        split, children = tested if by_cases else level, []
        for value in range(self._arities[split]):
            rest = tuple([(at, self._branch(each, split, value)) for at, each in plan])
            children.append(
                self._substitute(f if cpt else self._branch(f, split, value), rest, depth)
            )
        return self._remember((f, plan), self.select(split, children))


def _blend(p: float, q: float, a: float, b: float) -> float:
    return a if a == b else p * a + q * b
