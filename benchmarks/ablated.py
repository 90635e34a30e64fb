"""Run dtreg with one optimisation turned off.

python -m benchmarks.ablated NAME solve DOMAIN ...
"""

import importlib
import math
import os
import sys

ABLATIONS: dict[str, dict[str, float]] = {
    "sifting": {"engines.diagram.engine._STEPS_WORTH_SIFTING": math.inf},
    "diagram thread": {"engines.diagram.engine._STEPS_WORTH_A_THREAD": math.inf},
    "garbage dropped within a backup": {"engines.diagram.regressor._GARBAGE_RATIO": math.inf},
    "deep regression": {"engines.diagram.engine._STEPS_WORTH_A_TRIAL": math.inf},
    "compression": {"CostModel.states_worth_compressing": math.inf},
    "extrapolation": {"solvers.extrapolation._FEWEST_ITERATES": math.inf},
    "dense thread": {"engines.dense.plan._NANOSECONDS_WORTH_A_THREAD": math.inf},
    "grouped CPTs": {"engines.dense.steps._OUTCOMES_IN_A_LEVEL": 0},
}

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, before numpy loads
    for target, setting in ABLATIONS[sys.argv.pop(1)].items():
        home, _, name = target.rpartition(".")
        if home == "CostModel":
            home, name, changes = "engines.cost_model", "DEFAULT_COSTS", {name: setting}
            setting = importlib.import_module(f"dtreg.{home}").CostModel(**changes)
        module = importlib.import_module(f"dtreg.{home}")
        assert hasattr(module, name), target
        setattr(module, name, setting)
    importlib.import_module("dtreg.cli.main").run()
