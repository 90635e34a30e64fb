import mdptoolbox.example
import mdptoolbox.mdp
import numpy as np
import pytest
from scipy import sparse

import dtreg


def assert_agrees(domain, transitions, rewards):
    peer = mdptoolbox.mdp.PolicyIteration(transitions, rewards, domain.discount)
    peer.run()
    solution = dtreg.solve(domain, tolerance=1e-9)
    assert solution.value_array() == pytest.approx(peer.V, abs=1e-8)
    assert tuple(solution.policy_array()) == peer.policy


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("states", [3, 30])
def test_the_forest(states, is_sparse):
    domain = dtreg.from_arrays(
        *mdptoolbox.example.forest(states, is_sparse=is_sparse), discount=0.9
    )
    assert_agrees(domain, *mdptoolbox.example.forest(states))


@pytest.mark.parametrize("shape", [(4,), (4, 4), (4, 4, 4)])
@pytest.mark.parametrize("form", ["array", "lists", "sparse", "objects"])
def test_rewards_by_state_action_or_transition(shape, form):
    """With as many actions as states, only the layout tells the axes apart."""
    random = np.random.default_rng(len(shape))
    transitions, rewards = random.dirichlet(np.ones(4), (4, 4)), random.normal(size=shape)

    def converted(array):
        if form == "array" or form == "lists" or array.ndim == 1:
            return array.tolist() if form == "lists" else array
        if array.ndim == 2:
            return sparse.csr_matrix(array)
        stack = [sparse.coo_array(matrix) for matrix in array]
        return stack if form == "sparse" else np.fromiter(stack, object)

    domain = dtreg.from_arrays(converted(transitions), converted(rewards), discount=0.8)
    assert_agrees(domain, transitions, rewards if shape[1:] else np.tile(rewards, (4, 1)).T)


def test_a_horizon_with_final_values():
    transitions, rewards = mdptoolbox.example.forest(5)
    final = np.arange(5.0)
    peer = mdptoolbox.mdp.FiniteHorizon(transitions, rewards, 0.9, 4, final)
    peer.run()
    domain = dtreg.from_arrays(transitions, rewards, discount=0.9, horizon=4, final=final)
    solution = dtreg.solve(domain)
    assert solution.value_array() == pytest.approx(peer.V[:, 0])
    for steps_left in range(1, 5):
        assert list(solution.policy_array(steps_left)) == list(peer.policy[:, 4 - steps_left])


def test_single_precision():
    transitions = np.float32([[[0.1, 0.2, 0.7]] * 3])
    for given in transitions, [sparse.csr_array(transitions[0])]:
        solution = dtreg.solve(dtreg.from_arrays(given, [0, 0, 1], discount=0.5))
        assert solution.value_array() == pytest.approx([0.7, 0.7, 1.7], abs=1e-5)


def test_at_discount_1_an_absorbing_state_ends_the_episode():
    domain = dtreg.from_arrays([[[0.75, 0.25], [0, 1]]], [-1, 0], discount=1, init=[1, 0])
    solution = dtreg.solve(domain)
    assert solution.initial_value == pytest.approx(-4, abs=1e-6)
    assert list(solution.policy_array()) == [0, -1]


def test_it_can_be_written_as_text():
    domain = dtreg.from_arrays(*mdptoolbox.example.forest(), discount=0.9)
    assert dtreg.loads(dtreg.dumps(domain)) == domain


@pytest.mark.parametrize(
    ("transitions", "rewards", "cause"),
    [
        (np.eye(2), [0, 0], r"\(A, S, S\)"),
        ([], [], r"\(A, S, S\)"),
        (np.ones((3, 2, 3)) / 3, [0, 0], r"shape \(2, 2\), not \(2, 3\)"),
        ([np.eye(2), [[1, 0], [0.5, 0.4]]], [0, 0], "action 1 in state 1 sum to 0.9"),
        ([[[1.5, -0.5], [0, 1]]], [0, 0], r"action 0 in state 0 has a probability outside"),
        ([np.eye(3)] * 2, np.zeros((2, 3)), r"\(3, 2\) or \(2, 3, 3\), not \(2, 3\)"),
        ([np.eye(2)], [0, np.nan], "state 1 has the reward nan"),
        ([np.eye(2)], ["a", "b"], "array of numbers"),
    ],
)
def test_bad_arrays(transitions, rewards, cause):
    with pytest.raises(dtreg.InputError, match=cause):
        dtreg.from_arrays(transitions, rewards, discount=0.9)


def test_a_large_sparse_model_with_forbidden_actions():
    """Entries come unsorted and repeated, and the caller's matrices are left as they were."""
    random, count = np.random.default_rng(0), 1500

    def matrix():
        ends = random.integers(3, size=(count, 4)) + np.arange(count)[:, None]
        chances, starts = random.dirichlet(np.ones(4), count), np.arange(count + 1) * 4
        return sparse.csr_array((chances.ravel(), ends.ravel() % count, starts), (count, count))

    transitions, rewards = [matrix(), matrix()], random.normal(size=(count, 2))
    rewards[::7, 0] = -np.inf
    solution = dtreg.solve(dtreg.from_arrays(transitions, rewards, discount=0.5), tolerance=1e-9)
    assert transitions[0].nnz == 4 * count
    values = np.zeros(count)
    for _ in range(50):
        q = rewards + 0.5 * np.stack([each @ values for each in transitions], axis=1)
        values = q.max(axis=1)
    assert solution.value_array() == pytest.approx(values, abs=1e-8)
    assert solution.q_array() == pytest.approx(q, abs=1e-8)


def repeating(entries, layout="csr", dtype=None):
    """A matrix of two rows that lists the first diagonal entry in parts. The second is 1."""
    count = len(entries)
    data = np.array([*entries, 1], dtype)
    if layout == "coo":
        return sparse.coo_array((data, ([0] * count + [1],) * 2), (2, 2))
    kind = sparse.csr_array if layout == "csr" else sparse.csc_matrix
    return kind((data, [0] * count + [1], [0, count, count + 1]), (2, 2))


@pytest.mark.parametrize("layout", ["coo", "csr", "csc"])
@pytest.mark.parametrize(
    ("entries", "dtype"),
    [([1.5, -0.5], None), ([0.75, 0.75, -0.5], np.float32), ([1, np.nan], None), ([255, 2], "u1")],
)
@pytest.mark.parametrize("rewards", [[0, 0], np.ones((1, 2, 2))])
def test_each_repeated_entry_is_checked(entries, dtype, layout, rewards):
    with pytest.raises(dtreg.InputError, match="action 0 in state 0 has a probability outside"):
        dtreg.from_arrays([repeating(entries, layout, dtype)], rewards, discount=0.5)


def test_each_repeated_entry_of_init_is_checked():
    init = sparse.coo_array(([1.5, -0.5], ([0, 0],)), (2,))
    with pytest.raises(dtreg.InputError, match="init has a negative entry"):
        dtreg.from_arrays([np.eye(2)], [0, 0], discount=0.5, init=init)


def test_the_row_of_a_forbidden_action_may_hold_anything():
    transitions = [repeating([1.5, -0.5]), np.eye(2)]
    domain = dtreg.from_arrays(transitions, [[-np.inf, 1], [2, 1]], discount=0.5)
    assert dtreg.solve(domain).value_array() == pytest.approx([2, 4], abs=1e-6)


@pytest.mark.parametrize("layout", ["coo", "csr"])
def test_repeated_rewards_are_added_without_overflow(layout):
    rewards = repeating([-100, -100], layout, np.int8)
    by_transition = dtreg.from_arrays([np.eye(2, dtype=np.uint8)], [rewards], discount=0.5)
    assert dtreg.solve(by_transition).value_array() == pytest.approx([-400, 2], abs=1e-6)
    by_action = dtreg.from_arrays([np.eye(2)] * 2, rewards, discount=0.5)
    assert dtreg.solve(by_action).q_array()[0] == pytest.approx([-200, 0], abs=1e-6)


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int16, np.uint64, bool])
def test_arrays_of_small_integers(kind):
    top = 1 if kind is bool else min(np.iinfo(kind).max, 40_000)
    swap, last = np.array([[[0, 1], [1, 0]]], kind), np.array([0, top], kind)
    domain = dtreg.from_arrays(swap, last, discount=1, horizon=np.uint8(255), final=last)
    assert dtreg.solve(domain).value_array().tolist() == [128 * top, 128 * top]


@pytest.mark.parametrize("row", [0, np.nan])
@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
def test_rewards_by_transition_forbid_an_action_that_leads_nowhere(row, convert):
    transitions = np.array([[[row, row], [0, 1]], [[0, 1], [1, 0]]])
    rewards = np.array([[[-np.inf, -np.inf], [-np.inf, 2]], [[0, -1], [0, 0]]])
    domain = dtreg.from_arrays([*map(convert, transitions)], [*map(convert, rewards)], discount=0.5)
    q = dtreg.solve(domain).q_array()
    assert q == pytest.approx(np.array([[-np.inf, 1], [4, 0.5]]), abs=1e-6)


def test_an_action_that_leads_nowhere_needs_to_be_forbidden():
    with pytest.raises(dtreg.InputError, match="sum to 0, not 1"):
        dtreg.from_arrays([[[0, 0], [0, 1]]], np.ones((1, 2, 2)), discount=0.5)
