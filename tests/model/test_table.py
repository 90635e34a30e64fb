"""Leaves held in arrays mean what the same leaves mean as objects."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import dtreg
from dtreg.model.table import Table, chances_by_value, numbers_by_value

STATES, DISCOUNT = 1200, 0.7


@pytest.fixture
def model():
    rng, state = np.random.default_rng(1), dtreg.Variable("s", range(STATES))
    matrices, costs, actions = [], rng.random((3, STATES)), []
    for index, cost in enumerate(costs):
        weights = rng.random((STATES, STATES)) * (rng.random((STATES, STATES)) < 1.5 / STATES)
        weights[np.arange(STATES), rng.integers(STATES, size=STATES)] += 1
        matrices.append(matrix := sparse.csr_array(weights / weights.sum(axis=1, keepdims=True)))
        effect = chances_by_value(state, matrix.indptr, matrix.indices, matrix.data)
        assert isinstance(effect, Table)
        actions.append(dtreg.Action(f"a{index}", {state: effect}, numbers_by_value(state, cost)))
    return dtreg.Domain([state], actions, discount=DISCOUNT), matrices, costs


@pytest.mark.parametrize("engine", ["auto", "diagram"])
def test_values_are_those_of_the_matrices(model, engine):
    domain, matrices, costs = model
    value = np.zeros(STATES)
    for _ in range(100):
        value = (DISCOUNT * np.array([matrix @ value for matrix in matrices]) - costs).max(axis=0)
    solution = dtreg.solve(domain, engine=engine)
    found = [solution.value({"s": state}) for state in range(STATES)]
    assert found == pytest.approx(value, abs=solution.error_bound + 1e-12)


def test_a_solve_opens_no_table(model, monkeypatch):
    leaves = Table._leaves

    def one_leaf(table, first, end):
        assert end == first + 1
        return leaves(table, first, end)

    monkeypatch.setattr(Table, "_leaves", one_leaf)
    assert dtreg.solve(model[0]).converged


@pytest.mark.slow
def test_text_and_pickles_read_back_as_the_same_domain(model):
    domain = model[0]
    assert dtreg.loads(dtreg.dumps(domain)) == domain
    assert pickle.loads(pickle.dumps(domain)) == domain


def test_a_number_that_is_not_finite_is_refused():
    state, numbers = dtreg.Variable("s", range(STATES)), np.arange(float(STATES))
    numbers[7] = np.nan
    with pytest.raises(dtreg.InputError, match="finite"):
        dtreg.Domain([state], [dtreg.Action("a", {})], numbers_by_value(state, numbers), discount=0)
