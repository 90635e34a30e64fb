"""The public API, as a program that depends on it would use it."""

import pickle
import signal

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


def test_starts_choose_what_is_reachable(coins):
    assert dtreg.solve(coins, reachable=True, starts=["a=heads,b=heads"]).reachable_states == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"engine": "dens"}, "did you mean 'dense'"),
        ({"method": "pi"}, "unknown method"),
        ({"discount": 1}, "needs a horizon"),
        ({"max_iterations": 0}, "1 or more"),
        ({"reachable": True}, "needs a start"),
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
