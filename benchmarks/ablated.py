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
    "results shared between actions": {
        "engines.diagram.regressor._GARBAGE_RATIO": 0,
        "engines.diagram.regressor._NODES_THAT_FIT_THE_CACHE": 0,
    },
    "extrapolation": {"solvers.extrapolation._FEWEST_ITERATES": math.inf},
    "dense thread": {"engines.dense.engine._ELEMENTS_WORTH_A_THREAD": math.inf},
    "grouped CPTs": {"engines.dense.plan._MOST_OUTCOMES_IN_A_GROUP": 0},
    "indexed transposition": {"engines.dense.engine.LARGEST_INDEXED_COPY": 0},
}

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, before numpy loads
    for target, setting in ABLATIONS[sys.argv.pop(1)].items():
        home, _, name = target.rpartition(".")
        module = importlib.import_module(f"dtreg.{home}")
        assert hasattr(module, name), target
        setattr(module, name, setting)
    importlib.import_module("dtreg.cli.main").run()
