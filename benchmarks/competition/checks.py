"""Check the values of the sweep, for which no answer is known.

python -m benchmarks.competition.checks [--again] [PATTERN ...]

Over a short horizon, the engine that the sweep used must agree with a listing of the states within
that horizon. Over the whole horizon, the policy must earn the value in pyRDDLGym.
"""

import json
import math
import statistics
import sys
import time
from typing import Any

from benchmarks.competition.instances import Instance
from benchmarks.competition.journal import DEFAULT, Journal
from benchmarks.competition.sweep import matching, parser, publish
from benchmarks.processes import dtreg, module, run_once

_SHORT_HORIZONS, _SECONDS_FOR_A_SHORT_SOLVE = (3, 2), 60
_FEWEST_EPISODES, _USUAL_EPISODES, _MOST_EPISODES = 30, 200, 500
_SECONDS_OF_EPISODES, _DOUBTFUL_ERRORS = 1.5, 2.5
_SECONDS_TO_SIMULATE = 400


def second_opinion(instance: Instance, entry: dict[str, Any]) -> str:
    """The longest short horizon over which two engines finished and agreed, or "-"."""

    def value(horizon: int, *options: object) -> float | None:
        limits = "--horizon", horizon, "--time-limit", _SECONDS_FOR_A_SHORT_SOLVE
        shown = "--format", "json", "--show", "summary"
        run = run_once(dtreg("solve", *instance.files, *limits, *shown, *options))
        return run.result["initial_value"] if run.exit_code == 0 else None

    # Left to itself, so short a solve lists its states. Told to close the set, it does as the
    # sweep did; where that was a listing too, diagrams give the second opinion.
    engine = entry["engine"] if entry["reachable_states"] > 10**6 else "diagram"
    for horizon in _SHORT_HORIZONS:
        if (listed := value(horizon, "--engine", "dense")) is None:
            continue
        if (other := value(horizon, "--reachable", "--engine", engine)) is None:
            continue
        if not math.isclose(listed, other, rel_tol=1e-9, abs_tol=1e-9):
            sys.exit(f"the engines differ on {instance.name}: {listed} and {other}")
        return str(horizon)
    return "-"


def simulated(instance: Instance) -> dict[str, Any]:
    """`z` is the mean return less the value, in standard errors."""
    command = module("competition.checks", "--simulate", instance.name)
    run = run_once(command, _SECONDS_TO_SIMULATE)
    if run.exit_code:
        return {"z": "-", "simulation_error": run.stderr[-300:]}
    return json.loads(run.stdout.splitlines()[-1])


def _simulate(instance: Instance) -> dict[str, Any]:
    import pyRDDLGym

    import dtreg as api

    solution = api.solve(api.load(*instance.files))
    environment, agent = pyRDDLGym.make(*map(str, instance.files)), api.rddl_agent(solution)
    returns: list[float] = []

    def play() -> None:
        returns.append(agent.evaluate(environment, episodes=1, seed=len(returns))["mean"])

    def gap_and_error() -> tuple[float, float]:
        error = statistics.stdev(returns) / math.sqrt(len(returns))
        return statistics.fmean(returns) - solution.initial_value, error

    play()  # which exports the policies, and so is not timed
    deadline = time.process_time() + _SECONDS_OF_EPISODES
    while len(returns) < (_USUAL_EPISODES if time.process_time() < deadline else _FEWEST_EPISODES):
        play()
    gap, error = gap_and_error()
    # A few episodes can miss a rare failure. A real fault only shows more clearly in many.
    if abs(gap) > max(_DOUBTFUL_ERRORS * error, 1e-6):
        while len(returns) < _MOST_EPISODES:
            play()
        gap, error = gap_and_error()
    z = f"{gap / error:+.1f}" if error > 1e-9 else "exact" if abs(gap) < 1e-6 else f"gap {gap:+.3g}"
    return {"z": z, "episodes": len(returns)}


def main() -> None:
    options = parser("Check the values of the sweep.")
    options.add_argument("--simulate", action="store_true", help="simulate one, in this process")
    given = options.parse_args()
    if given.simulate:
        print(json.dumps(_simulate(*matching(given.patterns))))
        return
    journal = Journal(given.journal)
    for each in matching(given.patterns):
        entry = journal.entries.get(each.name, {})
        if not entry.get("solved"):
            continue
        if given.again or "second" not in entry:
            journal.add(each.name, second=second_opinion(each, entry))
        if given.again or "z" not in entry:
            journal.add(each.name, **simulated(each))
    if given.journal == DEFAULT:
        publish(Journal(given.journal))


if __name__ == "__main__":
    main()
