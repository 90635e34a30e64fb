"""Direct regression against the staged domain that `dtreg convert --uncorrelated` writes.

The tree engine takes both through the same steps of the original, and their values must agree.
"""

import math
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from benchmarks.chain import network as chain
from dtreg import load
from dtreg.engines.protocol import TieMargin
from dtreg.engines.tree import TreeEngine
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE, ZERO, Leaf, Split, Tree, nodes
from dtreg.model.variable import Variable
from dtreg.runtime.limits import deep_recursion
from dtreg.transforms.normalise import normalise
from dtreg.transforms.uncorrelated.domain import in_stages

STEPS = 4
DOMAINS = Path(__file__).parent.parent / "domains"
LIKELY, UNLIKELY, NEVER = Leaf((0.9, 0.1)), Leaf((0.2, 0.8)), Leaf((0.0, 1.0))


def flags(count: int) -> list[Variable]:
    return [Variable(f"x{i}", ["true", "false"]) for i in range(count)]


def common_cause(count: int) -> Domain:
    """One hidden draw bears on every variable. The reward is for a majority of them."""
    xs, cause = flags(count), Variable("cause", ["true", "false"])
    effects = {cause: LIKELY} | {x: Split(cause, [LIKELY, UNLIKELY], True) for x in xs}
    by_count: list[Tree] = [Leaf(2 * true > count) for true in range(count + 1)]
    for x in reversed(xs):
        by_count = [Split(x, [more, same]) for same, more in pairwise(by_count)]
    return Domain(xs, [Action("a", effects)], by_count[0], discount=0.9, intermediates=[cause])


def ruled_out(count: int) -> Domain:
    """The reward needs an open gate and all the other variables. The action shuts the gate."""
    gate, *xs = flags(count + 1)
    effects: dict[Variable, Tree] = {gate: NEVER}
    reward: Tree = ONE
    for i, x in enumerate(reversed(xs)):
        rare = 1 / (i + math.pi)
        effects[x] = Split(gate, [Split(x, [LIKELY, Leaf((rare, 1 - rare))]), UNLIKELY], True)
        reward = Split(x, [reward, ZERO])
    return Domain([gate, *xs], [Action("a", effects)], Split(gate, [reward, ZERO]), discount=0.9)


CASES: list[tuple[str, Callable[[], Domain]]] = [
    ("`paper/figure7a.txt`", lambda: load(DOMAINS / "paper" / "figure7a.txt")),
    ("`relay.txt`", lambda: load(DOMAINS / "relay.txt")),
    ("`rollout.txt`", lambda: load(DOMAINS / "rollout.txt")),
    ("Chain of 10", lambda: chain(10)),
    ("Chain of 40", lambda: chain(40)),
    ("Common cause of 8", lambda: common_cause(8)),
    ("Common cause of 32", lambda: common_cause(32)),
    ("4 effects ruled out", lambda: ruled_out(4)),
    ("10 effects ruled out", lambda: ruled_out(10)),
]


def backed_up(domain: Domain, steps: int) -> tuple[Tree, float]:
    """The value, and the CPU seconds that it took."""
    started = time.process_time()
    core = normalise(domain)
    engine = TreeEngine(core)
    value = engine.tabulate(core.start_value)
    for _ in range(steps):
        value, _ = engine.backup(value, TieMargin(0, 0))
    return value, time.process_time() - started


def size(tree: Tree) -> int:
    return sum(1 for _ in nodes(tree))


def row(name: str, domain: Domain) -> list[str]:
    staged, stages = in_stages(domain)
    direct, direct_seconds = backed_up(domain, STEPS)
    whole, staged_seconds = backed_up(staged, STEPS * stages)
    ready = whole.children[0]  # the stage is the first variable, and `ready` its first value
    low, high = TreeEngine(normalise(staged)).residual_range(ready, direct)
    if not math.isclose(max(-low, high), 0, abs_tol=1e-9):
        raise SystemExit(f"{name}: the staged values differ by {low} to {high}")
    sizes = [size(direct), size(ready), max(map(size, whole.children[1:]))]
    times = [f"{1000 * seconds:,.1f}" for seconds in (direct_seconds, staged_seconds)]
    return [name, str(stages), *(f"{count:,}" for count in sizes), *times]


def table() -> list[list[str]]:
    header = ["Domain", "Stages", "Direct: nodes", "Staged: nodes at the original states"]
    header += ["Staged: nodes at the largest later stage", "Direct: ms", "Staged: ms"]
    with deep_recursion():
        return [header, *(row(name, build()) for name, build in CASES)]
