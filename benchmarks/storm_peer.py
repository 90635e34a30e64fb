"""dtreg beside Storm's sound solver, on the Quantitative Verification Benchmark Set.

python -m benchmarks.storm_peer FILE CONSTANTS PROPERTY

DTREG_QVBS names the set's folder `benchmarks/mdp` (Hartmanns et al., 2019). Storm builds each model
in a process of its own, and dtreg imports Storm's matrices. Both then solve for all states, to a
millionth of the published value, against which both are checked.
"""

import json
import math
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmarks.checked import QVBS
from benchmarks.processes import module, run_once

_PROBLEMS = [
    ("consensus.4", "K=4", "disagree"),
    ("consensus.6", "K=2", "steps_min"),
    ("csma.3-4", "", "all_before_max"),
    ("csma.4-2", "", "time_max"),
    ("eajs.3", "energy_capacity=150,B=7", "ExpUtil"),
    ("echoring", "ITERATIONS=2", "MaxOffline1"),
    ("elevators.b-11-9", "", "goal"),
    ("exploding-blocksworld.5", "", "goal"),
    ("firewire.false", "delay=36,deadline=200", "time_min"),
    ("ij.20", "", "stable"),
    ("pnueli-zuck.5", "", "live"),
    ("resource-gathering", "B=400,GOLD_TO_COLLECT=30,GEM_TO_COLLECT=30", "expsteps"),
    ("tireworld.25", "", "goal"),
    ("wlan.3", "COL=0", "cost_min"),
    ("wlan.5", "COL=0", "time_max"),
    ("wlan_dl.1", "deadline=80", "deadline"),
    ("zenotravel.4-2-2", "", "goal"),
    ("zeroconf", "N=1000,K=2,reset=false", "correct_max"),
    ("zeroconf", "N=1000,K=4,reset=false", "correct_min"),
]


def table() -> Iterator[Sequence[object]]:
    yield "Model", "Property", "States", "Storm s", "dtreg s", "Ratio", "Storm builds", "Import"
    ratios = []
    for name, constants, question in _PROBLEMS:
        run = run_once(module("storm_peer", name, constants, question))
        assert run.exit_code == 0, run.stderr
        found = json.loads(run.stdout.splitlines()[-1])
        ratios.append(found["dtreg"] / found["storm"])
        times = [f"{found[key]:.3f}" for key in ("storm", "dtreg")]
        making = [f"{found[key]:.2f}" for key in ("building", "importing")]
        yield name, question, f"{found['states']:,}", *times, f"{ratios[-1]:.2f}", *making
    yield "Geometric mean", *[""] * 4, f"{statistics.geometric_mean(ratios):.2f}", "", ""


def quickest(work: Callable[[], Any], repeats: int = 3) -> tuple[Any, float]:
    result, times = None, [math.inf]
    while len(times) <= repeats and sum(times[1:]) < 5:
        started, result = time.perf_counter(), None
        result = work()
        times.append(time.perf_counter() - started)
    return result, min(times)


def instance(name: str, constants: str, question: str) -> tuple[Any, Any, float]:
    """Storm's description of the model, the property, and the published value."""
    import stormpy

    folder = Path(QVBS, name.partition(".")[0])
    index = json.loads((folder / "index.json").read_text("utf-8-sig"))
    entry = next(each for each in index["files"] if each["file"] == f"{name}.jani")

    def spelled(entry: dict[str, Any]) -> str:
        values = entry.get("values", [])
        return ",".join(f"{each['name']}={json.dumps(each['value'])}" for each in values)

    chosen = next(each for each in entry["open-parameter-values"] if spelled(each) == constants)
    published = {result["property"]: result["value"] for result in chosen["results"]}[question]
    if index["original"] == "PRISM":  # Storm builds from the original faster than from JANI.
        files = {"prop" in x or "ctl" in x: folder / x for x in entry["original-file"]}
        source = stormpy.parse_prism_program(str(files[False]))
        properties = stormpy.parse_properties(files[True].read_text(), source)
    else:
        source, properties = stormpy.parse_jani_model(str(folder / entry["file"]))
    asked = [each for each in properties if each.get_name() == question]
    if constants:
        source, asked = stormpy.instantiate_constants(source, constants, asked)
    if isinstance(published, dict):
        published = published["approx"] if "approx" in published else published["lower"]
    return source, asked[0], float(published)


def _got(member: Any) -> Any:
    """Some of stormpy's members are methods, and others properties."""
    return member() if callable(member) else member


def where(model: Any, condition: Any) -> Any:
    import numpy as np
    import stormpy

    result = stormpy.model_checking(model, stormpy.developer.Property("", condition, set()))
    return np.isin(np.arange(model.nr_states), list(result.get_truth_values_vector()))


def matrices(model: Any, formula: Any) -> tuple[list[Any], Any, int]:
    """A state's k-th choice is action k. The last result is -1 if costs have become rewards."""
    import numpy as np
    from scipy import sparse

    path, stored = formula.subformula, model.transition_matrix
    is_until = _got(path.is_until_formula)
    is_goal = where(model, path.right_subformula if is_until else path.subformula)
    goes_on = ~is_goal & (where(model, path.left_subformula) if is_until else True)
    lengths = [len(stored.get_row(row)) for row in range(stored.nr_rows)]
    cells = np.array([(entry.column, _got(entry.value)) for entry in stored])
    arrays = cells[:, 1].copy(), cells[:, 0].astype(np.int32), np.append(0, np.cumsum(lengths))
    choices = sparse.csr_array(arrays, (stored.nr_rows, model.nr_states))
    firsts = np.array(model.nondeterministic_choice_indices)
    owners = np.arange(model.nr_states).repeat(np.diff(firsts))
    gains = choices @ (is_goal + 0.0) if str(formula)[0] == "P" else np.ones(stored.nr_rows)
    if str(formula)[0] == "R":
        is_named, kinds = _got(formula.has_reward_model_name), model.reward_models
        kind = kinds[formula.reward_name] if is_named else next(iter(kinds.values()))
        gains[:] = np.array(kind.state_rewards)[owners] if _got(kind.has_state_rewards) else 0
        gains += kind.state_action_rewards if _got(kind.has_state_action_rewards) else 0
    sign = -1 if "min" in str(formula.optimality_type).lower() else 1
    ranks = np.where(goes_on[owners], np.arange(stored.nr_rows) - firsts[owners], -1)
    rewards, transitions = np.full((model.nr_states, ranks.max() + 1), -np.inf), []
    for rank in range(ranks.max() + 1):
        rows = np.flatnonzero(ranks == rank)
        rewards[owners[rows], rank], entries = sign * gains[rows], choices[rows].tocoo()
        places = owners[rows][entries.row], entries.col
        transitions.append(sparse.csr_array((entries.data, places), (model.nr_states,) * 2))
    rewards[~goes_on, 0] = 0
    transitions[0] = (transitions[0] + sparse.diags_array(~goes_on + 0.0)).tocsr()
    return transitions, rewards, sign


def _measured(name: str, constants: str, question: str) -> dict[str, float]:
    import stormpy

    import dtreg

    sys.set_int_max_str_digits(0)  # Some published values are fractions of very long numbers.
    source, asked, published = instance(name, constants, question)
    model, building = quickest(lambda: stormpy.build_model(source, [asked]), repeats=1)
    sound, start, tolerance = stormpy.environments.sound(), model.initial_states[0], published / 1e6
    result, theirs = quickest(
        lambda: stormpy.model_checking(model, asked, environment=sound, only_initial_states=False)
    )
    transitions, rewards, sign = matrices(model, asked.get_raw_formula())
    domain, importing = quickest(lambda: dtreg.from_arrays(transitions, rewards, discount=1), 1)
    solution, ours = quickest(lambda: dtreg.solve(domain, tolerance=tolerance))
    assert solution.stop == "tolerance", solution.error_bound
    for value in result.get_value(start), sign * solution.value({"state": start}):
        assert abs(value - published) <= 2 * tolerance, (value, published)
    times = {"storm": theirs, "dtreg": ours, "building": building, "importing": importing}
    return {"states": model.nr_states, **times}


if __name__ == "__main__":
    print(json.dumps(_measured(*sys.argv[1:])))
