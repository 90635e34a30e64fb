"""Brute force for the engines that work in slices."""

import numpy as np
import pytest

from dtreg.engines.protocol import TieMargin
from dtreg.solution.diagram import Diagram
from tests.oracle.networks import Network, random_distribution, random_effects, random_tree
from tests.solving import tabulate


def diagram_over(array):
    """The full tree of an array that has an axis for each variable."""
    below, tested, children = np.arange(array.size), [], []
    for position in reversed(range(array.ndim)):
        rows = below.reshape(-1, array.shape[position]).tolist()
        below = array.size + len(tested) + np.arange(len(rows))
        tested += [position] * len(rows)
        children += rows
    return Diagram.from_lists(array.ravel(), tested, children)


def scope_of(inside, sizes):
    return diagram_over(inside.reshape(sizes).astype(float))


def check_operators(engine, domain, flat, inside):
    def table(function):
        return tabulate(engine.export(function), flat)[inside]

    def backed_up(value):
        """With a last row for the action that the core gives terminal states."""
        ending = flat.reward + flat.network.discount * (value - flat.reward)
        return np.vstack([flat.q(value), np.where(flat.terminal, ending, -np.inf)])

    assert table(engine.tabulate(domain.reward)) == pytest.approx(flat.reward[inside], abs=1e-12)
    exact = np.random.default_rng(0).random(len(flat.states))
    value = engine.load(diagram_over(exact.reshape(flat.network.sizes)))
    q = backed_up(exact)[:, inside]
    for action in range(len(domain.actions)):
        assert table(engine.q(action, value)) == pytest.approx(q[action], abs=1e-11)
    new, policy = engine.backup(value, TieMargin(1e-10, 0))
    best = q.max(axis=0)
    assert table(new) == pytest.approx(best, abs=1e-11)
    assert list(table(policy)) == list((q >= best - 1e-10).argmax(axis=0))
    for each in policy, engine.load(engine.export(policy)):
        assert table(engine.policy_backup(each, value)) == pytest.approx(best, abs=1e-9)
    change = best - exact[inside]
    assert engine.residual_range(new, value) == pytest.approx(
        (change.min(), change.max()), abs=1e-11
    )
    assert engine.extremes(new) == pytest.approx((best.min(), best.max()), abs=1e-11)
    combined = engine.combine([new, value], lambda rows: rows[0] - rows[1])
    assert table(combined) == pytest.approx(change, abs=1e-11)
    wanted = np.arange(len(exact)) % 3 == 1
    export_on = engine.export_on(value, scope_of(wanted, flat.network.sizes))
    assert list(tabulate(export_on, flat)[wanted & inside]) == list(exact[wanted & inside])


def large_network(rng, with_arcs):
    """No reward, and actions that differ in a few CPTs. With arcs, in any direction."""
    sizes = [rng.choice([1, 2, 2, 2, 2, 3]) for _ in range(8 if with_arcs else 12)]

    def cpt(variable):
        tests = [(other, False) for other in range(len(sizes))]
        return random_tree(rng, sizes, tests, lambda: random_distribution(rng, sizes[variable]))

    usual = {x: cpt(x) for x in range(len(sizes)) if rng.random() < 0.9}
    effects = [usual | {x: cpt(x) for x in rng.sample(range(len(sizes)), 2)} for _ in range(4)]
    if with_arcs:
        effects += [random_effects(rng, sizes) for _ in range(2)]
    return Network(sizes, effects, [0.0] * len(effects), [0.0], 0.5)


def expectation(effects, state, value):
    """Of `value`, by the probability of every next state."""
    following = np.indices(value.shape).reshape(value.ndim, -1)

    def chance(tree, variable):
        if not isinstance(tree, tuple):
            return np.array(tree)[following[variable]]
        parent, primed, subtrees = tree
        if not primed:
            return chance(subtrees[state[parent]], variable)
        return np.choose(following[parent], [chance(each, variable) for each in subtrees])

    chances = [
        chance(effects[x], x) if x in effects else following[x] == state[x]
        for x in range(value.ndim)
    ]
    return np.prod(chances, axis=0) @ value.ravel()
