"""The choice between arrays over all states and a listing."""

import pytest

from dtreg import solve
from dtreg.diagrams.space import OverBudget
from dtreg.engines import arrays
from tests.oracle.brute_force import FlatMDP
from tests.oracle.richer import richer_network
from tests.solving import built, check_solution


@pytest.mark.parametrize("seed", range(10))
def test_costs_too_large_to_multiply_out_are_left_to_a_listing(seed, monkeypatch):
    def too_large(core, scope, steps=None):
        assert steps is not None, "the costs were multiplied out without a limit"
        raise OverBudget

    monkeypatch.setattr(arrays, "plain_domain", too_large)
    monkeypatch.setattr(arrays, "_FEW_CHOICES", 0)
    network = richer_network(seed, "discounted")
    check_solution(solve(built(network)), FlatMDP(network))
