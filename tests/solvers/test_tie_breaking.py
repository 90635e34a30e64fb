"""With time to spare, the first decision still heads for the goal."""

import pytest

from dtreg import loads, solve
from dtreg.solvers import tie_breaking
from tests.solving import ENGINES

pytestmark = pytest.mark.parametrize("engine", ENGINES)
STAIRS = """(variables (step low mid top gone) (debt no yes))
action rest step (step (top ({after})) (else (SAMEstep))) endaction
action climb step (step (low (0 0.5 0 0.5)) (mid (0 0 0.5 0.5)) (else ({after}))) endaction
horizon 9 """
PRIZE = "(step (top (1)) (else (0)))"
SETTINGS = {
    "plain": ("gone", f"reward {PRIZE} discount 1"),
    "with an allowance": ("gone", f"reward [+ (0.25) {PRIZE}] discount 1"),
    "beside a debt": ("gone", f"reward [+ (debt (yes (-1)) (no (0))) {PRIZE}] discount 1"),
    "paid at the end": ("SAMEstep", f"final {PRIZE} discount 0.5"),
}


def assert_climbs(name, engine):
    after, rest = SETTINGS[name]
    solution = solve(loads(STAIRS.format(after=after) + rest), engine=engine)
    for steps_left in 2, 5, 9:
        taken = [solution.action(f"step={at},debt=no", steps_left) for at in ("low", "mid", "gone")]
        assert taken == ["climb", "climb", "rest"]
    assert solution.loss_bound < 1e-9


@pytest.mark.parametrize("name", SETTINGS)
def test_progress_wins_a_tie_with_waiting(engine, name):
    assert_climbs(name, engine)


def test_a_large_value_keeps_the_ties_that_need_no_test(engine, monkeypatch):
    monkeypatch.setattr(tie_breaking, "_LARGEST_TESTED", 0)
    assert_climbs("plain", engine)


def test_an_ordinary_tie_goes_to_the_first_action(engine):
    # Cash is better with one step left. With two, the investment has caught up.
    text = """(variables (fund empty ripening spent))
    action invest fund (fund (empty (ripening)) (else (spent)))
      cost (fund (ripening (-2)) (else (0))) endaction
    action cash fund (fund (empty (empty)) (else (spent))) cost (fund (empty (-1)) (else (0)))
    endaction discount 1 horizon 2"""
    solution = solve(loads(text), engine=engine)
    assert [solution.action("fund=empty", steps) for steps in (1, 2)] == ["cash", "invest"]
