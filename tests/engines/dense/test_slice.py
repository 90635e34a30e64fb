"""What a slice stores and reads, where the model makes that small."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from dtreg import Action, Domain, Variable
from dtreg.engines.dense.engine import DenseEngine
from dtreg.engines.dense.plan import Plan
from dtreg.engines.dense.slice import Slice
from dtreg.engines.protocol import TieMargin
from dtreg.model.chances import Chances
from dtreg.model.tree import Leaf, Split, Sum
from dtreg.transforms.normalise import guarded, normalise

SIZE = 5001


@pytest.fixture(scope="module")
def walk():
    """A position that moves up or down by one with probability 0.75."""
    x = Variable("x", range(SIZE))

    def move(by):
        leaves = [Chances.of(SIZE, {i: 0.25, (i + by) % SIZE: 0.75}) for i in range(SIZE)]
        return Action(f"by {by}", {x: Split(x, map(Leaf, leaves))})

    reward = Split(x, map(Leaf, np.sin(np.arange(SIZE)).tolist()))
    return normalise(Domain([x], [move(1), move(-1)], reward, discount=0.5))


@pytest.mark.parametrize("slices", [1, 7])
def test_a_variable_with_many_values(walk, slices):
    engine, reward = DenseEngine(Plan(walk, None, slices)), np.sin(np.arange(SIZE))
    new, _ = engine.backup(engine.tabulate(walk.reward), TieMargin(0, 0))
    best = np.maximum(np.roll(reward, 1), np.roll(reward, -1))
    assert new == pytest.approx(reward + 0.5 * (0.25 * reward + 0.75 * best), abs=1e-15)


def test_a_slice_reads_only_the_slices_that_it_can_reach_and_stores_no_matrix(walk):
    own = Slice.of(Plan(walk, None, 10), 4)
    assert own.sources == [3, 4, 5]
    assert sys.getsizeof(own) < 200 * len(own)


@pytest.mark.parametrize("with_later_action", [False, True])
def test_a_cost_that_all_actions_share_is_not_paid_in_terminal_states(with_later_action):
    x = Variable("x", range(3))
    shared, reward = (Split(x, map(Leaf, numbers)) for numbers in ([1, 2, 4], [8, 16, 32]))
    actions = [Action(name, {}, Sum([shared, cost])) for name, cost in (("a", 0.5), ("b", 0.25))]
    ended = Split(x, map(Leaf, [0, 0, 1]))
    core = normalise(Domain([x], actions, reward, discount=0, terminal=ended))
    if with_later_action:
        core = replace(core, actions=(*core.actions, guarded(Action("c", {}, 100), [])))
    engine = DenseEngine(Plan(core))
    new, policy = engine.backup(engine.tabulate(reward), TieMargin(0, 0))
    assert list(new) == [6.75, 13.75, 32] and list(policy) == [1, 1, 2]
