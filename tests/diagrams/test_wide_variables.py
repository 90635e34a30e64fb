"""A variable with many values costs what its non-zero entries cost. Work is counted, not timed."""

import random

import numpy as np
import pytest

from dtreg.diagrams import space
from dtreg.diagrams.algebra import compacted, count_states, simplified
from dtreg.diagrams.python_store import Store as PythonStore
from dtreg.diagrams.start import expectation, start_states
from dtreg.engines.diagram.engine import DiagramEngine
from dtreg.engines.protocol import TieMargin
from dtreg.model.action import Action
from dtreg.model.chances import Chances
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split
from dtreg.model.variable import Variable
from dtreg.statespace.symbolic import digits
from dtreg.statespace.symbolic.reachability import SymbolicReachability, reachable_states
from dtreg.transforms.normalise import normalise
from tests.oracle.networks import random_network
from tests.solving import both, tabulate

WIND = Variable("wind", ["calm", "strong"])


def corridor(cells):
    """A step succeeds with 0.9, or 0.5 in the wind, which only rises in even cells."""
    cell = Variable("cell", range(cells))

    def step(at, chance):
        return Leaf(
            Chances.of(cells, {at: 1 - chance, at + 1: chance} if at < cells - 2 else {at: 1})
        )

    moves = [Split(WIND, [step(at, 0.9), step(at, 0.5)]) for at in range(cells)]
    gusts = [Leaf((1.0, 0.0) if at % 2 else (0.75, 0.25)) for at in range(cells)]
    go = Action("go", {cell: Split(cell, moves), WIND: Split(cell, gusts)})
    reward = Split(cell, [Leaf(at) for at in range(cells)])
    start = Split(cell, [Leaf(at == 0) for at in range(cells)])
    return normalise(Domain([WIND, cell], [go], reward, discount=0.5, init=start))


@pytest.fixture(params=["kernel", "python"])
def cells(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(space, "Store", PythonStore)
    return 3000 if request.param == "kernel" else 200


def test_a_backup_takes_a_few_steps_for_each_cell(cells):
    domain = corridor(cells)
    engine = DiagramEngine(domain)
    value, _ = engine.backup(engine.tabulate(domain.reward), TieMargin(0, 0))
    assert engine.last_steps < 20 * cells
    states = np.array([[0, 7], [1, 7], [1, cells - 1]])
    assert value.at(states) == pytest.approx([7 + 7.9 / 2, 7 + 7.5 / 2, 1.5 * (cells - 1)])
    tidy = compacted(simplified(value, domain.variables, None), domain.variables)
    assert expectation(tidy, domain) == pytest.approx((0.9 + 0.5) / 4)


def test_the_search_takes_a_few_steps_for_each_cell(cells):
    domain = corridor(cells)
    reached = SymbolicReachability(domain, start_states(domain, ())).advance(500 * cells)
    assert count_states(reached, domain.state_count) == 2 * (cells - 1)
    assert list(reached.at(np.array([[1, cells - 2], [0, cells - 1]]))) == [1, 0]


def test_the_search_in_digits_against_brute_force(monkeypatch):
    monkeypatch.setattr(digits, "_MOST_VALUES_UNSPELLED", 2)
    monkeypatch.setattr(digits, "_BASE", 2)
    for seed in range(60):
        domain, flat = both(random_network(random.Random(seed)))
        reached = reachable_states(normalise(domain), start_states(domain, ()))
        assert list(tabulate(reached, flat)) == list(flat.reachable())


def test_a_search_in_instalments_ends_as_one_in_a_single_go():
    domain = corridor(2000)
    closure, start, calls = (
        SymbolicReachability(domain, start_states(domain, ())),
        start_states(domain, ()),
        1,
    )
    while (reached := closure.advance(1)) is None:
        calls += 1
    assert calls > 1
    assert count_states(reached, 4000) == count_states(reachable_states(domain, start), 4000)
