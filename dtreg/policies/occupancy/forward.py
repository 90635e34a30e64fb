"""A listed chain's expected visits to each state, from the start (Kemeny and Snell, 1960)."""

import numpy as np
from numpy.typing import NDArray

from dtreg.model.domain import Domain
from dtreg.model.pairs import offsets_of
from dtreg.policies.occupancy.chain import Chains, Moves
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Floats
from dtreg.solution.functions import Policy
from dtreg.solvers.shortest_path.banded import Blocks
from dtreg.statespace.components import Ranks, reached, strong_components

NEVER_ENDS = "under this policy an episode may go on for ever, so it has no shares of its time"

# Elimination is used up to about so many operations, and repeated steps beyond that.
MOST_DIRECT_WORK = 2e10
_MOST_STATES_IN_BLOCKS = 2_000_000
_NEGLIGIBLE = 1e-12
# With this discount the visits show where a class is most often, and always have a finite sum.
_NEARLY_ONE = 1 - 1e-9


def visits(domain: Domain, policy: Policy, start: Floats, chains: Chains) -> Floats:
    """How many steps begin in each state: discounted, or under the average as a share."""
    if domain.horizon is not None:
        return _over_the_horizon(domain, policy, start, chains)
    moves, count = chains.moves(policy, 1, chains.scope_of(policy, 1)), len(start)
    counts = np.bincount(moves.sources, minlength=count)
    seen = reached(
        offsets_of(counts), moves.targets.astype(np.int32), [*np.flatnonzero(start).tolist()]
    )
    # Only the states that take a step get a number. What enters any other has left the chain.
    deciding, found = np.flatnonzero(seen & (counts > 0)), np.zeros(count)
    if not len(deciding):
        return found
    numbers = np.full(count, -1)
    numbers[deciding] = np.arange(len(deciding))
    moves = _where(
        Moves(numbers[moves.sources], numbers[moves.targets], moves.chances), seen[moves.sources]
    )
    classes = _recurrent_classes(moves, len(deciding)) if domain.discount == 1 else np.full(1, -1)
    if domain.average:
        found[deciding] = _limiting(moves, start[deciding], classes)
    elif classes.max() >= 0:
        raise InputError(NEVER_ENDS)
    else:
        moves = _where(moves._replace(chances=domain.discount * moves.chances), moves.targets >= 0)
        found[deciding] = _total(moves, start[deciding], _blocks(moves, len(deciding)))
    return found


def _over_the_horizon(domain: Domain, policy: Policy, here: Floats, chains: Chains) -> Floats:
    found = np.zeros(len(here))
    for steps_left in range(domain.horizon or 0, 0, -1):
        moves = chains.moves(policy, steps_left, np.flatnonzero(here))
        found += np.bincount(moves.sources, here[moves.sources] * moves.chances, len(here))
        here = domain.discount * _step(moves, here)
    return found


def _limiting(moves: Moves, start: Floats, classes: Ranks) -> Floats:
    """Each recurrent class has its stationary distribution, times the chance of coming to it."""
    recurs, blocks = classes >= 0, _blocks(moves, len(start))
    entered = (
        start if recurs.all() else _total(_where(moves, ~recurs[moves.sources]), start, blocks)
    )
    entered, moves = entered * recurs, _where(moves, recurs[moves.sources])
    if blocks is None:
        return _by_lazy_steps(moves, entered)
    # The visits between two returns to one state are in proportion to the stationary distribution.
    # That state must be a frequent one, or they could overflow.
    rough = _total(moves._replace(chances=_NEARLY_ONE * moves.chances), entered, blocks)
    order = np.lexsort((rough, classes))
    is_home = np.zeros(len(start), np.bool_)
    is_home[order[np.diff(classes[order], append=len(start)) > 0]] = True
    between = _total(
        _where(moves, ~is_home[moves.targets]), (is_home & recurs).astype(float), blocks
    )
    chances, totals = (np.bincount(classes + 1, each) for each in (entered, between))
    shares: Floats = between * (chances / np.maximum(totals, 1))[classes + 1]
    return shares


def _recurrent_classes(moves: Moves, count: int) -> Ranks:
    """For each state, one member of the closed class that holds it, or else -1."""
    inside = _where(moves, moves.targets >= 0)
    classes = np.append(strong_components(inside.sources, inside.targets, count), -1)
    is_left = np.zeros(count, np.bool_)
    is_left[classes[moves.sources[classes[moves.sources] != classes[moves.targets]]]] = True
    return np.where(is_left[classes[:-1]], -1, classes[:-1])


def _blocks(moves: Moves, count: int) -> Blocks | None:
    if count > _MOST_STATES_IN_BLOCKS:
        return None
    blocks = Blocks(moves.sources, moves.targets, count)
    return blocks if blocks.work <= MOST_DIRECT_WORK else None


def _total(moves: Moves, here: Floats, blocks: Blocks | None) -> Floats:
    """The visits of a chain that loses all its mass in the end."""
    if blocks is not None:
        return np.maximum(blocks.solve(moves.targets, moves.sources, moves.chances, here), 0)
    found, mass = here.copy(), here.sum()
    while here.sum() > _NEGLIGIBLE * mass:
        found += (here := _step(moves, here))
    return found


def _by_lazy_steps(moves: Moves, here: Floats) -> Floats:
    """Staying put now and then changes no stationary distribution, and breaks any period."""
    while np.abs(change := _step(moves, here) - here).sum() > _NEGLIGIBLE:
        here = here + 0.9 * change
    return here


def _step(moves: Moves, here: Floats) -> Floats:
    checkpoint()
    flows = here[moves.sources] * moves.chances
    return np.bincount(moves.targets, flows, len(here)).astype(np.float64)


def _where(moves: Moves, kept: NDArray[np.bool_]) -> Moves:
    return Moves(moves.sources[kept], moves.targets[kept], moves.chances[kept])
