"""The choice between arrays over all states and a listing."""

import pytest

from benchmarks.families import assembly, servers
from dtreg import loads, solve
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


@pytest.mark.skipif(not arrays.IS_COMPILED, reason="only the compiled explorer lists by choice")
@pytest.mark.parametrize(("family", "is_tried"), [(assembly, True), (servers, False)])
def test_few_states_are_listed_first_unless_each_leads_to_all(family, is_tried, monkeypatch):
    turns, real = [], arrays.Arrays._list_a_turn
    monkeypatch.setattr(arrays.Arrays, "_list_a_turn", lambda self: turns.append(1) or real(self))
    solve(loads(family(10)))
    assert bool(turns) == is_tried
