"""Workers that die or join in the middle of a solve."""

import numpy as np
import pytest

import dtreg
from benchmarks.families import servers
from dtreg.engines.cluster.store import Store

pytestmark = [pytest.mark.usefixtures("any_size"), pytest.mark.slow]

HORIZON = 6
STATES = [{f"s{i}": ("yes", "no")[bit] for i, bit in enumerate(b)} for b in np.ndindex(2, 2, 2, 2)]


@pytest.fixture
def solve(monkeypatch):
    """Solves with `events` after some backups, checks the answer, and counts the steps taken."""
    taken, follow = [], Store._follow
    monkeypatch.setattr(Store, "_follow", lambda *given: taken.append(1) or follow(*given))

    def run(dask, events):
        domain = dtreg.loads(servers(4), horizon=HORIZON)
        found = dtreg.solve(
            domain,
            engine="dense",
            cluster=dask.client,
            progress=lambda step: events.pop(step.iterations, lambda: None)(),
        )
        local = dtreg.solve(domain, engine="diagram")
        assert not events
        for state in STATES:
            assert found.value(state) == pytest.approx(local.value(state), abs=1e-12)
            for left in range(1, HORIZON + 1):
                assert found.action(state, left) == local.action(state, left)
        return len(taken)

    return run


def test_workers_die_one_by_one_and_a_newcomer_takes_over(start, solve):
    dask = start(2)

    def replace_first():
        dask.add_worker()
        dask.client.wait_for_workers(3, timeout=120)
        dask.workers[0].kill()

    # The reward and each backup are a step. A death costs the one under way, however late it comes.
    assert solve(dask, {1: replace_first, 5: dask.workers[1].kill}) <= 1 + HORIZON + 2 * 2


def test_what_every_keeper_took_along_is_made_again(start, solve):
    dask = start(1)

    def replace_only():
        dask.workers[0].kill()
        dask.add_worker()

    assert solve(dask, {4: replace_only}) >= 1 + HORIZON + 4


def test_a_scheduler_that_dies_is_reported(start, solve):
    dask = start(1)
    with pytest.raises(dtreg.InputError, match="lost the connection"):
        solve(dask, {2: dask.scheduler.kill})
