"""Domains with closed-form values, chosen where floating point or a stopping rule tends to fail."""

from fractions import Fraction

import pytest

from dtreg import InputError, InputWarning, loads, solve
from tests.solving import ENGINES, METHODS

pytestmark = [
    pytest.mark.parametrize("engine", ENGINES),
    pytest.mark.parametrize("method", METHODS),
]


@pytest.fixture
def run(engine, method):
    def run(text, **options):
        return solve(loads(text), engine=engine, method=method, **options)

    return run


def assert_holds(solution, **exact):
    """In rational arithmetic, so that the test has no rounding of its own."""
    for value, expected in exact.items():
        error = abs(Fraction(solution.value({"x": value})) - Fraction(expected))
        assert error <= Fraction(solution.error_bound), value


def leak(reward_a, reward_b, probability, ending):
    """From `a`, a chance at each step of falling into `b` for good."""
    return f"""(variables (x a b))
        action wait x (x (a ({1 - probability!r} {probability!r})) (b (0 1))) endaction
        reward (x (a ({reward_a!r})) (b ({reward_b!r}))) {ending}"""


def leak_values(reward_a, reward_b, probability, discount):
    p, beta = Fraction(probability), Fraction(discount)
    b = Fraction(reward_b) / (1 - beta)
    return {"a": (Fraction(reward_a) + beta * p * b) / (1 - beta * (1 - p)), "b": b}


@pytest.mark.parametrize("rewards", [(0, 0), (3, 3), (-1, -5), (1, -1)])
@pytest.mark.parametrize("discount", [0.0, 0.9, 0.9999])
@pytest.mark.parametrize("probability", [0.0, 0.001, 0.5])
def test_plain_rewards(run, rewards, discount, probability):
    solution = run(leak(*rewards, probability, f"discount {discount} tolerance 1e-4"))
    assert solution.stop == "tolerance" and solution.error_bound <= 1e-4
    assert solution.iterations < 2000
    assert_holds(solution, **leak_values(*rewards, probability, discount))


@pytest.mark.parametrize("length", [2, 3, 5, 7])
def test_a_cycle_converges_at_a_discount_near_1(run, length):
    steps = " ".join(f"(v{i} (xv{(i + 1) % length}))" for i in range(length))
    solution = run(
        f"(variables (x {' '.join(f'v{i}' for i in range(length))})) action go x (x {steps})"
        " endaction reward (x (v0 (1)) (else (0))) discount 0.9999 tolerance 1e-5"
    )
    assert solution.stop == "tolerance" and solution.iterations < 20_000
    assert_holds(solution, v0=1 / (1 - Fraction(0.9999) ** length))


def test_horizon_0_is_the_reward_and_has_no_decision(run):
    solution = run(leak(2, 7, 0.5, "discount 1 horizon 0"))
    assert (solution.value("x=a"), solution.action("x=a"), solution.iterations) == (2, None, 0)


def test_horizon_1_is_one_backup(run):
    assert run(leak(2, 7, 0.5, "discount 1 horizon 1")).value("x=a") == 2 + 4.5


def test_one_state_and_one_action(run):
    solution = run("(variables (x only)) action a cost (1) endaction reward (3) discount 0.5")
    assert_holds(solution, only=4)
    assert solution.action("x=only") == "a"


def test_a_variable_with_one_value_beside_others(run):
    solution = run(
        "(variables (one v) (x a b)) action go one (1) x (one' (v (0 1))) endaction"
        " reward (one (v (x (a (0)) (b (1))))) discount 0.5"
    )
    assert_holds(solution, a=1, b=2)


def test_ties_that_differ_by_rounding_go_to_the_first_action(run):
    solution = run(
        """(variables (x a b c))
        action first x (0.1 0.2 0.7) cost [+ (0.1) (0.2)] endaction
        action twin x (0.1 0.2 0.7) cost [+ (0.1) (0.2)] endaction
        action rounder x (0.3 0 0.7) cost (0.3) endaction
        reward (x (a (0.7)) (b (0.7)) (c (0.1))) discount 0.9"""
    )
    assert solution.action({}) == "first"


def test_the_best_action_changes_with_the_steps_left(run):
    solution = run(
        """(variables (x a b))
        action cash cost (-1) endaction
        action invest x (0 1) cost (2) endaction
        reward (x (a (0)) (b (1.25))) discount 1 horizon 4"""
    )
    taken = [solution.action("x=a", steps) for steps in (1, 2, 3, 4)]
    assert taken == ["cash", "cash", "invest", "invest"]
    assert solution.value("x=a") == 6


def test_a_tolerance_that_doubles_cannot_resolve_stops_at_the_floor(run):
    with pytest.warns(InputWarning, match="cannot resolve"):
        solution = run(leak(0, 1e16, 0.3, "discount 0.99 tolerance 0.01"))
    assert solution.converged and solution.stop == "precision"
    assert 0.01 < solution.error_bound < 1e-11 * solution.max_value
    assert_holds(solution, **leak_values(0, 1e16, 0.3, 0.99))


@pytest.mark.parametrize("size", [1e-12, 1e-300])
def test_tiny_rewards_are_not_merged_away(run, size):
    solution = run(leak(size, 2 * size, 0.1, f"discount 0.9 tolerance {size * 1e-6}"))
    assert solution.error_bound <= size * 1e-6 * (1 + 1e-15)
    assert_holds(solution, **leak_values(size, 2 * size, 0.1, 0.9))


@pytest.mark.filterwarnings("ignore:doubles cannot resolve")
@pytest.mark.parametrize(("insurance", "best"), [(100, "insure"), (10_000, "risk")])
def test_a_remote_chance_of_ruin_counts(run, insurance, best):
    solution = run(
        f"""(variables (x safe ruin after))
        action risk x (x (safe (0.999999999999999 1e-15 0)) (else (0 0 1))) endaction
        action insure x (x (safe (1 0 0)) (else (0 0 1))) cost (x (safe ({insurance})) (else (0)))
        endaction
        reward (x (ruin (-1e18)) (else (0))) discount 0.9"""
    )
    assert solution.action("x=safe") == best
    assert solution.value("x=safe") == pytest.approx(-10 * min(insurance, 900), rel=1e-6)


def test_a_large_offset_does_not_hide_the_better_action(run):
    with pytest.warns(InputWarning, match="cannot resolve"):
        solution = run(
            "(variables (x a b)) action stay endaction action go x (0 1) endaction"
            " reward [+ (1e12) (x (a (0)) (b (1)))] discount 0.9"
        )
    assert solution.action("x=a") == "go"


@pytest.mark.parametrize("ending", ["discount 0.9", "discount 1 horizon 5"])
@pytest.mark.parametrize("rewards", [(1e308, 1e308), (1e308, 0), (-1e308, 1e308)])
def test_overflow_is_an_error(run, ending, rewards):
    with pytest.raises(InputError, match="overflow"):
        run(leak(*rewards, 0.01, ending))


@pytest.mark.slow
def test_a_long_corridor_is_not_mistaken_for_the_floor(run):
    size = 150
    steps = " ".join(f"(v{i} (xv{min(i + 1, size - 1)}))" for i in range(size))
    solution = run(
        f"(variables (x {' '.join(f'v{i}' for i in range(size))})) action stay endaction action go"
        f" x (x {steps}) endaction reward (x (v{size - 1} (1)) (else (0))) discount 0.99"
    )
    assert solution.stop == "tolerance"
    assert_holds(solution, v0=Fraction(0.99) ** (size - 1) / (1 - Fraction(0.99)))
