"""The public API, as a program that depends on it would use it."""

import pickle
import signal

import numpy as np
import pytest

import dtreg


@pytest.fixture
def coins():
    """The second coin copies the first, and the reward is for a match."""
    a, b = dtreg.Variable("a", ["heads", "tails"]), dtreg.Variable("b", ["heads", "tails"])
    copy = dtreg.split(a, {"heads": [1, 0], "tails": [0, 1]}, primed=True)
    toss = dtreg.Action("toss", {a: [0.5, 0.5], b: copy}, cost=0.25)
    match = dtreg.split(
        a,
        {
            "heads": dtreg.split(b, {"heads": 1, "tails": 0}),
            "tails": dtreg.split(b, {"heads": 0, "tails": 1}),
        },
    )
    return dtreg.Domain([a, b], [dtreg.Action("keep", {}), toss], match, discount=0.5)


def test_every_public_name_resolves():
    assert [getattr(dtreg, name).__name__ for name in dtreg.__all__] == dtreg.__all__


def test_a_domain_built_in_code_is_solved_regressed_and_saved(coins, tmp_path):
    dtreg.solve(coins).save(tmp_path / "coins.json")
    solution = dtreg.load_solution(tmp_path / "coins.json")
    assert solution.action({"a": "heads", "b": "tails"}) == "toss"
    assert solution.value("a=heads,b=tails") == pytest.approx(0.75, abs=solution.error_bound)
    assert dtreg.regress(coins, "toss", future_only=True).value({}) == 1


def test_a_domain_survives_text_and_files(coins, tmp_path):
    (tmp_path / "coins.txt").write_text(dtreg.dumps(coins))
    assert dtreg.load(tmp_path / "coins.txt") == dtreg.loads(dtreg.dumps(coins)) == coins


def test_domains_and_solutions_can_go_to_other_processes(coins):
    assert pickle.loads(pickle.dumps(coins)) == coins
    solution = pickle.loads(pickle.dumps(dtreg.solve(coins, horizon=3)))
    assert solution.action("a=heads,b=tails", steps_left=1) == "toss"


@pytest.mark.parametrize("options", [{}, {"reachable": True}])
def test_starts_choose_what_is_reachable(coins, options):
    assert dtreg.solve(coins, starts=["a=heads,b=heads"], **options).reachable_states == 2


def test_numpys_numbers_are_accepted(coins):
    three = np.int64(3)
    assert dtreg.solve(coins, horizon=three, max_iterations=three).horizon == 3
    assert dtreg.loads(dtreg.dumps(coins), horizon=three).horizon == 3
    assert dtreg.regress(coins, "toss", steps=three) == dtreg.regress(coins, "toss", steps=3)
    die = dtreg.Variable("die", np.arange(3))
    roll = dtreg.Action("roll", {die: np.float32([0.1, 0.2, 0.7])})
    domain = dtreg.Domain([die], [roll], dtreg.split(die, {0: 0, 1: 0, 2: 1}), discount=0.5)
    assert dtreg.solve(domain).value({"die": np.int8(0)}) == pytest.approx(0.7, abs=1e-5)


@pytest.mark.parametrize("name", [0, "", None])
def test_an_action_needs_a_name(name):
    with pytest.raises(dtreg.InputError, match="needs a name"):
        dtreg.Action(name, {})


def test_a_branch_for_no_value_is_refused(coins):
    with pytest.raises(dtreg.InputError, match="unknown value '0'"):
        dtreg.split(coins.variables[0], {0: 1})


def test_progress_is_told_of_every_iteration(coins):
    seen = []
    solution = dtreg.solve(coins, horizon=3, progress=seen.append)
    assert [each.iterations for each in seen][-3:] == [1, 2, 3]
    assert (seen[-1].engine, seen[-1].error_bound) == (solution.engine, solution.error_bound)


def test_a_warm_start_saves_iterations_and_keeps_the_bound(domains):
    domain = dtreg.load(domains / "greenhouse.txt")
    cold = dtreg.solve(domain)
    assert dtreg.solve(domain, warm_start=cold).iterations < cold.iterations
    warm = dtreg.solve(domain, discount=0.5, warm_start=cold)
    exact = dtreg.solve(domain, discount=0.5, tolerance=1e-11)
    assert warm.value_array() == pytest.approx(exact.value_array(), abs=warm.error_bound + 1e-11)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"engine": "dens"}, "did you mean 'dense'"),
        ({"method": "pi"}, "unknown method"),
        ({"discount": 1}, "needs a horizon"),
        ({"max_iterations": 0}, "1 or more"),
        ({"reachable": True}, "needs a start"),
        ({"reachable": False, "starts": ["a=heads"]}, "leave out reachable=False"),
        ({"starts": [3]}, "a state is a mapping"),
        ({"memory_limit": "2G"}, "positive number"),
        ({"warm_start": "earlier.json"}, "expected a dtreg.Solution"),
        ({"progress": True}, "must be a function"),
    ],
)
def test_bad_arguments(coins, options, cause):
    with pytest.raises(dtreg.InputError, match=cause):
        dtreg.solve(coins, **options)


def test_a_limit_before_the_first_backup_raises(coins):
    with pytest.raises(dtreg.LimitReached, match="memory"):
        dtreg.solve(coins, memory_limit=1)


def test_ctrl_c_is_not_swallowed(coins):
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            dtreg.solve(coins, horizon=10**12)
    finally:
        signal.signal(signal.SIGALRM, previous)


def test_errors_can_come_back_from_other_processes(coins):
    for fail in (lambda: dtreg.loads("(variables"), lambda: dtreg.solve(coins, memory_limit=1)):
        with pytest.raises((dtreg.InputError, dtreg.LimitReached)) as caught:
            fail()
        assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
