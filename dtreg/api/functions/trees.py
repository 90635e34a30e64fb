"""Tables as trees, built a level at a time so that equal rows cost one look-up."""

import numpy as np

from dtreg.api.functions.axes import Axis
from dtreg.api.functions.results import Results
from dtreg.api.functions.table import Table
from dtreg.model.tree import Tree, reduced_split
from dtreg.solution.diagram import Floats


class TreeBuilder:
    """It remembers the rows that it has met, because actions have many of them in common."""

    def __init__(self) -> None:
        self._nodes: list[Tree] = []
        self._numbers: dict[Tree, int] = {}
        self._rows: dict[tuple[Axis, Results | None], dict[bytes, int]] = {}
        self._leaves: dict[Results, _Leaves] = {}

    def tree(self, table: Table) -> Tree:
        """Where the function was not called, the tree copies a sibling."""
        leaves = self._leaves.setdefault(table.results, _Leaves(table.results))
        cells = table.cells.ravel()
        if not table.axes or np.isnan(cells).all():
            return leaves[float(np.nan_to_num(cells[0]))]
        cells = self._level(table.axes[-1], cells, leaves)
        for axis in reversed(table.axes[:-1]):
            cells = self._level(axis, cells, None)
        return self._nodes[int(cells[0])]

    def _level(self, axis: Axis, cells: Floats, leaves: "_Leaves | None") -> Floats:
        """The number of a node for each row of `cells`, which are leaves' cells or node numbers."""
        rows = cells.reshape(-1, axis.size)
        holes = np.isnan(rows)
        used = np.flatnonzero(~holes.all(axis=1))
        siblings = rows[used, holes[used].argmin(axis=1)]
        known = self._rows.setdefault((axis, None if leaves is None else leaves.results), {})
        numbers = []
        for row in np.where(holes[used], siblings[:, None], rows[used]):
            if (key := row.tobytes()) not in known:
                if leaves is None:
                    children = [self._nodes[number] for number in row.astype(int).tolist()]
                else:
                    children = list(map(leaves.__getitem__, row.tolist()))
                known[key] = self._number(reduced_split(axis.variable, children, axis.primed))
            numbers.append(known[key])
        above = np.full(len(rows), np.nan)
        above[used] = numbers
        return above

    def _number(self, node: Tree) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]


class _Leaves(dict[float, Tree]):
    def __init__(self, results: Results) -> None:
        self.results = results

    def __missing__(self, cell: float) -> Tree:
        leaf = self[cell] = self.results.leaf(cell)
        return leaf
