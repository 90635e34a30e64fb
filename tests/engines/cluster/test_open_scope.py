"""A set of states that actions may leave, on real workers."""

import pytest

from dtreg.engines.cost_model import CostModel
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_task
from tests.statespace.test_bounded import case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [1, 2, 6, 10])
def test_a_search_that_stopped_at_the_horizon(shared, seed):
    flat, task, space = case(seed)
    costs = CostModel(fewest_states_for_a_cluster=0)
    outcome = solve_task(task, space, Options("dense", cluster=shared.client, costs=costs))
    assert not space.is_closed and not outcome.notes
    assert outcome.solution.initial_value == pytest.approx(flat.optimum()[0])
