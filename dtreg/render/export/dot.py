"""A policy or value as a Graphviz picture, with each shared subtree drawn once."""

import math
from collections import deque
from collections.abc import Iterator

from dtreg.render.export.exported import Exported
from dtreg.render.names import dot_escaped, visible
from dtreg.render.outline import abridged, branch_of, joined
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.warnings import warn

_SLOW_TO_LAY_OUT = 1_000
_VALUES_PER_LINE = 4
# Graphviz refuses a quoted string of about 16,000 bytes, but joins several with +.
_LONGEST_STRING = 1_000
_ACTION_COLOURS = (
    *("#b3d9f2", "#fdd9a0", "#bfe5bf", "#f6bdc0", "#dac8ee", "#f7f0a8"),
    *("#b5e6e0", "#e6cdb8", "#f7cce8", "#d5e3a3", "#c4caf5", "#dcdcdc"),
)


def dot_lines(exported: Exported) -> Iterator[str]:
    """With `max_nodes`, tests are drawn from the top down while their children fit."""
    diagram, variables = exported.diagram, exported.solution.variables
    most = exported.max_nodes or len(diagram)
    if min(most, len(diagram)) > _SLOW_TO_LAY_OUT:
        message = f"Graphviz will be slow on so many nodes ({len(diagram):,}); try --max-nodes 100"
        warn(message)
    yield "digraph solution {\n"
    yield '  graph [fontname="Helvetica", labelloc=t, ranksep=0.4, nodesep=0.3];\n'
    yield '  node [fontname="Helvetica", color="#555555"];\n'
    yield '  edge [fontname="Helvetica", fontsize=11, color="#777777", arrowsize=0.7];\n'
    drawn, waiting = {diagram.root}, deque([diagram.root])
    while waiting:
        checkpoint()
        node = waiting.popleft()
        if diagram.is_leaf(node):
            leaf = float(diagram.leaves[node])
            label, colour = _label(exported.leaf_text(leaf)), _colour(exported, leaf)
            yield f'  n{node} [label={label}, shape=box, style=filled, fillcolor="{colour}"];\n'
            continue
        variable = variables[diagram.variable_of(node)]
        branches = joined(enumerate(diagram.children_of(node)))
        fresh = [child for child in branches if child not in drawn]
        if len(drawn) + len(fresh) > most:
            yield f"  n{node} [label={_label(variable.name + ' …')}, style=dashed];\n"
            continue
        drawn.update(fresh)
        waiting += fresh
        yield f"  n{node} [label={_label(variable.name)}];\n"
        for child, indices in branches.items():
            branch = branch_of(variable.name, variable, indices, child)
            values, count = abridged(branch.values), _VALUES_PER_LINE if branch.name else 1
            lines = [f" {' | '.join(values[n : n + count])} " for n in range(0, len(values), count)]
            yield f"  n{node} -> n{child} [label={_label(*lines)}];\n"
    notes = exported.caveats()
    if len(drawn) < len(diagram):
        notes.append(f"{len(diagram) - len(drawn):,} more nodes are hidden under the dashed tests")
    yield f"  label={_label(exported.title, *notes, ' ')};\n}}\n"


def _colour(exported: Exported, leaf: float) -> str:
    if leaf == (-math.inf if exported.is_value else len(exported.solution.actions)):
        return "white"
    if not exported.is_value:
        return _ACTION_COLOURS[int(leaf) % len(_ACTION_COLOURS)]
    low, high = exported.value_range
    share = (leaf / 2 - low / 2) / (high / 2 - low / 2) if high / 2 > low / 2 else 0.0
    return f"0.58 {0.04 + 0.5 * share:.2f} 0.98"


def _label(*lines: str) -> str:
    text = "\n".join(map(visible, lines))
    starts = range(0, len(text), _LONGEST_STRING)
    return " + ".join(f'"{dot_escaped(text[n : n + _LONGEST_STRING])}"' for n in starts)
