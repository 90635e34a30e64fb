"""dtreg on PPDDL beside Storm on its JANI translation, for the chance of the goal.

python -m benchmarks.planning JANI

DTREG_QVBS names the folder `benchmarks/mdp` of the Quantitative Verification Benchmark Set. The
problems are those of its ten planning domains for which some tool has published a state count.
dtreg's time is its whole process. Storm's is its building and its sound solving from the start,
without its start-up or its parsing.
"""

import json
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.checked import QVBS
from benchmarks.processes import dtreg, module, run_best, run_once

_SECONDS = 120


def table() -> Iterator[Sequence[object]]:
    yield "Problem", "States", "Goal chance", "Storm s", "dtreg s", "Ratio"
    for index in sorted(Path(QVBS).glob("*/index.json")):
        for entry in json.loads(index.read_text("utf-8-sig"))["files"]:
            files = [index.with_name(name) for name in entry.get("original-file", ())]
            known = (entry.get("open-parameter-values") or [{}])[0]
            if files and files[0].suffix == ".pddl" and known.get("states"):
                yield _row(index.with_name(entry["file"]), files, known)


def _row(jani: Path, files: Sequence[Path], known: dict) -> Sequence[object]:
    ours = run_best(dtreg("solve", *files, "--goal-probability", "--format", "json"), _SECONDS)
    chance, theirs = ours.result["initial_value"], "no file"
    if jani.exists():
        run = run_once(module("planning", jani), _SECONDS)
        theirs = f"over {_SECONDS}" if run.exit_code else json.loads(run.stdout.splitlines()[-1])
    values = [each["value"] for each in known.get("results", ())]
    values = [
        each.get("approx", each.get("lower")) if isinstance(each, dict) else each for each in values
    ]
    times: list[object] = [theirs, f"{ours.seconds:.2f}", ""]
    if not isinstance(theirs, str):
        values.append(theirs["value"])
        times[0], times[2] = f"{theirs['seconds']:.2f}", f"{ours.seconds / theirs['seconds']:.2f}"
    assert all(abs(chance - value) < 2e-6 for value in values), (jani, chance, values)
    return jani.stem, f"{known['states'][0]['number']:,}", f"{chance:.6f}", *times


def _storm(jani: str) -> dict[str, float]:
    import stormpy

    source, (asked,) = stormpy.parse_jani_model(jani)
    started = time.perf_counter()
    model, sound = stormpy.build_model(source, [asked]), stormpy.environments.sound()
    result = stormpy.model_checking(model, asked, environment=sound, only_initial_states=True)
    value = result.get_value(model.initial_states[0])
    return {"seconds": time.perf_counter() - started, "value": value}


if __name__ == "__main__":
    print(json.dumps(_storm(sys.argv[1])))
