"""The flat baseline: value iteration on scipy sparse matrices, one for each action.

    python -m benchmarks.flat_peer DOMAIN

It shares dtreg's reader and its two-sided stopping rule, and prints JSON.
It exits 3 where the matrices would be too large.
"""

import json
import sys
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import sparse

import dtreg
from dtreg.model.tree import Leaf, Split, Sum, Tree

MOST_STATES, MOST_TRANSITIONS = 20_000_000, 400_000_000


def evaluate(
    tree: Tree, rows: np.ndarray, column: Callable[..., np.ndarray], out: np.ndarray
) -> None:
    """Write the tree's leaf for each of `rows` into `out`."""
    if isinstance(tree, Leaf):
        out[rows] = tree.value if isinstance(tree.value, float) else list(tree.value)
    elif isinstance(tree, Split):
        values = column(tree.variable, tree.primed, rows)
        for index, child in enumerate(tree.children):
            evaluate(child, rows[values == index], column, out)
    else:
        parts = []
        for child in tree.children:
            evaluate(child, rows, column, out)
            parts.append(out[rows])
        out[rows] = reduce(np.add if isinstance(tree, Sum) else np.multiply, parts)


class FlatModel:
    def __init__(self, domain: dtreg.Domain) -> None:
        self.count, self.transitions = domain.state_count, 0
        self.strides, self.digits, stride = {}, {}, 1
        for variable in domain.variables:
            self.strides[variable] = stride
            digits = np.arange(self.count) // stride % len(variable.values)
            self.digits[variable] = digits.astype(np.min_scalar_type(len(variable.values)))
            stride *= len(variable.values)

    def numbers(self, tree: Tree, width: tuple[int, ...] = ()) -> np.ndarray:
        out = np.empty((self.count, *width))
        evaluate(tree, np.arange(self.count), lambda x, _, rows: self.digits[x][rows], out)
        return out

    def matrix(self, action: dtreg.Action) -> sparse.csr_array:
        starts, ends, weights = np.arange(self.count), np.arange(self.count), np.ones(self.count)

        def column(variable: dtreg.Variable, primed: bool, rows: np.ndarray) -> np.ndarray:
            return self.digits[variable][(ends if primed else starts)[rows]]

        for variable, cpt in reversed(list(action.changes.items())):
            if any(child is variable for _, child in action.arcs):
                table = np.empty((len(starts), len(variable.values)))
                evaluate(cpt, np.arange(len(starts)), column, table)
            else:
                table = self.numbers(cpt, (len(variable.values),))[starts]
            rows, values = np.nonzero(table)
            if self.transitions + 4 * len(rows) > MOST_TRANSITIONS:
                sys.exit(3)
            starts, weights = starts[rows], weights[rows] * table[rows, values]
            ends = ends[rows] + (values - self.digits[variable][starts]) * self.strides[variable]
        self.transitions += len(starts)
        offsets = np.searchsorted(starts, np.arange(self.count + 1)).astype(np.int32)
        return sparse.csr_array((weights, ends.astype(np.int32), offsets), (self.count,) * 2)


def main() -> None:
    domain = dtreg.load(sys.argv[1], fully_observable=True)
    if domain.state_count > MOST_STATES:
        sys.exit(3)
    model, discount = FlatModel(domain), domain.discount
    value = reward = model.numbers(domain.reward)
    actions = [(reward - model.numbers(a.cost), model.matrix(a)) for a in domain.actions]
    steps, bound = 0, 0.0
    while steps != domain.horizon:
        future = discount * value
        new = reduce(np.maximum, (immediate + matrix @ future for immediate, matrix in actions))
        change, value, steps = new - value, new, steps + 1
        if domain.horizon is None:
            low, high = (discount / (1 - discount) * x for x in (change.min(), change.max()))
            if (bound := (high - low) / 2) <= domain.tolerance:
                value = value + (low + high) / 2
                break
    print(json.dumps({"min_value": value.min(), "max_value": value.max(), "error_bound": bound}))


if __name__ == "__main__":
    main()
