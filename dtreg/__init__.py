"""An exact planner for factored MDPs. The names in `__all__` are the whole public API."""

import importlib
from typing import TYPE_CHECKING

# This notes the time of import, by which a cluster tells that a file has changed since.
from dtreg import runtime as runtime

if TYPE_CHECKING:
    from dtreg.api.evaluate import Evaluation, evaluate
    from dtreg.api.export import export
    from dtreg.api.files import dumps, load, load_solution, loads
    from dtreg.api.functions.axes import given, vectorized
    from dtreg.api.importers.gymnasium import from_gymnasium
    from dtreg.api.importers.mdptoolbox import from_arrays
    from dtreg.api.importers.quantecon import from_quantecon
    from dtreg.api.model import Model
    from dtreg.api.rddl_agent import rddl_agent
    from dtreg.api.regress import regress
    from dtreg.api.simplify import Simplified, simplify
    from dtreg.api.simulate import Simulation, simulate
    from dtreg.api.solution import Solution
    from dtreg.api.solve import solve
    from dtreg.api.trade_off import TradeOff, trade_off
    from dtreg.api.uncorrelated import uncorrelated
    from dtreg.commands.regress import QTree
    from dtreg.model.action import Action
    from dtreg.model.domain import Domain
    from dtreg.model.tree import Product, Sum, split
    from dtreg.model.variable import Variable
    from dtreg.runtime.errors import InputError, InputWarning
    from dtreg.runtime.limits import LimitReached
    from dtreg.solvers.options import Progress

__version__ = "0.3.0"

__all__ = [
    "Action",
    "Domain",
    "Evaluation",
    "InputError",
    "InputWarning",
    "LimitReached",
    "Model",
    "Product",
    "Progress",
    "QTree",
    "Simplified",
    "Simulation",
    "Solution",
    "Sum",
    "TradeOff",
    "Variable",
    "dumps",
    "evaluate",
    "export",
    "from_arrays",
    "from_gymnasium",
    "from_quantecon",
    "given",
    "load",
    "load_solution",
    "loads",
    "rddl_agent",
    "regress",
    "simplify",
    "simulate",
    "solve",
    "split",
    "trade_off",
    "uncorrelated",
    "vectorized",
]

# Imported on first use, because the command line starts here too and must start quickly.
_HOMES = {
    "Action": "model.action",
    "Domain": "model.domain",
    "Evaluation": "api.evaluate",
    "InputError": "runtime.errors",
    "InputWarning": "runtime.errors",
    "LimitReached": "runtime.limits",
    "Model": "api.model",
    "Product": "model.tree",
    "Progress": "solvers.options",
    "QTree": "commands.regress",
    "Simplified": "api.simplify",
    "Simulation": "api.simulate",
    "Solution": "api.solution",
    "Sum": "model.tree",
    "TradeOff": "api.trade_off",
    "Variable": "model.variable",
    "dumps": "api.files",
    "evaluate": "api.evaluate",
    "export": "api.export",
    "from_arrays": "api.importers.mdptoolbox",
    "from_gymnasium": "api.importers.gymnasium",
    "from_quantecon": "api.importers.quantecon",
    "given": "api.functions.axes",
    "vectorized": "api.functions.axes",
    "load": "api.files",
    "load_solution": "api.files",
    "loads": "api.files",
    "rddl_agent": "api.rddl_agent",
    "regress": "api.regress",
    "simplify": "api.simplify",
    "simulate": "api.simulate",
    "solve": "api.solve",
    "split": "model.tree",
    "trade_off": "api.trade_off",
    "uncorrelated": "api.uncorrelated",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'dtreg' has no attribute '{name}'")
        return getattr(importlib.import_module(f"dtreg.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
