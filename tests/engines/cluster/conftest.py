import contextlib
import time

import pytest

from benchmarks.dask_processes import DaskProcesses
from dtreg.engines import cost_model


@contextlib.contextmanager
def _started(folder, workers):
    distributed = pytest.importorskip("distributed")
    with DaskProcesses(folder) as dask:
        dask.workers = [dask.add_worker() for _ in range(workers)]
        with distributed.Client(dask.address, set_as_default=False) as dask.client:
            if workers:
                dask.client.wait_for_workers(workers, timeout=120)
            yield dask


@pytest.fixture(scope="package")
def shared(tmp_path_factory):
    """Two workers, for the tests that leave them alive."""
    with _started(tmp_path_factory.mktemp("dask"), 2) as dask:
        yield dask


@pytest.fixture
def start(tmp_path):
    """Starts a cluster with so many workers, for this test alone."""
    with contextlib.ExitStack() as stack:
        yield lambda workers: stack.enter_context(_started(tmp_path, workers))


@pytest.fixture
def any_size(monkeypatch):
    costs = cost_model.CostModel(fewest_states_for_a_cluster=0)
    monkeypatch.setattr(cost_model, "DEFAULT_COSTS", costs)


@pytest.fixture
def is_cleared():
    def check(client):
        """Whether the scheduler and the workers come to know of no task and no data."""
        for _ in range(200):
            held = client.run(
                lambda dask_worker: len(dask_worker.state.tasks) + len(dask_worker.data)
            )
            if not any([*held.values(), *client.has_what().values(), *client.who_has()]):
                return True
            time.sleep(0.05)
        return False

    return check
