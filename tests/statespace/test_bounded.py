"""The symbolic search that stops at the horizon, and each engine on its set, by brute force."""

import math
import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from dtreg import InputError, loads
from dtreg.diagrams.start import start_states
from dtreg.engines.cost_model import CostModel
from dtreg.policies.evaluate import evaluate
from dtreg.policies.lookahead.comparison import ActionComparison
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_at_step, solve_task
from dtreg.statespace.symbolic.reachability import BoundedReachability
from dtreg.statespace.symbolic.search import SymbolicSearch
from dtreg.transforms.normalise import normalise
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named
from tests.oracle.richer import single_start_network
from tests.solving import built, seeds, tabulate

NEVER_EXPLICIT = CostModel(few_choices=0, saving_worth_exploring=math.inf)
WAYS = {
    "tree": Options("tree"),
    "diagram": Options("diagram"),
    "arrays": Options("dense", costs=NEVER_EXPLICIT),
    "explicit": Options("dense", costs=CostModel(most_dense_states=0)),
    "to arrays": Options(costs=NEVER_EXPLICIT._replace(negligible_solve=0, diagram_step=1e9)),
    "to explicit": Options(
        costs=CostModel(negligible_solve=0, diagram_step=1e9, most_dense_states=0)
    ),
}


def with_counter(seed):
    """A random network, and a last variable that counts up to a value that allows no action."""
    rng, horizon = random.Random(seed), 1 + seed % 4
    network = single_start_network(seed, horizon)
    counter, size = len(network.sizes), horizon + 1 + seed % 2

    def moved(tree):
        if not isinstance(tree, tuple):
            return tree
        return tree[0] + (tree[0] >= counter), tree[1], [moved(each) for each in tree[2]]

    def counting(chance):
        rows = np.eye(size) * (1 - chance) + np.eye(size, k=1) * chance
        rows[-1, -1] = 1
        return counter, False, rows.tolist()

    def numbers():
        return counter, False, [rng.randint(-20, 20) / 4 for _ in range(size)]

    for action, effects in enumerate(network.effects):
        effects = {x + (x >= counter): moved(cpt) for x, cpt in effects.items()}
        network.effects[action] = effects | {counter: counting(rng.choice([0.5, 1.0, 1.0]))}
        allowed = network.requires.get(action, 1.0)
        network.requires[action] = counter, False, [allowed] * (size - 1) + [0.0]
        network.costs[action] = moved(network.costs[action]) if seed % 3 else numbers()
    network.sizes = [*network.sizes, size]
    network.reward_terms.append(numbers())
    network.init_factors.append((counter, False, [1.0] + [0.0] * (size - 1)))
    if seed % 5 < 2:  # The last step's successors are then not needed for their value.
        network.reward_terms, network.final = [0.0], 0.0
    return network


def searched(domain):
    task = normalise(domain)
    search = SymbolicSearch(task, start_states(domain, ()), domain.horizon)
    while (space := search.advance(1e7)) is None:
        pass
    return task, space


@cache
def case(seed):
    network = with_counter(seed)
    return FlatMDP(network), *searched(replace(built(network), reachable_only=True))


def within(flat, steps):
    inside = flat.start() > 0
    for _ in range(steps):
        inside = inside | (flat.transitions[flat.allowed & inside] > 0).any(axis=0)
    return inside


def test_each_step_has_the_states_that_can_occur_by_then():
    cases = [case(seed) for seed in range(12)]
    cases = [(flat, task, space) for flat, task, space in cases if not space.is_closed]
    assert len(cases) > 5
    for flat, task, space in cases:
        for steps_left in range(1, task.horizon + 1):
            expected = within(flat, task.horizon - steps_left)
            assert list(tabulate(space.scope.at(steps_left), flat)) == list(expected)
        assert space.count == tabulate(space.members, flat).sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(6, 36))
@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("way", WAYS)
def test_values_policies_and_q_at_every_step(way, compress, seed):
    flat, task, space = case(seed)
    costs = WAYS[way].costs._replace(states_worth_compressing=0 if compress else math.inf)
    options = replace(WAYS[way], costs=costs)
    solution = solve_task(task, space, options).solution
    for steps_left in range(1, task.horizon + 1):
        later = solve_at_step(task, space, steps_left, options)
        compared = ActionComparison(later.task.source, later.solution, later.next_value)
        value, q = flat.after(steps_left), flat.q(flat.after(steps_left - 1))
        for index in np.flatnonzero(within(flat, task.horizon - steps_left)):
            state = named(flat.states[index])
            assert later.solution.value(state) == pytest.approx(value[index], abs=1e-9)
            action = solution.action(state, steps_left)
            assert (action is None) == flat.terminal[index]
            if action:
                assert q[int(action[1:]), index] == pytest.approx(value[index], abs=1e-9)
            found = {name: each.high for name, each in compared.at(state).q.items()}
            allowed = np.flatnonzero(flat.allowed[:, index])
            assert found == pytest.approx({f"a{a}": q[a, index] for a in allowed}, abs=1e-9)
    best = flat.optimum()[0]
    assert solution.initial_value == pytest.approx(best, abs=1e-9)
    assert evaluate(task, space, solution.policy, options).initial_value == pytest.approx(best)
    for backups in range(1, task.horizon):
        stopped = solve_task(task, space, replace(options, max_iterations=backups)).solution
        assert abs(stopped.initial_value - best) <= stopped.error_bound + 1e-9


def test_a_state_without_an_action_is_an_error_within_the_horizon():
    text = """(variables (n 0..3))
    action up n (n (0 ("1")) (1 ("2")) (else ("3"))) requires (n (3 (0)) (else (1))) endaction
    init (n (0 (1))) horizon """
    assert not searched(loads(text + "3"))[1].is_closed
    with pytest.raises(InputError, match="n=3"):
        searched(loads(text + "4"))


def capped(coins, cap):
    names = [f"x{i}" for i in range(coins)]
    steps = " ".join(f'({n} ("{min(n + 1, cap)}"))' for n in range(cap + 1))
    return loads(
        f"(variables (n 0..{cap}) {' '.join(f'({name} a b)' for name in names)}) "
        f"action up n (n {steps}) {' '.join(f'{name} (0.5 0.5)' for name in names)} endaction "
        "init (n (0 (1))) horizon 3"
    )


@pytest.mark.parametrize(
    ("coins", "cap", "is_closed"), [(10, 63, True), (20, 63, False), (20, 7, True)]
)
def test_a_closed_set_is_kept_unless_it_is_large_and_mostly_beyond_the_horizon(
    coins, cap, is_closed
):
    space = searched(capped(coins, cap))[1]
    assert (space.is_closed, space.count) == (is_closed, (cap + 1 if is_closed else 3) << coins)


def test_pauses_change_nothing():
    domain = capped(20, 500)
    search = BoundedReachability(normalise(domain), start_states(domain, ()), 400)
    turns = 1
    while (found := search.advance(1)) is None:
        turns += 1
    assert turns > 1 and len(found) == 401
    states = np.array([[n] + [0] * 20 for n in range(501)])
    for steps, members in enumerate(found):
        assert list(members.at(states)) == [n <= steps for n in range(501)]
