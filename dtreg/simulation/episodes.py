"""Run a policy by sampling the domain's own trees: a check on the solvers from outside."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError, InputWarning
from dtreg.model.tree import ZERO, Leaf, Split, Sum, Tree, fold
from dtreg.model.variable import State, Variable, decode_state, encode_state, format_state
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.simulation.start import StartDistribution
from dtreg.simulation.trees import Dice, Forest, Formula, Integers, Numbers
from dtreg.solution.policy import Policy

# What a cut episode may leave out: in absolute terms, and as a share of the largest return.
_NEGLIGIBLE = 1e-6
_CELLS_PER_BATCH = 1 << 19
_STEPS_WORTH_A_WARNING = 100_000_000
_NO_EFFECT = -1


@dataclass(frozen=True)
class Step:
    """`reward` is net of the cost, before discounting. A horizon ends with a step of no action."""

    state: dict[str, str]
    action: str | None
    reward: float
    return_so_far: float


@dataclass(frozen=True)
class Simulation:
    """`cut_bound` bounds what each episode left out by ending after `steps` actions."""

    episodes: int
    steps: int
    cut_bound: float
    mean_return: float
    standard_error: float | None
    min_return: float
    max_return: float
    trace: tuple[Step, ...]


def start_state(domain: Domain, state: State) -> dict[str, str]:
    """`state` in full; what it leaves out is taken from `init`, where that leaves no doubt."""
    indices = encode_state(domain.variables, state)
    known = {x.name: x.values[0] for x in domain.variables if len(x.values) == 1}
    if min(indices) < 0 and domain.init is not None:
        known |= StartDistribution(domain, domain.init).certain()
    indices = encode_state(domain.variables, known | dict(state))
    missing = [x for x, index in zip(domain.variables, indices, strict=True) if index < 0]
    if missing:
        example = format_state({x.name: x.values[0] for x in missing})
        if not state:
            raise InputError(f"the domain has no init, so give a start, such as --state {example}")
        raise InputError(f"the start leaves out '{missing[0].name}'; add, for example, {example}")
    return decode_state(domain.variables, indices)


def simulate(
    domain: Domain,
    policy: Policy,
    start: State | None = None,
    *,
    episodes: int = 1000,
    seed: int = 0,
    trace: bool = False,
) -> Simulation:
    """Start from `init` unless `start` is given. `trace` records the first episode."""
    rng = np.random.default_rng(seed)
    world = _World(domain, rng)
    steps, cut_bound = episode_length(domain)
    if start is None and domain.init is not None:
        fixed, distribution = [], StartDistribution(domain, domain.init)
    else:
        fixed, distribution = encode_state(domain.variables, start_state(domain, start or {})), None
    reserve(24 * episodes, f"{episodes:,} episodes")
    if steps * episodes > _STEPS_WORTH_A_WARNING:
        message = f"{episodes:,} episodes of {steps:,} steps each will take long to simulate"
        warnings.warn(message, InputWarning, stacklevel=2)
    returns = np.zeros(episodes)
    recorded: list[Step] = []
    size = max(_CELLS_PER_BATCH // world.width, 1)
    for first in range(0, episodes, size):
        totals = returns[first : first + size]
        count = len(totals)
        starts = distribution.draw(count, rng) if distribution else np.tile(fixed, (count, 1))
        with np.errstate(over="ignore", invalid="ignore"):
            for step, (states, actions, rewards) in enumerate(world.run(policy, starts, steps)):
                totals += domain.discount**step * rewards
                if trace and first == 0:
                    state = decode_state(domain.variables, states[0].tolist())
                    action = None if actions is None else domain.actions[actions[0]].name
                    recorded.append(Step(state, action, float(rewards[0]), float(totals[0])))
    mean, error = _mean_and_error(returns)
    low, high = float(returns.min()), float(returns.max())
    return Simulation(episodes, steps, cut_bound, mean, error, low, high, tuple(recorded))


def episode_length(domain: Domain) -> tuple[int, float]:
    """The number of actions in an episode, and a bound on the return that comes after them."""
    if domain.horizon is not None:
        return domain.horizon, 0.0
    costs = dict.fromkeys(action.cost for action in domain.actions)
    largest = (_largest(domain.reward) + max(map(_largest, costs))) / (1 - domain.discount)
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
    if not np.isfinite(returns).all():
        raise InputError("the returns overflow: scale the rewards down")
    if returns.min() == returns.max():
        return float(returns[0]), 0.0 if len(returns) > 1 else None
    scale = float(np.abs(returns).max())  # so that squares neither overflow nor vanish
    scaled = returns / scale
    return float(scaled.mean()) * scale, float(scaled.std(ddof=1)) / math.sqrt(len(scaled)) * scale


class _World:
    """The domain's dynamics, for a batch of episodes that may each take another action."""

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        cpts = (cpt for action in domain.actions for cpt in action.effects.values())
        self._cpts = Forest(cpts, domain.positions)
        self._dice = Dice(leaf.value for leaf in self._cpts.leaves)
        self._reward = Formula(domain.reward, domain.positions)
        costs = dict.fromkeys(action.cost for action in domain.actions if action.cost is not ZERO)
        self._costs = [
            (Formula(cost, domain.positions), np.array([a.cost is cost for a in domain.actions]))
            for cost in costs
        ]
        by_action = [_generations(action) for action in domain.actions]
        self._generations = [
            self._table([own[depth] if depth < len(own) else [] for own in by_action])
            for depth in range(max(map(len, by_action)))
        ]
        formulas = [self._reward, *(formula for formula, _ in self._costs)]
        self.width = max(len(domain.variables), *(formula.width for formula in formulas))

    def _table(self, changed: list[list[Variable]]) -> tuple[Integers, Integers]:
        """A row for each action: the positions of the variables, and the roots of their CPTs."""
        positions = np.full((len(changed), max(map(len, changed))), _NO_EFFECT)
        roots = positions.copy()
        for row, (action, variables) in enumerate(zip(self._domain.actions, changed, strict=True)):
            positions[row, : len(variables)] = [self._domain.positions[x] for x in variables]
            roots[row, : len(variables)] = [
                self._cpts.numbers[action.effects[x]] for x in variables
            ]
        return positions, roots

    def run(
        self, policy: Policy, states: Integers, steps: int
    ) -> Iterator[tuple[Integers, Integers | None, Numbers]]:
        """The states, actions and net rewards of each step."""
        everyone = np.arange(len(states))
        for step in range(steps):
            checkpoint()
            self._check_scope(policy, states)
            actions = policy.at(steps - step).at(states).astype(np.int64)
            rewards = self._reward.at(states, everyone)
            for cost, charged in self._costs:
                if len(rows := np.flatnonzero(charged[actions])):
                    rewards[rows] -= cost.at(states, rows)
            yield states, actions, rewards
            states = self._next_states(states, actions)
        if self._domain.horizon is not None:  # V0 is the reward
            yield states, None, self._reward.at(states, everyone)

    def _next_states(self, states: Integers, actions: Integers) -> Integers:
        count = states.shape[1]
        both = np.concatenate([states, states], axis=1)
        for positions, roots in self._generations:
            starts = roots.take(actions, axis=0)
            effects = np.flatnonzero(starts != _NO_EFFECT)
            rows = effects // starts.shape[1]
            leaves = self._cpts.reach(starts.take(effects), rows, both)
            columns = count + positions.take(actions, axis=0).take(effects)
            both.put(rows * both.shape[1] + columns, self._dice.roll(leaves, self._rng))
        return np.ascontiguousarray(both[:, count:])

    def _check_scope(self, policy: Policy, states: Integers) -> None:
        if policy.scope is not None and not (inside := policy.scope.at(states)).all():
            state = decode_state(self._domain.variables, states[inside.argmin()].tolist())
            raise InputError(
                f"an episode is in the state {format_state(state)}, which the policy does not "
                "cover: it was solved with --reachable, for another start or other dynamics"
            )


def _generations(action: Action) -> list[list[Variable]]:
    """The changed variables in groups, each of which has its in-slice parents in earlier ones."""
    parents: dict[Variable, list[Variable]] = {}
    for parent, child in action.arcs:
        parents.setdefault(child, []).append(parent)
    depths: dict[Variable, int] = {}
    groups: list[list[Variable]] = []
    for variable in reversed(action.post_action_order):
        if variable in action.effects:
            depth = max((depths.get(x, -1) + 1 for x in parents.get(variable, ())), default=0)
            if depth == len(groups):
                groups.append([])
            groups[depth].append(variable)
            depths[variable] = depth
    return groups
