"""Preconditions, intermediates, outcome costs and endings, mixed at random, against brute force."""

import random

import numpy as np
import pytest

from dtreg import solve
from dtreg.commands.solve import solve as run
from dtreg.policies.evaluate import evaluate
from dtreg.solution.functions import Policy
from dtreg.solvers.options import Options
from tests.oracle.richer import richer_network
from tests.solution.samples import tabulated
from tests.solving import ENGINES, METHODS, both, check_solution, explored, seeds, tabulate

either_kind = pytest.mark.parametrize("kind", ["discounted", "horizon"])


@either_kind
@pytest.mark.parametrize("seed", seeds(16, 160))
def test_the_optimum_on_each_engine_method_and_scope(kind, seed):
    domain, flat = both(richer_network(seed, kind))
    reachable, allowed = seed // 8 % 2 == 1, 0.5 if seed % 5 == 4 else None
    how = {"engine": ENGINES[seed % 4], "method": METHODS[seed // 4 % 2]}
    solution = solve(domain, reachable=reachable, approximate=allowed, **how)
    assert solution.converged and solution.error_bound <= (allowed or 1e-6)
    check_solution(solution, flat, flat.reachable() if reachable else None)


@either_kind
@pytest.mark.parametrize("seed", seeds(8, 80))
def test_a_given_policy_may_say_anything_in_terminal_and_unreachable_states(kind, seed):
    domain, flat = both(richer_network(seed, kind))
    rng, reachable = random.Random(seed), seed // 4 % 2 == 1
    inside = flat.reachable() | (not reachable)
    choices = np.array([rng.choice([*np.flatnonzero(each)] or [0]) for each in flat.allowed.T])
    typed = np.where(inside, choices, flat.allowed.argmin(axis=0))
    policy = Policy([tabulated(domain.variables, typed)])
    result = evaluate(*explored(domain, reachable), policy, Options(ENGINES[seed % 4]))
    earned = flat.policy_value([choices])[inside]
    found = tabulate(result.value.diagram, flat)[inside]
    assert found == pytest.approx(earned, abs=result.error_bound + 1e-11)
    loss = (flat.optimum()[inside] - earned).max()
    assert result.max_loss == pytest.approx(loss, abs=result.loss_error_bound + 1e-11)


@pytest.mark.parametrize("seed", seeds(4, 20))
def test_a_warm_start_keeps_the_bound_and_saves_backups(seed):
    domain, flat = both(richer_network(seed, "discounted"))

    def from_(earlier):
        return run(domain, Options(ENGINES[seed % 4], warm_start=earlier)).solution

    check_solution(from_(solve(domain, discount=0.3)), flat)
    assert from_(solve(domain, tolerance=1e-8)).iterations == 1
