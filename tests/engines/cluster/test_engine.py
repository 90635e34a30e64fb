"""The operators on real workers, against brute force."""

import gc

import numpy as np
import pytest

import dtreg
from benchmarks.families import servers
from dtreg.engines.cluster import connection, placement
from dtreg.engines.cluster.cluster import Cluster
from dtreg.engines.protocol import AcrossStates
from dtreg.transforms.expected_costs import with_expected_costs
from dtreg.transforms.normalise import normalise
from tests.engines.dense.checks import check_operators, diagram_over, scope_of
from tests.oracle.brute_force import FlatMDP
from tests.oracle.richer import richer_network
from tests.solving import built, tabulate

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(3))
def test_operators(monkeypatch, shared, is_cleared, seed):
    monkeypatch.setattr(placement, "_LARGEST_IN_A_TASK", 10**6 if seed else 0)
    network = richer_network(seed, "discounted", 4)
    domain, flat = built(network), FlatMDP(network)
    inside = flat.reachable() if seed else np.ones(len(flat.states), bool)
    core, numbers = with_expected_costs(normalise(domain)), np.arange(len(inside)) + 0.0
    with Cluster(shared.client) as cluster:
        engine = cluster.estimate(core, scope_of(inside, network.sizes)).build()
        check_operators(engine, domain, flat, inside)
        loaded = engine.load(diagram_over(numbers.reshape(network.sizes)))
        centred = engine.combine([loaded], AcrossStates(lambda rows: rows[0] - rows.mean()))
    assert is_cleared(shared.client)
    expected = numbers[inside] - numbers[inside].mean()
    assert tabulate(engine.export(centred), flat)[inside] == pytest.approx(expected)


def test_old_values_leave_the_workers_without_the_garbage_collector(monkeypatch, shared, any_size):
    monkeypatch.setattr(connection, "_SECONDS_BETWEEN_LOOKS", 0.001)  # as if backups were long
    held = []
    gc.disable()
    try:
        dtreg.solve(
            dtreg.loads(servers(4)),
            engine="dense",
            cluster=shared.client,
            progress=lambda step: held.append(len(shared.client.futures)),
        )
    finally:
        gc.enable()
    assert len(held) > 12
    assert max(held) < 200  # about 90 are in use at once, and a leak adds 30 in each backup
