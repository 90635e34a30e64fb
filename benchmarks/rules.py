"""The rules of printed and simplified policies, beside dtControl's trees for the same policies.

DTCONTROL names the `dtcontrol` command, which needs an environment of its own:

    pip install dtcontrol psutil "setuptools<80" "pandas<2.2" "numpy<2" "scikit-learn<1.4"
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np

import dtreg
from benchmarks.checked import CORPUS
from benchmarks.processes import dtreg as command
from benchmarks.processes import run_once
from dtreg.policies.simplify.trees import count_rules

_DTCONTROL = os.environ.get("DTCONTROL")
_FILES = ("classic/taxi.dat", "classic/factory.dat", "ippc/sysadmin_1.spudd")
_REQUESTS = (("classic/factory.dat", "--max-rules", 37), ("classic/factory.dat", "--max-loss", 9))
_TIE = 1e-7


def table() -> list[list[str]]:
    header = ["File", "Engine's order", "Printed", "dtControl, same actions"]
    header += ["simplify", "Loss", "s", "dtControl, any best action"]
    rows = [[name, *_same_actions(name), *_simplified(name), _any_best(name)] for name in _FILES]
    for request in _REQUESTS:
        rows.append([" ".join(map(str, request)), "", "", "", *_simplified(*request), ""])
    return [header, *rows]


def _solved(name: str, tolerance: float | None = None) -> dtreg.Solution:
    assert CORPUS
    return dtreg.solve(dtreg.load(CORPUS / name), tolerance=tolerance)


def _same_actions(name: str) -> list[str]:
    solution = _solved(name)
    policy = solution.policy.steps[-1]
    assert CORPUS
    printed = run_once(command("solve", CORPUS / name, "--show", "policy", "--max-lines", 0)).stdout
    chosen = solution.policy_array()[:, None] == np.arange(len(solution.actions))
    return [f"{count_rules(policy):,}", f"{printed.count('→'):,}", _dtcontrol(solution, chosen)]


def _any_best(name: str) -> str:
    solution = _solved(name, _TIE / 100)
    q = solution.q_array()
    return _dtcontrol(solution, q >= q.max(axis=1, keepdims=True) - _TIE)


def _simplified(name: str, *request: object) -> list[str]:
    assert CORPUS
    run = run_once(command("simplify", CORPUS / name, *request, "--format", "json"))
    loss, margin = run.result["max_loss"], run.result["loss_error_bound"]
    return [f"{run.result['rules']:,}", f"{loss * (loss > margin):.3g}", f"{run.seconds:.1f}"]


def _dtcontrol(solution: dtreg.Solution, allowed: np.ndarray) -> str:
    """The leaves of its tree. Its tests are thresholds, so a path may test a variable again."""
    if not _DTCONTROL:
        return "-"
    states, actions = np.nonzero(allowed)
    sizes = [len(variable.values) for variable in solution.variables]
    rows = np.column_stack([*np.unravel_index(states, sizes), actions])
    has_ties = len(states) > len(allowed)
    with tempfile.TemporaryDirectory() as name:
        folder, preset = Path(name), "mlentropy" if has_ties else "cart"
        header = f"#{'' if has_ties else 'NON-'}PERMISSIVE\n#BEGIN {len(sizes)} 1"
        np.savetxt(folder / "policy.csv", rows, "%d", ",", header=header, comments="")
        run_once([_DTCONTROL, "--input", "policy.csv", "--use-preset", preset], folder=folder)
        results = json.loads((folder / "benchmark.json").read_text())
    return f"{results['policy']['classifiers'][preset]['stats']['paths']:,}"
