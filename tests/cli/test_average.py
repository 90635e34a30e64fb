"""Every command under the long-run average, on a queue whose answers have a closed form."""

import json

import numpy as np
import pytest

import dtreg
from tests.formats.rddl import small

RING = """(variables (at a b c))
action go at (at (a (b)) (b (c)) (c (a))) endaction
action stay cost (0.5) endaction
reward (at (a (6)) (b (0)) (c (0)))
"""
FORK = """(variables (at fork poor rich))
action left at (at (fork (poor)) (else (SAMEat))) cost (at (fork (-100)) (else (0))) endaction
action right at (at (fork (0 0.5 0.5)) (else (SAMEat))) endaction
reward (at (fork (0)) (poor (1)) (rich (3)))
average
"""


def by_balance(fast):
    """The shares of time and the gain, where the desk works fast at the lengths `fast`."""
    is_fast = np.isin(np.arange(7), fast)
    shares = np.cumprod([1, *(0.3 / np.where(is_fast, 0.6, 0.35))[1:]])
    shares /= shares.sum()
    return shares, -shares @ (np.arange(7) + 4 * is_fast)


BEST = max(by_balance(np.flatnonzero(mask >> np.arange(7) & 1))[1] for mask in range(128))


def printed(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture
def queue(domains):
    return domains / "queue.txt"


@pytest.mark.parametrize("engine", ["auto", "tree", "diagram", "dense"])
def test_solve(engine, cli, queue):
    found = printed(
        cli("solve", queue, "--engine", engine, "--format=json", "--show=policy,occupancy")
    )
    shares = by_balance([3, 4, 5])[0]
    assert found["average"] and found["converged"] and found["horizon"] is None
    assert abs(found["initial_value"] - BEST) <= found["error_bound"] <= 1e-6
    assert [*found["occupancy"]["jobs"].values()] == pytest.approx(shares)
    counted = {"length": shares @ np.arange(7), "lost": 0.3 * shares[6]}
    assert found["measures"] == pytest.approx(counted, abs=1e-6)


def test_the_flag_replaces_the_discount_and_the_horizon(cli):
    for settings in "", "discount 0.5", "discount 1", "horizon 3 discount 0.9":
        found = printed(cli("solve", "--average", "--format=json", stdin=RING + settings))
        assert found["min_value"] == pytest.approx(5.5) and found["horizon"] is None


def test_a_discount_or_a_horizon_replaces_the_declaration(cli):
    found = printed(cli("solve", "--discount=0.5", "--format=json", stdin=RING + "average"))
    assert not found["average"] and found["max_value"] == pytest.approx(11)
    found = printed(cli("solve", "--horizon=1", "--format=json", stdin=RING + "average"))
    assert found["max_value"] == pytest.approx(11.5)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (RING + "discount 1", [], "--average"),
        (RING + "terminal (at (c (1)))", ["--average"], "terminal"),
        (RING + "average terminal (at (c (1)))", [], "terminal"),
        (RING + "average discount 0.9", [], "discount"),
        (RING + "average horizon 9", [], "horizon"),
        (RING + "average average", [], "average"),
        (RING, ["--average", "--discount=0.9"], "discount"),
        (RING, ["--average", "--horizon=9"], "horizon"),
    ],
)
def test_refusals(text, flags, message, cli):
    result = cli("solve", *flags, stdin=text)
    assert result.exit_code == 2 and message in result.stderr


def test_the_bias_of_a_cycle(cli):
    text = RING.replace("(0.5)", "(9)") + "average"
    states = [f"--state=at={name}" for name in "abc"]
    queries = printed(cli("solve", "--format=json", *states, stdin=text))["queries"]
    assert [x["value"] for x in queries] == pytest.approx([2, 2, 2], abs=1e-6)
    assert [x["bias"] for x in queries] == pytest.approx([2, -2, 0], abs=1e-5)


def test_no_prize_is_worth_a_lower_gain(cli):
    found = printed(cli("solve", "--format=json", "--state=at=fork", "--show=q", stdin=FORK))
    (query,) = found["queries"]
    assert (query["action"], query["best_actions"]) == ("right", ["right"])
    assert query["value"] == pytest.approx(2) and query["bias"] == pytest.approx(-2, abs=1e-5)
    assert query["q"]["left"] is None and "lowers" in query["q_reasons"]["left"]


def test_a_saved_solution(cli, queue, tmp_path):
    saved = tmp_path / "s.json"
    found = printed(cli("solve", queue, "-o", saved, "--state=jobs=4", "--format=json"))
    asked = printed(cli("query", saved, "--state=jobs=4", "--format=json"))["queries"][0]
    assert all(asked[key] == found["queries"][0][key] for key in ("value", "action", "bias"))
    assert cli("query", saved, stdin="jobs\n4\n").stdout.splitlines()[1].startswith("4,fast,-2.31")
    for form in "dot", "html", "python", "spudd", "csv":
        assert "fast" in cli("export", saved, "--format", form).stdout
    assert cli("evaluate", queue, "--policy", saved, "--max-loss=0").exit_code == 0
    again = printed(cli("solve", queue, "--warm-start", saved, "--format=json"))
    assert again["iterations"] <= 2


def test_the_gate(cli, queue, tmp_path):
    (lazy := tmp_path / "lazy.txt").write_text("(slow)")
    loss = BEST - by_balance([])[1]
    found = printed(cli("evaluate", queue, "--policy", lazy, "--format=json"))
    assert abs(found["max_loss"] - loss) <= found["loss_error_bound"]
    for allowed, code in (loss + 1e-4, 0), (loss - 1e-4, 1):
        assert cli("evaluate", queue, "--policy", lazy, "--max-loss", allowed).exit_code == code


def test_simulate(cli, queue):
    found = printed(cli("simulate", queue, "--episodes=50", "--max-steps=2000", "--format=json"))
    assert abs(found["mean_return"] - BEST) <= 4 * found["standard_error"] + found["cut_bound"]
    assert found["cut_bound"] < 0.05
    errors = found["measure_standard_errors"]
    for name, total in found["measures"].items():
        assert abs(found["mean_measures"][name] - total) <= 5 * errors[name]


@pytest.mark.parametrize("rules", [1, 2, 3])
def test_simplify(rules, queue, tmp_path):
    domain = dtreg.load(queue)
    small = dtreg.simplify(domain, max_rules=rules)
    fast = [jobs for jobs in range(7) if small.action({"jobs": jobs}) == "fast"]
    assert small.rules <= rules
    assert abs(small.max_loss - (BEST - by_balance(fast)[1])) <= small.loss_error_bound + 1e-12
    assert small.max_loss < (1 if rules == 1 else 0.01)
    small.save(tmp_path / "small.json")
    assert dtreg.load_solution(tmp_path / "small.json").average


def test_simplify_keeps_the_better_gain():
    assert dtreg.simplify(dtreg.loads(FORK)).action("at=fork") == "right"


def test_convert_and_regress(cli, queue):
    assert dtreg.loads(cli("convert", queue).stdout) == dtreg.load(queue)
    staged = dtreg.loads(cli("convert", queue, "--uncorrelated").stdout)
    solution = dtreg.solve(staged)
    assert solution.initial_value == pytest.approx(BEST, abs=1e-5)
    assert solution.measures == pytest.approx(dtreg.solve(dtreg.load(queue)).measures, abs=1e-5)
    assert cli("regress", queue, "--action=fast").exit_code == 0
    assert printed(cli("check", queue, "--format=json"))["measures"] == ["length", "lost"]


def test_rddl(cli, domains):
    text = small.text(things="a", reward="3 * on(a) - flip(a)")
    found = printed(cli("solve", "--average", "--format=json", stdin=text))
    far, near = (dtreg.solve(dtreg.loads(text, horizon=n)).initial_value for n in (400, 300))
    assert found["initial_value"] == pytest.approx((far - near) / 100, abs=1e-5)
    files = domains / "rddl" / "orchard.rddl", domains / "rddl" / "orchard-three-plots.rddl"
    assert "runs that never end" in cli("solve", *files, "--average").stderr
