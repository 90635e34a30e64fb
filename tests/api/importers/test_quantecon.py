import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse

import dtreg


@pytest.mark.parametrize(
    "form", ["product", "pairs", pytest.param("sparse pairs in reverse", marks=pytest.mark.slow)]
)
def test_each_form_agrees_with_quantecons_own_solvers(form):
    random = np.random.default_rng(1)
    rewards, transitions = random.normal(size=(7, 3)), random.dirichlet(np.ones(7), (7, 3))
    for forbidden in (0, 0), (0, 1), (4, 2):
        rewards[forbidden], transitions[forbidden] = -np.inf, 0
    s, a = np.nonzero(rewards > -np.inf)
    if form == "product":
        ddp = DiscreteDP(rewards, transitions, 0.9)
    elif form == "pairs":
        ddp = DiscreteDP(rewards[s, a], transitions[s, a], 0.9, s, a)
    else:
        s, a = s[::-1].copy(), a[::-1].copy()
        ddp = DiscreteDP(rewards[s, a], sparse.csr_matrix(transitions[s, a]), 0.9, s, a)

    peer, solution = ddp.solve(), dtreg.solve(dtreg.from_quantecon(ddp), tolerance=1e-9)
    assert solution.value_array() == pytest.approx(peer.v, abs=1e-8)
    assert list(solution.policy_array()) == list(peer.sigma)
    assert solution.q_array() == pytest.approx(rewards + 0.9 * transitions @ peer.v, abs=1e-8)

    values, policies = backward_induction(ddp, 3, np.arange(7.0))
    solution = dtreg.solve(dtreg.from_quantecon(ddp, horizon=3, final=range(7)))
    assert solution.value_array() == pytest.approx(values[0])
    assert list(solution.policy_array(steps_left=1)) == list(policies[2])


def test_something_else_is_refused():
    with pytest.raises(dtreg.InputError, match="DiscreteDP, not list"):
        dtreg.from_quantecon([])


@pytest.mark.slow  # numba compiles QuantEcon's checks for each type.
@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.uint64])
def test_indices_up_to_the_largest_of_their_type(kind):
    count = min(np.iinfo(kind).max, 255) + 1
    indices = np.arange(count).astype(kind)
    ddp = DiscreteDP(indices, np.eye(count, dtype=kind), 0.5, indices, indices)
    solution = dtreg.solve(dtreg.from_quantecon(ddp))
    assert solution.value_array() == pytest.approx(2 * np.arange(count), abs=1e-6)
    assert solution.policy_array().tolist() == list(range(count))


@pytest.mark.parametrize("parts", [[1.5, -0.5], [1, np.nan]])
def test_each_repeated_entry_is_checked(parts):
    transitions = sparse.csr_matrix(([1, *parts], [0, 1, 1], [0, 1, 3]), (2, 2))
    ddp = DiscreteDP([0.0, 1.0], transitions, 0.5, [0, 1], [0, 0])
    with pytest.raises(dtreg.InputError, match="action 0 in state 1 has a probability outside"):
        dtreg.from_quantecon(ddp)
