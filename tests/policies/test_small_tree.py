import math
import random
from collections import Counter

import numpy as np
import pytest

from dtreg import load, solve
from dtreg.model.tree import Leaf, reduced_split
from dtreg.model.variable import Variable
from dtreg.policies.simplify.small_tree import MOST_ACTIONS, glancing_effort, small_tree
from dtreg.policies.simplify.trees import count_rules
from dtreg.solution.diagram import Diagram
from tests.solution.samples import bits, parity, tabulated, unordered_tree


def every_state(variables):
    return np.indices([len(x.values) for x in variables]).reshape(len(variables), -1).T


def random_function(rng, variables, leaves):
    return Diagram.from_tree(unordered_tree(rng, variables, leaves, 6), variables)


def random_variables(rng):
    return [Variable(f"x{n}", range(rng.choice([2, 2, 3, 5]))) for n in range(6)]


def plain_greedy_rules(states, actions):
    """An entropy split over listed states, with equal subtrees of a test counted once."""

    def grow(rows):
        if len({actions[row] for row in rows}) == 1:
            return actions[rows[0]]

        def parts(column):
            values = sorted({states[row][column] for row in rows})
            return [[row for row in rows if states[row][column] == value] for value in values]

        def entropy(column):
            counts = [(Counter(actions[row] for row in part), len(part)) for part in parts(column)]
            return -sum(n * math.log(n / size) for each, size in counts for n in each.values())

        column = min((c for c in range(len(states[0])) if len(parts(c)) > 1), key=entropy)
        return column, tuple(map(grow, parts(column)))

    def rules(tree):
        return sum(map(rules, set(tree[1]))) if isinstance(tree, tuple) else 1

    return rules(grow(list(range(len(states)))))


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("effort", [0, 1500, 100_000])
def test_the_actions_stay_and_the_rules_never_grow(seed, effort):
    rng = random.Random(seed)
    variables = random_variables(rng)
    policy, states = random_function(rng, variables, range(4)), every_state(variables)
    scope = random_function(rng, variables, [0, 1, 1]) if seed % 2 else None
    ignored = 3 if seed % 3 == 0 else None
    tree = small_tree(policy, variables, scope, effort=effort, ignored=ignored).diagram
    matters = (policy.at(states) != ignored) & (scope.at(states) == 1 if scope else True)
    assert (tree.at(states) == policy.at(states))[matters].all()
    assert ignored not in tree.leaves.tolist()
    assert count_rules(tree) <= count_rules(policy)


@pytest.mark.parametrize("seed", range(8))
def test_no_larger_than_a_plain_greedy_tree(seed):
    rng = random.Random(seed)
    variables = random_variables(rng)
    states = every_state(variables)
    actions = random_function(rng, variables, range(4)).at(states).tolist()
    tree = small_tree(tabulated(variables, actions), variables).diagram
    assert count_rules(tree) <= 1.05 * plain_greedy_rules(states.tolist(), actions)


def test_each_branch_has_its_own_order():
    a, b, switch = variables = bits(3)

    def first(x, y):
        return reduced_split(x, [Leaf(0), reduced_split(y, [Leaf(1), Leaf(2)])])

    smallest = reduced_split(switch, [first(a, b), first(b, a)])
    actions = Diagram.from_tree(smallest, variables).at(every_state(variables))
    assert count_rules(small_tree(tabulated(variables, actions), variables).diagram) == 6


def test_states_outside_the_scope_cost_no_rules():
    variables = bits(4)
    states = every_state(variables)
    scope = tabulated(variables, (states[:, :3] == states[:, :1]).all(axis=1))
    policy = tabulated(variables, states[:, :3].sum(axis=1) % 2)
    assert count_rules(small_tree(policy, variables, scope).diagram) == 2


def test_a_policy_of_too_many_rules_to_unfold_is_left_to_a_bounded_effort():
    solution = parity(400)
    (policy,) = solution.policy.steps
    tree, is_final = small_tree(policy, solution.variables, effort=glancing_effort(policy))
    assert (count_rules(tree), len(tree), is_final) == (2**400, len(policy), False)


@pytest.mark.parametrize(
    ("name", "rules"),
    [("classic/taxi.dat", 1103), ("classic/factory.dat", 334), ("ippc/sysadmin_1.spudd", 220)],
)
def test_public_files(corpus, name, rules):
    solution = solve(load(corpus / name))
    tree = small_tree(solution.policy.steps[-1], solution.variables).diagram
    assert count_rules(tree) <= rules


@pytest.mark.parametrize(("action", "is_fitted"), [(MOST_ACTIONS - 1, True), (10**9, False)])
def test_a_policy_of_very_many_actions_is_left_as_it_is(action, is_fitted):
    policy = Diagram.from_lists([0, action], [0], [[0, 1]])
    tree = small_tree(policy, [Variable("x", ["a", "b"])]).diagram
    assert (tree is not policy, tree.leaves.tolist()) == (is_fitted, [0, action])


@pytest.mark.parametrize(("count", "is_whole"), [(200, True), (300, False)])
def test_a_small_policy_gets_only_a_glance_within_a_large_scope(count, is_whole):
    policy = Diagram.from_lists([0, 1], [0], [[0, 1]])
    assert (
        glancing_effort(policy, parity(count).policy.steps[0]) == glancing_effort(policy)
    ) == is_whole
