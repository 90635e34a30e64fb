"""Plateaus: sets of states of nearly one value, collapsed as if they were end components.

A policy can linger among such states for longer than any bound on rounding allows, though not for
ever. Letting it move between them at will can only raise values, so an upper bound that is found in
that way holds.
"""

from copy import copy
from functools import partial

import numpy as np

from dtreg.solution.diagram import Diagram
from dtreg.statespace.qualitative.analysis import QualitativeAnalysis
from dtreg.statespace.qualitative.graph import EndComponents, union, without
from dtreg.statespace.qualitative.steps import Steps


def with_plateaus(
    analysis: QualitativeAnalysis, value: Diagram, gap: float
) -> QualitativeAnalysis | None:
    """Values that no `gap` parts form a plateau. None if no choice stays on one."""
    graph, space = analysis.graph, analysis.steps.space()
    ascending = np.unique(value.leaves)
    firsts = ascending[np.diff(ascending, prepend=-np.inf) > gap]
    numbered = value.with_leaves(np.searchsorted(firsts, value.leaves, "right").astype(np.float64))
    # The states that keep a fixed value get the number 0.
    going_on = space.load(analysis.diagram(analysis.going_on))
    numbers = space.export(space.store.multiply(going_on, space.load(numbered)))
    flat = without(analysis.usable, analysis.gaining)
    for bit in range(len(firsts).bit_length()):
        half = graph.states(numbers.with_leaves(numbers.leaves // 2**bit % 2))
        for action, states in enumerate(flat):
            if states.any():
                leaving = half & graph.leading_to(action, ~half)
                flat[action] = states & ~leaving & (half | ~graph.leading_to(action, half))
    if not union(flat).any():
        return None
    joined = copy(analysis)
    joined.usable = without(analysis.usable, flat)
    joined.end_components = EndComponents(flat, partial(_maximum_within, analysis.steps, numbers))
    return joined


def _maximum_within(steps: Steps, numbers: Diagram, value: Diagram) -> Diagram:
    # A plateau and a leaf of `value` are written as one number, which a double holds exactly.
    space, count = steps.space(), len(value.leaves)
    plateaus = space.load(numbers.with_leaves(numbers.leaves * count))
    pairs = space.export(
        space.store.add(plateaus, space.load(value.with_leaves(np.arange(count, dtype=np.float64))))
    )
    plateau, leaf = np.divmod(pairs.leaves.astype(np.intp), count)
    largest = np.full(plateau.max() + 1, -np.inf)
    np.maximum.at(largest, plateau, value.leaves[leaf])
    return pairs.with_leaves(np.where(plateau > 0, largest[plateau], value.leaves[leaf]))
