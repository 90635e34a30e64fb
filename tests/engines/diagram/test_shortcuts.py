"""What only a large domain would set off, forced on for small ones and checked by brute force."""

import pytest

from dtreg.commands.solve import solve
from dtreg.diagrams import ordering, space
from dtreg.diagrams.python_store import Store as PythonStore
from dtreg.engines.cost_model import CostModel
from dtreg.engines.diagram import engine, regressor
from dtreg.solvers.options import Options
from tests.oracle.brute_force import FlatMDP
from tests.oracle.richer import richer_network
from tests.solving import built, check_solution

HUBS = {(ordering, "_VALUES_OF_A_HUB"): 3}
DEEP = {(engine, "_STEPS_WORTH_A_TRIAL"): 0, (engine, "_SHARE_THAT_WINS_A_TRIAL"): 1e9}
VARIANTS = {
    "a hub on top": HUBS,
    "deep regression": DEEP,
    "without the kernel": HUBS | DEEP | {(space, "Store"): PythonStore},
    "compressed": {},
    "in two threads, with garbage dropped after each action": {
        **HUBS,
        **DEEP,
        (engine, "_STEPS_WORTH_A_THREAD"): -1,
        (regressor, "_NODES_THAT_FIT_THE_CACHE"): 0,
        (regressor, "_GARBAGE_RATIO"): 0,
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 100), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_solutions(monkeypatch, variant, seeds):
    for (module, name), setting in VARIANTS[variant].items():
        monkeypatch.setattr(module, name, setting)
    costs = CostModel(states_worth_compressing=0) if variant == "compressed" else CostModel()
    options = Options("diagram", costs=costs)
    for seed in seeds:
        network = richer_network(seed, "horizon" if seed % 3 else "discounted")
        flat, reachable = FlatMDP(network), seed % 2 == 0
        solution = solve(built(network), options, reachable).solution
        check_solution(solution, flat, flat.reachable() if reachable else None)
