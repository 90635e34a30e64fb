"""The choice of engine, on both sides of each threshold of the cost model."""

import math
from dataclasses import replace

import pytest

from benchmarks.families import assembly, servers
from dtreg import loads
from dtreg.commands.solve import solve
from dtreg.engines.compressed import CompressedEngine
from dtreg.engines.cost_model import CostModel
from dtreg.engines.select import EngineSelector
from dtreg.runtime.phases import listening
from dtreg.solvers.options import Options
from dtreg.statespace.explicit import IS_COMPILED
from tests.oracle.brute_force import FlatMDP
from tests.oracle.richer import richer_network
from tests.solving import built, check_solution, explored

needs_kernels = pytest.mark.skipif(not IS_COMPILED, reason="explicit states need the kernels")
COIN = """variables (heads spare) action toss heads (0.5 0.5) cost (heads' (1) (3)) endaction
          reward (heads (1) (0)) discount 0.5"""


def selected(domain, name="dense", **costs):
    selector = EngineSelector(name, costs=CostModel(**costs))
    return selector.select(*explored(domain), "the optimum").engine


@needs_kernels
@pytest.mark.parametrize(("steps", "kind"), [(-1, "ExplicitEngine"), (1e9, "DenseEngine")])
def test_costs_too_large_to_average_are_left_to_explicit_states(steps, kind):
    draws = " ".join(f"x{i} (x{i} (0 1) (1 0))" for i in range(14))
    cost = "[* " + " ".join(f"(x{i}' (1) (1.{i + 1}))" for i in range(14)) + "]"
    names = " ".join(f"x{i}" for i in range(14))
    domain = loads(f"variables ({names}) action toss {draws} cost {cost} endaction discount 0.5")
    dense_if_it_can = {"few_choices": 0, "saving_worth_exploring": math.inf}
    engine = selected(domain, steps_for_expected_costs=steps, **dense_if_it_can)
    assert type(engine).__name__ == kind


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("dense_states", [0, 1 << 44])
def test_either_engine_on_arrays_is_right(seed, dense_states):
    costs = CostModel(few_choices=0, most_dense_states=dense_states, saving_worth_exploring=1)
    network = richer_network(seed, "discounted")
    check_solution(solve(built(network), Options(costs=costs)).solution, FlatMDP(network))


@pytest.mark.parametrize(("least", "is_compressed"), [(4, True), (5, False)])
def test_only_a_large_task_is_compressed(least, is_compressed):
    engine = selected(loads(COIN), states_worth_compressing=least)
    assert isinstance(engine, CompressedEngine) == is_compressed


@needs_kernels
@pytest.mark.parametrize(("family", "is_tried"), [(assembly, True), (servers, False)])
def test_few_states_are_explored_first_unless_each_leads_to_all(family, is_tried):
    phases = []
    with listening(phases.append):
        solve(replace(loads(family(10)), tolerance=1.0), Options())
    assert any(phase.startswith("listing the successors") for phase in phases) == is_tried
