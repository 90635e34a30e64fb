"""No public function passes an iterate off as the answer."""

import time

import pytest

import dtreg

pytestmark = pytest.mark.filterwarnings("error::dtreg.InputWarning")

RING = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
EXACT = 1 / (1 - 0.9**3)


@pytest.fixture
def ring():
    return dtreg.from_arrays([RING], [1, 0, 0], discount=0.9, init=[1, 0, 0])


@pytest.fixture
def stopped(ring):
    with pytest.warns(dtreg.InputWarning):
        return dtreg.solve(ring, max_iterations=2)


@pytest.mark.parametrize("horizon", [None, 500])
def test_an_iteration_limit_warns_and_gives_the_iterate(ring, horizon):
    with pytest.warns(dtreg.InputWarning, match="may be off by .* max_iterations") as caught:
        solution = dtreg.solve(ring, horizon=horizon, max_iterations=2)
    assert [warning.filename for warning in caught] == [__file__]
    assert (solution.converged, solution.iterations) == (False, 2)
    assert 0.01 < abs(solution.initial_value - EXACT) <= solution.error_bound


@pytest.mark.slow
def test_a_time_limit_warns(ring):
    with pytest.warns(dtreg.InputWarning, match="time_limit"):
        assert dtreg.solve(ring, time_limit=2, progress=lambda _: time.sleep(2)).stop == "time"


def test_running_out_of_memory_warns(ring):
    with pytest.warns(dtreg.InputWarning, match="more memory"):
        assert dtreg.solve(ring, progress=lambda _: bytearray(1 << 60)).stop == "memory"


def test_a_limit_that_is_just_enough_is_quiet(ring):
    assert dtreg.solve(ring, horizon=4, max_iterations=4).converged


def test_what_rests_on_its_values_warns(ring, stopped):
    with pytest.warns(dtreg.InputWarning, match="iteration limit"):
        dtreg.regress(ring, "0", value=stopped)
    with pytest.warns(dtreg.InputWarning, match="iteration limit"):
        dtreg.export(stopped, "python")


def test_what_does_not_rest_on_its_values_is_right(ring, stopped):
    exact = pytest.approx(EXACT, abs=1e-5)
    assert dtreg.solve(ring, warm_start=stopped).initial_value == exact
    assert dtreg.evaluate(ring, stopped).initial_value == exact
    assert dtreg.simulate(ring, stopped, episodes=1).value == exact


def test_a_function_that_solves_for_itself_raises(ring):
    def exhaust(_):
        bytearray(1 << 60)

    with pytest.raises(dtreg.LimitReached):
        dtreg.evaluate(ring, [0, 0, 0], max_iterations=2)
    with pytest.raises(dtreg.LimitReached):
        dtreg.simplify(ring, progress=exhaust)
