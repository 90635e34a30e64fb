"""Run a policy by sampling the domain's own trees: a check on the solvers from outside."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split, Sum, Tree, fold
from dtreg.model.variable import State, encode_state
from dtreg.runtime.errors import InputError, InputWarning
from dtreg.runtime.limits import reserve
from dtreg.simulation.batch import Batch, Step
from dtreg.simulation.simulator import Simulator
from dtreg.simulation.start import StartDistribution, start_state
from dtreg.simulation.trees import Numbers
from dtreg.solution.functions import Policy, PolicyMixture

MAX_STEPS = 100_000
"""Where an episode of a goal problem is cut, unless the caller says otherwise."""
STEPS_AVERAGED = 10_000
"""Likewise, the length of an episode under the long-run average."""

# What a cut episode may leave out: in absolute terms, and as a share of the largest return.
_NEGLIGIBLE = 1e-6
_CELLS_PER_BATCH = 1 << 19
_STEPS_WORTH_A_WARNING = 100_000_000


@dataclass(frozen=True)
class Simulation:
    """No episode took more than `steps` actions. `cut_bound` bounds what a cut left out.

    So many episodes `ended` in a terminal state. In a goal problem, so many were `endless`: they
    came to where they can never end, for free or at a cost that makes the return minus infinity.
    Under the long-run average, a return is the mean of an episode's steps, and so is a measure.
    """

    episodes: int
    steps: int
    cut_bound: float
    mean_return: float
    standard_error: float | None
    min_return: float
    max_return: float
    trace: tuple[Step, ...]
    ended: int
    endless: int
    mean_steps: float
    measures: Mapping[str, tuple[float, float | None]]
    """The mean of each, and its standard error."""


def simulate(
    domain: Domain,
    policy: Policy | PolicyMixture,
    start: State | None = None,
    *,
    episodes: int = 1000,
    seed: int = 0,
    trace: bool = False,
    max_steps: int | None = None,
) -> Simulation:
    """Start from `init` unless `start` is given. `trace` records the first episode."""
    rng, simulator = np.random.default_rng(seed), Simulator(domain)
    steps, cut_bound = episode_length(domain, max_steps)
    if start is None and domain.init is not None:
        fixed, distribution = [], StartDistribution(domain, domain.init)
    else:
        fixed, distribution = encode_state(domain.variables, start_state(domain, start or {})), None
    reserve(24 * episodes, f"{episodes:,} episodes")
    if steps * episodes > _STEPS_WORTH_A_WARNING and domain.terminal is None:
        message = f"{episodes:,} episodes of {steps:,} steps each will take long to simulate"
        warnings.warn(message, InputWarning, stacklevel=2)
    size, batches = max(_CELLS_PER_BATCH // simulator.width, 1), []
    for first, count, drawn in _batches(PolicyMixture.of(policy), episodes, size, rng):
        starts = distribution.draw(count, rng) if distribution else np.tile(fixed, (count, 1))
        batches.append(Batch(simulator, drawn, starts, traced=trace and first == 0))
        batches[-1].run(steps, rng, f"simulating episodes {first + 1:,} to {first + count:,}")
    length = steps if domain.average else 1
    returns = np.concatenate([batch.returns for batch in batches]) / length
    counts = np.concatenate([batch.counts for batch in batches], axis=1) / length
    ended, endless = sum(each.ended for each in batches), sum(each.endless for each in batches)
    return Simulation(
        episodes,
        max(batch.longest for batch in batches),
        0.0 if ended + endless == episodes else cut_bound,
        *_mean_and_error(returns),
        float(returns.min()),
        float(returns.max()),
        tuple(batches[0].trace),
        ended,
        endless,
        sum(batch.actions_taken for batch in batches) / episodes,
        dict(zip(domain.measure_names, map(_mean_and_error, counts), strict=True)),
    )


def _batches(
    mixture: PolicyMixture, episodes: int, size: int, rng: np.random.Generator
) -> Iterator[tuple[int, int, Policy]]:
    """The first episode of each, their number, and the policy that they drew."""
    weights, policies = mixture
    drawn = rng.multinomial(episodes, weights).tolist() if policies[1:] else [episodes]
    for policy, (start, end) in zip(policies, pairwise([0, *accumulate(drawn)]), strict=True):
        for first in range(start, end, size):
            yield first, min(size, end - first), policy


def episode_length(domain: Domain, max_steps: int | None = None) -> tuple[int, float]:
    """The most actions in an episode, and a bound on the return that comes after them."""
    if domain.horizon is not None:
        return domain.horizon, 0.0
    if domain.is_goal_problem or domain.average:
        usual = STEPS_AVERAGED if domain.average else MAX_STEPS
        return usual if max_steps is None else max_steps, math.inf
    costs = dict.fromkeys(action.cost for action in domain.actions)
    costs |= dict.fromkeys(tree for action in domain.actions for tree in action.measures.values())
    rewards = [domain.reward, *domain.measures.values()]
    largest = (max(map(_largest, rewards)) + max(map(_largest, costs))) / (1 - domain.discount)
    if not math.isfinite(largest):
        raise InputError("the returns overflow: scale the rewards down")
    if largest == 0 or domain.discount == 0:
        return 1, 0.0
    share = min(
        math.log(min(domain.tolerance, _NEGLIGIBLE)) - math.log(largest), math.log(_NEGLIGIBLE)
    )
    steps = math.ceil(share / math.log(domain.discount))
    return steps, largest * domain.discount**steps


def _largest(tree: Tree) -> float:
    def bound(node: Tree, children: list[float]) -> float:
        if isinstance(node, Leaf):
            return float(abs(node.value))
        if isinstance(node, Split):
            return max(children)
        return sum(children) if isinstance(node, Sum) else math.prod(children)

    return fold(tree, bound)


def _mean_and_error(returns: Numbers) -> tuple[float, float | None]:
    if not math.isfinite(least := float(returns.min())):
        return least, None
    if returns.min() == returns.max():
        return float(returns[0]), 0.0 if len(returns) > 1 else None
    scale = float(np.abs(returns).max())  # so that squares neither overflow nor vanish
    scaled = returns / scale
    return float(scaled.mean()) * scale, float(scaled.std(ddof=1)) / math.sqrt(len(scaled)) * scale
