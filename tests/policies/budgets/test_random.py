"""Measures, budgets, trade-offs and occupancy beside linear programs, under every objective."""

import random
from dataclasses import replace

import numpy as np
import pytest

import dtreg
from dtreg.policies.occupancy import forward, shares
from tests.oracle.linear_programs import best_within, flattened, random_flat, total, visits
from tests.oracle.richer import measured_network
from tests.solving import ENGINES, seeds

KINDS = ("discounted", "horizon", "always_ends", "average")
SLACK = 1e-7  # the linear program's own error


def model(seed, kind):
    network = measured_network(seed, kind)
    network.horizon = network.horizon and network.horizon + 1
    network.horizon = 3 if network.horizon == 0 else network.horizon
    return dtreg.loads(network.text()), flattened(network)


def rules(solution, flat):
    steps = [None] if flat.horizon is None else range(1, flat.horizon + 1)
    arrays = [solution.policy_array(steps_left) for steps_left in steps]
    return [np.where(each < 0, flat.allowed.argmax(axis=0), each) for each in arrays]


def extremes(flat, name):
    own = flat.measures[name]
    lowest = replace(flat, reward=tuple(-part for part in own))
    return -best_within(lowest, []), best_within(replace(flat, reward=own), [])


def limits_for(flat, seed):
    rng, limits = random.Random(seed), []
    for name in rng.choice(["m", "m", "mn", "mm"]):
        low, high = extremes(flat, name)
        sign = -limits[0][1] if limits and name == "m" else rng.choice([1, 1, -1])
        limits.append(
            (name, sign, round(low + (high - low) * rng.uniform(-0.1, 0.9), 3) + 1e-4 * sign)
        )
    return limits


def spelled(limits):
    return [f"{name}{'<=' if sign > 0 else '>='}{float(bound)!r}" for name, sign, bound in limits]


def check_mixture(solution, flat, limits):
    members, optimum = solution.mixture, best_within(flat, limits)
    assert solution.stop == "tolerance" and solution.error_bound <= solution.tolerance
    assert abs(solution.initial_value - optimum) <= solution.error_bound + SLACK
    assert 1 <= len(members) <= len(limits) + 1
    assert sum(each.weight for each in members) == pytest.approx(1, abs=1e-14)

    def true(quantity):
        return sum(each.weight * total(flat, rules(each, flat), quantity) for each in members)

    assert true(flat.reward) >= optimum - solution.loss_bound - SLACK
    for name, sign, bound in limits:
        assert sign * (true(flat.measures[name]) - bound) <= 1e-9 * (1 + abs(bound))
    for each in members:
        own = total(flat, rules(each, flat), flat.reward)
        assert abs(each.initial_value - own) <= each.error_bound + 1e-9
    for name, quantity in flat.measures.items():
        error = solution.measure_error_bounds[name]
        assert abs(solution.measures[name] - true(quantity)) <= error + 1e-9
    if single := solution.best_single:
        for name, sign, bound in limits:
            assert sign * (total(flat, rules(single, flat), flat.measures[name]) - bound) <= 1e-9


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(6, 40))
def test_measures_are_within_their_bounds(seed, kind):
    domain, flat = model(seed, kind)
    solution = dtreg.solve(domain, engine=ENGINES[seed % 4], reachable=seed % 3 == 0)
    for result in solution, dtreg.evaluate(domain, solution):
        assert result.measures.keys() == {"m", "n"}
        for name, quantity in flat.measures.items():
            error = abs(result.measures[name] - total(flat, rules(solution, flat), quantity))
            assert error - 1e-9 <= result.measure_error_bounds[name] <= 1.01e-6


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(8, 40))
def test_the_mixture_is_the_best_within_its_limits(seed, kind):
    domain, flat = model(seed, kind)
    limits = limits_for(flat, seed)
    options = {
        "engine": ENGINES[seed % 4],
        "reachable": seed % 3 == 0,
        "subject_to": spelled(limits),
    }
    if best_within(flat, limits) is None:
        with pytest.raises(dtreg.InputError, match="cannot be met") as caught:
            dtreg.solve(domain, **options)
        nearest = str(caught.value).rpartition("that can ")[2].split(" ", 1)[1].split(" and ")
        assert dtreg.solve(domain, subject_to=nearest).mixture
        return
    solution = dtreg.solve(domain, **options)
    check_mixture(solution, flat, limits)
    assert dtreg.evaluate(domain, solution, subject_to=spelled(limits)).passed
    # The prices are right if they make the limits redundant.
    charged = [
        own
        - sum(solution.prices[name] * sign * flat.measures[name][part] for name, sign, _ in limits)
        for part, own in enumerate(flat.reward)
    ]
    if len({name for name, _, _ in limits}) == len(limits):
        room = sum(solution.prices[name] * sign * bound for name, sign, bound in limits)
        dual = best_within(replace(flat, reward=tuple(charged)), []) + room
        assert dual == pytest.approx(solution.initial_value, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(3, 25))
def test_limits_that_leave_no_room(seed, kind):
    domain, flat = model(seed, kind)
    low, high = extremes(flat, "m")
    middle = round((low + high) / 2, 6) if high - low > 1e-3 else low
    for limits in [("m", 1, low)], [("m", 1, middle), ("m", -1, middle)]:
        solution = dtreg.solve(domain, subject_to=spelled(limits))
        roomy = [(name, sign, bound + sign * 1e-10) for name, sign, bound in limits]
        assert solution.initial_value == pytest.approx(best_within(flat, roomy), abs=1e-5)
        assert dtreg.evaluate(domain, solution, subject_to=spelled(limits)).passed


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(3, 20))
def test_the_trade_off_encloses_the_best_value_for_each_limit(seed, kind):
    domain, flat = model(seed, kind)
    sign, most = (-1) ** seed, [3, 100][seed % 3 > 0]
    curve = dtreg.trade_off(domain, "m", at_least=sign < 0, points=most)
    totals, values, _ = np.array(curve.points).T
    assert len(totals) <= most and (most == 3 or curve.error_bound < 1e-5)
    assert totals[0] == pytest.approx(extremes(flat, "m")[sign < 0], abs=1e-5)
    assert values[-1] == pytest.approx(best_within(flat, []), abs=1e-5)
    for bound in np.linspace(totals[0] + sign * 1e-5, totals[-1] + sign * 1e-5, 7):
        line = np.interp(sign * bound, sign * totals, values)
        assert -1e-4 <= best_within(flat, [("m", sign, bound)]) - line <= curve.error_bound + 1e-4


@pytest.mark.parametrize("way", ["elimination", "steps", "counting"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(3, 20))
def test_the_shares_of_time(seed, kind, way, monkeypatch):
    if way == "steps":
        monkeypatch.setattr(forward, "MOST_DIRECT_WORK", 0)
    if way == "counting":
        monkeypatch.setattr(shares, "MOST_TRANSITIONS_LISTED", 0)
    domain, flat = model(seed, kind)
    solution = dtreg.solve(domain, reachable=seed % 2 == 0)
    steps = visits(flat, rules(solution, flat))[0].sum(axis=0)
    if steps.sum() < 1e-12:
        with pytest.raises(dtreg.InputError, match="takes no step"):
            solution.occupancy()
        return
    steps = steps.reshape([len(x.values) for x in domain.variables]) / steps.sum()
    for axis, found in enumerate(solution.occupancy().values()):
        others = tuple(each for each in range(steps.ndim) if each != axis)
        assert found == pytest.approx(
            steps.sum(axis=others), abs=1e-4 if way == "counting" else 1e-9
        )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(3, 12))
def test_the_markov_chain(seed, kind):
    from scipy import sparse

    domain, flat = model(seed, kind)
    solution, count = dtreg.solve(domain, reachable=seed % 2 == 0), len(flat.start)
    chain = sparse.csr_array(solution.markov_chain(), shape=(count, count)).toarray()
    true = flat.transitions[rules(solution, flat)[-1], np.arange(count)]
    true[flat.terminal] = np.eye(count)[flat.terminal]
    true[np.isnan(solution.value_array())] = 0
    assert chain == pytest.approx(true, abs=1e-14)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(2, 10))
def test_sampled_measures_agree_with_the_solved_ones(seed, kind):
    domain, flat = model(seed, kind)
    if kind == "discounted":
        domain, flat = replace(domain, discount=0.8), replace(flat, discount=0.8)
    solution = dtreg.solve(domain, subject_to=f"m<={sum(extremes(flat, 'm')) / 2 + 1e-6}")
    steps = 400 if kind == "average" else None
    run = dtreg.simulate(domain, solution, episodes=600, max_steps=steps)
    start = 0.3 if kind == "average" else 1e-4
    assert run.value == pytest.approx(solution.initial_value, abs=1e-5)
    assert abs(run.mean_return - run.value) <= 5 * run.standard_error + start
    for name, solved in solution.measures.items():
        assert run.measures[name] == pytest.approx(solved, abs=1e-5)
        assert (
            abs(run.mean_measures[name] - solved) <= 5 * run.measure_standard_errors[name] + start
        )


@pytest.mark.parametrize("seed", seeds(12, 80))
def test_limits_that_policies_meet_exactly(seed):
    """Totals that are 0 or 1 in each step tie often, and lie right on round limits."""
    rng, flat = np.random.default_rng(seed), random_flat(seed, most_states=6)
    none = np.zeros(len(flat.start))
    counts = {name: (rng.random(flat.allowed.shape) < 0.4) + 0.0 for name in "mn"}
    flat = replace(flat, measures={name: (each, none, none) for name, each in counts.items()})
    flat = replace(flat, **[{}, {"average": False, "discount": 0.5}][seed % 2])
    domain = dtreg.from_arrays(
        flat.transitions,
        np.where(flat.allowed, flat.reward[0], -np.inf).T,
        measures={name: each.T for name, each in counts.items()},
        init=flat.start,
        **({"average": True} if flat.average else {"discount": 0.5}),
    )
    for bounds in (0,), (1,), (0, 0), (0, 1), (0.5, 0.5):
        limits = [(name, 1, bound) for name, bound in zip("mn", bounds, strict=False)]
        if best_within(flat, limits) is None:
            with pytest.raises(dtreg.InputError, match="cannot be met"):
                dtreg.solve(domain, subject_to=spelled(limits))
        else:
            check_mixture(dtreg.solve(domain, subject_to=spelled(limits)), flat, limits)
