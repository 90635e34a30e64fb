"""The tables of docs/performance.md. Each function yields a header, then rows."""

import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from benchmarks.checked import (
    CORPUS,
    RELEASE,
    flat_peer,
    known_answers,
    require_agreement,
    solve,
    spudd_peer,
)
from benchmarks.competition.instances import instances
from benchmarks.families import FAMILIES
from benchmarks.processes import Run, dtreg, module, run_best, run_once

Table = Iterator[Sequence[object]]

COMPARED = (
    "classic/factory.dat",
    "classic/factory1.dat",
    "classic/factory3.dat",
    "boolean/factory2.dat",
    "boolean/factory4.dat",
    "boolean/uni_ring_10.net",
    "other/sysadmin_ring_4.spudd",
    "ippc/elevators_1.spudd",
    "ippc/game_of_life_1.spudd",
    "ippc/sysadmin_1.spudd",
)
FACTORY4, FACTORY6, WILDFIRE, TAMARISK = (
    "boolean/factory4.dat",
    "boolean/factory6.dat",
    "ippc/wildfire_1.spudd",
    "ippc/tamarisk_1.spudd",
)
_ROUNDS_FOR_A_SHORT_RUN = 11


def peers() -> Table:
    yield "File", "Engine", "s", "MB", "SPUDD s", "MB", "Ratio", "Flat s", "MB", "Ratio"
    ratios = []
    for name in COMPARED:
        ours = solve(name)
        spudd, flat = spudd_peer(CORPUS / name, ours), flat_peer(CORPUS / name, ours)
        ratios += [spudd.seconds / ours.seconds] if spudd else []
        yield name, ours.result["engine"], *_cost(ours), *_beside(spudd, ours), *_beside(flat, ours)
    if len(ratios) == len(COMPARED):
        yield "Geometric mean", *[""] * 5, f"{statistics.geometric_mean(ratios):.1f}", "", "", ""


def reach() -> Table:
    yield "File", "States solved", "Engine", "s", "MB"
    competition = [(name, "--reachable") for name in known_answers() if name.startswith("ippc/")]
    for name, *options in [(FACTORY6,), *competition]:
        run = solve(name, *options)
        states = run.result.get("reachable_states", run.result["states"])
        yield " ".join([name, *options]), f"{states:,}", run.result["engine"], *_cost(run)


def release() -> Table:
    """Only the long solves are shown; the last row covers the whole corpus."""
    yield "File", "Now, s", "Release, s", "Ratio"
    long = [f"ippc/{name}_1.spudd" for name in ("wildfire", "recon", "tamarisk")]
    ratios = {}
    for name in sorted(known_answers(), key=lambda name: name not in [FACTORY6, *long]):
        options = ["--reachable"] * name.startswith("ippc/")
        run = partial(solve, name, *options, repeat=False)
        rounds = 3 if run().seconds > 1 else _ROUNDS_FOR_A_SHORT_RUN
        rivals = _in_turns(run, partial(run, program=[RELEASE]), rounds=rounds)
        now, before = (each.seconds for each in rivals)
        ratios[name] = before / now
        if name in [FACTORY6, *long]:
            yield " ".join([name, *options]), f"{now:.2f}", f"{before:.2f}", f"{before / now:.2f}"
        print(f"{name}: {now:.3f} s, release {before:.3f} s", file=sys.stderr)
    mean = statistics.geometric_mean(ratios[name] for name in [FACTORY6, *long])
    yield "Geometric mean of these", "", "", f"{mean:.2f}"
    yield f"Median of all {len(ratios)} files", "", "", f"{statistics.median(ratios.values()):.2f}"
    worst = min(ratios, key=ratios.__getitem__)
    yield f"Worst: {worst}", "", "", f"{ratios[worst]:.2f}"


def engines() -> Table:
    """Only where the choice matters; the last row covers the whole corpus."""
    yield "File", "auto chose", "diagram / auto", "dense / auto", "auto / best"
    worst = 0.0
    for name, known in known_answers().items():
        too_large = name.startswith("ippc/") and known["states"] > 10**9
        options = ["--reachable"] * too_large
        auto = solve(name, *options)
        limit = round(3 * auto.seconds + 2)
        fixed = [
            solve(name, *options, "--engine", e, "--time-limit", limit)
            for e in ("diagram", "dense")
        ]
        times = [run.seconds if run.exit_code == 0 else float("inf") for run in fixed]
        worst = max(worst, ratio := auto.seconds / min(times))
        if max(times) > 4 * min(times):
            shown = [_ratio_or_limit(run, limit, auto) for run in fixed]
            label = " ".join([name, *options])
            yield label, auto.result["engine"], *shown, f"{ratio:.2f}"
    yield f"Worst of all {len(known_answers())} files", "", "", "", f"{worst:.2f}"


def shuffles() -> Table:
    yield "File", "Three shuffles / as published", "Slowest / quickest"
    for name in ("classic/factory3.dat", FACTORY4, FACTORY6, "ippc/elevators_1.spudd"):
        times = [solve(name, "--engine", "diagram").seconds]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "shuffled")
            for seed in range(3):
                path.write_text(run_once(module("rewrite", "shuffled", CORPUS / name, seed)).stdout)
                times.append(solve(name, "--engine", "diagram", path=path).seconds)
        shuffled = ", ".join(f"{time / times[0]:.2f}" for time in times[1:])
        yield name, shuffled, f"{max(times) / min(times):.2f}"


def approximation() -> Table:
    yield (
        "Option",
        "Error bound",
        "Policy loss bound",
        "Value nodes",
        "Backups",
        "Time / the first",
        "MB",
    )
    times = []
    choices = [("--tolerance", 1e-6), ("--tolerance", 1.8)]
    for option, allowed in choices + [("--approximate", e) for e in (1.8, 5, 10, 20)]:
        run = solve(FACTORY6, option, allowed)
        bounds = [f"{run.result[key]:.3g}" for key in ("error_bound", "loss_bound")]
        sizes = f"{run.result['value_nodes']:,}", run.result["iterations"]
        times.append(run.seconds)
        yield f"{option} {allowed}", *bounds, *sizes, f"{run.seconds / times[0]:.2f}", _cost(run)[1]


def optimisations() -> Table:
    yield "Optimisation", "File", "Time without / with", "MB with", "MB without"
    instance_files = {each.name: each.files for each in instances()}
    for ablation, name, *options in (
        ("sifting", "2011/CrossingTraffic/7"),
        ("deep regression", FACTORY6),
        ("diagram thread", FACTORY6),
        ("garbage dropped within a backup", TAMARISK, "--engine", "diagram", "--horizon", 3),
        ("compression", "ippc/recon_1.spudd", "--reachable"),
        ("extrapolation", FACTORY4, "--tolerance", 1e-9),
        ("dense thread", WILDFIRE),
        ("grouped CPTs", "2011/GameOfLife/7", "--horizon", 4),
    ):
        path, *instance = instance_files.get(name, [None])
        run = partial(solve, name, *instance, *options, path=path, repeat=False)
        rivals = _in_turns(run, partial(run, program=module("ablated", ablation)))
        require_agreement(name, *rivals)
        yield ablation, " ".join(map(str, [name, *options])), *_worth(*rivals)
    for name in FACTORY4, FACTORY6:
        rivals = _in_turns(partial(solve, name, "--method", "mpi"), partial(solve, name))
        yield "evaluation sweeps (--method mpi)", name, *_worth(*rivals)


def families() -> Table:
    yield "Family", "Variables", "Engine", "Backups", "s", "MB", "Flat s", "MB", "Ratio"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "generated")
        for family, sizes in FAMILIES:
            for size in sizes:
                path.write_text(family(size))
                run = solve(family.__name__, path=path)
                progress = run.result["engine"], run.result["iterations"]
                yield (
                    family.__name__,
                    size,
                    *progress,
                    *_cost(run),
                    *_beside(flat_peer(path, run), run),
                )


def startup() -> Table:
    yield "Command", "s", "MB"
    for arguments in (["--help"], ["solve", "domains/greenhouse.txt"]):
        run = run_best(dtreg(*arguments))
        assert run.exit_code == 0, run.stderr
        yield " ".join(["dtreg", *arguments]), *_cost(run)


def _in_turns(*rivals: Callable[[], Run], rounds: int = 3) -> list[Run]:
    """Each one's quickest run, so that a slow spell of the machine favours neither."""
    runs = [[rival() for rival in rivals] for _ in range(rounds)]
    return [min(own, key=lambda run: run.seconds) for own in zip(*runs, strict=True)]


def _cost(run: Run) -> tuple[str, str]:
    return f"{run.seconds:.2f}", f"{run.megabytes:,.0f}"


def _beside(peer: Run | None, ours: Run) -> tuple[str, ...]:
    return ("-",) * 3 if peer is None else (*_cost(peer), f"{peer.seconds / ours.seconds:.1f}")


def _worth(with_it: Run, without: Run) -> tuple[str, str, str]:
    return f"{without.seconds / with_it.seconds:.2f}", _cost(with_it)[1], _cost(without)[1]


def _ratio_or_limit(run: Run, limit: int, base: Run) -> str:
    if run.exit_code == 0:
        return f"{run.seconds / base.seconds:.2f}"
    is_too_large = "memory" in run.stderr.partition(". ")[0]
    return "too large" if is_too_large else f"over {limit / base.seconds:.1f}"


WITHOUT_CORPUS = (startup, families)
WITH_CORPUS = (peers, reach, engines, shuffles, approximation, optimisations)
