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
