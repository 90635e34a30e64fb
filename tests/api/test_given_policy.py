"""Whatever dtreg gives as a policy, all that takes a policy accepts. Against plain recursion."""

import json
import math
import pickle
import warnings
from functools import cache

import numpy as np
import pytest

import dtreg
from dtreg.api.solution import published
from dtreg.commands.solve import solve
from dtreg.solvers.options import Options
from tests.api.test_rddl_agent import environment_of
from tests.formats.rddl import small

HORIZON = 6
pytestmark = pytest.mark.filterwarnings("ignore::dtreg.InputWarning")


def shop(capacity=None):
    """Without a capacity the stock keeps growing, so each step has a scope of its own."""
    grown = "stock + 2 * buy * Bernoulli(0.7) - sell"
    return small.text(
        fluents="""stock : {state-fluent, int, default = 0};
            buy : {action-fluent, bool, default = false};
            sell : {action-fluent, bool, default = false};""",
        cpfs=f"stock' = {grown};" if capacity is None else f"stock' = min[{grown}, {capacity}];",
        reward="sell * stock - buy",
        rules="action-preconditions { sell => stock > 0; buy => stock ~= 3; };",
        settings=f"max-nondef-actions = 1; horizon = {HORIZON}; discount = 1.0;",
    )


def earned(capacity, decide=None, horizon=HORIZON):
    """From an empty shop, under `decide(stock, steps_left)` or else at best."""

    @cache
    def value(stock, left):
        if not left:
            return 0
        fuller = min(stock + 2, capacity or math.inf)
        worth = {"noop": lambda: value(stock, left - 1)}
        if stock != 3:
            worth["buy"] = lambda: 0.7 * value(fuller, left - 1) + 0.3 * value(stock, left - 1) - 1
        if stock:
            worth["sell"] = lambda: stock + value(stock - 1, left - 1)
        return worth[decide(stock, left)]() if decide else max(each() for each in worth.values())

    return value(0, horizon)


def narrowed(domain, **options):
    return published(solve(domain, Options(largest_whole_value=0, **options)).solution, domain)


def at_each_step(solution):
    return lambda stock, left: solution.action({"stock": stock}, left)


def repeating(solution, last):
    return lambda stock, left: solution.action({"stock": stock}, min(left, last))


def as_a_tree(policy):
    return lambda stock, left: policy.action({"stock": stock})


def stopped_and_narrowed(solution):
    return lambda stock, left: solution.action({"stock": stock}, 4 if left == 6 else min(left, 3))


# The capacity, how the policy is made, and the decisions that it stands for.
MAKERS = {
    "every state": (4, lambda d: dtreg.solve(d, reachable=False), at_each_step),
    "reachable": (4, dtreg.solve, at_each_step),
    "narrowed": (4, narrowed, at_each_step),
    "step by step": (None, dtreg.solve, at_each_step),
    "stopped": (4, lambda d: dtreg.solve(d, max_iterations=3), lambda s: repeating(s, 3)),
    "stopped, narrowed": (4, lambda d: narrowed(d, max_iterations=4), stopped_and_narrowed),
    "stopped, step by step": (
        None,
        lambda d: dtreg.solve(d, max_iterations=3),
        lambda s: repeating(s, 3),
    ),
    "simplified": (4, lambda d: dtreg.simplify(d, max_rules=2), as_a_tree),
    "simplified, step by step": (None, dtreg.simplify, as_a_tree),
}


@cache
def made(kind):
    """The domain, the policy, and what the policy earns."""
    capacity, make, decisions = MAKERS[kind]
    domain = dtreg.loads(shop(capacity))
    policy = make(domain)
    return domain, policy, earned(capacity, decisions(policy))


@pytest.fixture(params=MAKERS)
def kind(request):
    return request.param


@pytest.fixture
def saved(kind, tmp_path):
    made(kind)[1].save(tmp_path / "policy.json")
    return tmp_path / "policy.json"


def test_the_kinds_are_what_they_are_called(kind, saved):
    is_stepwise = bool(json.loads(saved.read_text()).get("step_scopes"))
    assert is_stepwise == ("step by step" in kind or "narrowed" in kind)
    assert dtreg.load_solution(saved).converged != kind.startswith("stopped")


def test_evaluate_and_simulate(kind, saved):
    domain, policy, value = made(kind)
    loaded = dtreg.load_solution(saved)
    for form in policy, saved, loaded, pickle.loads(pickle.dumps(loaded)):
        found = dtreg.evaluate(domain, form)
        assert found.initial_value == pytest.approx(value)
        assert found.optimum.initial_value == pytest.approx(earned(MAKERS[kind][0]))
        run = dtreg.simulate(domain, form, episodes=400)
        assert run.value == pytest.approx(value)
        assert run.mean_return == pytest.approx(value, abs=4 * run.standard_error + 1e-9)


@pytest.mark.parametrize("engine", ["tree", "diagram", "dense"])
def test_every_engine_evaluates(kind, engine):
    domain, policy, value = made(kind)
    assert dtreg.evaluate(domain, policy, engine=engine).initial_value == pytest.approx(value)


def test_export_and_query(kind, saved, cli):
    _, policy, _ = made(kind)
    first = policy.action({"stock": 0})
    for name in "dot", "html", "python", "spudd", "csv":
        for show in "policy", "value":
            printed = cli("export", saved, "--format", name, "--show", show).stdout_bytes
            # A page lists each distinct rule once, and saving finds more of them equal.
            ours, theirs = dtreg.export(policy, name, show=show), printed.decode()
            assert ours.partition('"steps":')[0] == theirs.partition('"steps":')[0]
    exec(dtreg.export(saved, "python"), module := {})
    assert module["policy"]({"stock": 0}) == first
    for options, stdin in (["--state", "stock=0"], None), ([], "stock\n0\n"):
        [answer] = json.loads(cli("query", saved, "--format=json", *options, stdin=stdin).stdout)[
            "queries"
        ]
        assert (answer["action"], answer["value"]) == (first, pytest.approx(policy.initial_value))


def test_an_exported_tree_decides_at_every_step(kind, tmp_path):
    domain, policy, _ = made(kind)

    def earliest(stock, left):
        if kind.startswith("simplified"):
            return policy.action({"stock": stock})
        for steps_left in range(policy.iterations, 0, -1):
            try:
                return policy.action({"stock": stock}, steps_left)
            except dtreg.InputError:
                continue
        return None

    dtreg.export(policy, "spudd", output=tmp_path / "tree.txt")
    value = earned(MAKERS[kind][0], earliest)
    assert dtreg.evaluate(domain, tmp_path / "tree.txt").initial_value == pytest.approx(value)
    assert dtreg.simulate(domain, tmp_path / "tree.txt", episodes=9).value == pytest.approx(value)


@pytest.mark.slow
def test_the_agent(kind, saved, tmp_path):
    _, policy, value = made(kind)
    environment = environment_of(shop(MAKERS[kind][0]), tmp_path, enforce_action_constraints=True)
    returns, again = (
        dtreg.rddl_agent(form).evaluate(environment, episodes=150, seed=1)
        for form in (policy, saved)
    )
    assert returns == again
    assert returns["mean"] == pytest.approx(value, abs=4 * returns["std"] / 150**0.5 + 1e-9)


def test_a_tree_answers_in_later_states_without_a_value(cli, tmp_path):
    _, policy, value = made("simplified, step by step")
    policy.save(tmp_path / "tree.json")
    stocks = [2, 0, 5]
    expected = [(policy.action({"stock": n}), None if n else pytest.approx(value)) for n in stocks]
    for options, stdin in ([f"--state=stock={n}" for n in stocks], None), ([], "stock\n2\n0\n5\n"):
        printed = cli("query", tmp_path / "tree.json", "--format=json", *options, stdin=stdin)
        assert [
            (q["action"], q["value"]) for q in json.loads(printed.stdout)["queries"]
        ] == expected


def test_a_stepwise_policy_in_a_domain_whose_states_can_all_be_found():
    policy, closed = made("step by step")[1], dtreg.loads(shop(11))
    assert not dtreg.solve(closed).scope.varies_by_step
    found = dtreg.evaluate(closed, policy)
    assert found.initial_value == pytest.approx(earned(11, at_each_step(policy)))
    faster = dtreg.loads(shop(11).replace("2 * buy", "4 * buy"))
    with pytest.raises(dtreg.InputError, match=r"no action for a state .* stock=9"):
        dtreg.evaluate(faster, policy)


def test_a_start_only_policy_is_not_judged_everywhere():
    domain, policy, _ = made("narrowed")
    with pytest.raises(dtreg.InputError, match="choice of --reachable"):
        dtreg.evaluate(domain, policy, reachable=True)


def test_a_stopped_policy_says_what_stands_in():
    domain, policy, _ = made("stopped")
    with pytest.warns(dtreg.InputWarning, match="stopped after 3 of 6 steps"):
        dtreg.evaluate(domain, policy)
    with warnings.catch_warnings(action="error"):
        assert dtreg.evaluate(domain, policy, horizon=3, max_loss=0).passed
    with pytest.raises(dtreg.InputError, match="before it had a policy beyond the start"):
        dtreg.evaluate(domain, narrowed(domain, max_iterations=1))


def ladder(*, init, terminal=False, guarded=True):
    """Nobody climbs down, so the rungs below the start are out of reach."""
    ending = {"terminal": lambda at: at == 4} if terminal else {}
    model = dtreg.Model({"at": range(5)}, **ending)
    allowed = (lambda at: at > 0) if guarded else True
    model.action("climb", {"at": lambda at: min(at + 1, 4)}, cost=1, requires=allowed)
    model.action("rest")
    return model.domain(lambda at: 8 * (at == 4), discount=0.5, init=init)


@pytest.mark.parametrize("guarded", [False, True])
@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("init", ["at=2", None])
def test_policies_for_the_reachable_states(init, terminal, guarded, tmp_path):
    domain = ladder(init=init, terminal=terminal, guarded=guarded)
    scope = {"reachable": True} if init else {"starts": ["at=2"]}
    solution, tree = dtreg.solve(domain, **scope), dtreg.simplify(domain, **scope)
    tree.save(tmp_path / "tree.json")
    top = 8 if terminal else 16
    values = [np.nan, np.nan, top / 4 - 1.5, top / 2 - 1, top]
    for policy in solution, solution.policy_array(), tree, tmp_path / "tree.json":
        found = dtreg.evaluate(domain, policy, max_loss=0)
        assert found.passed
        assert found.value_array() == pytest.approx(values, abs=1e-5, nan_ok=True)
        run = dtreg.simulate(domain, policy, start="at=2", episodes=2)
        assert [run.value, run.mean_return] == pytest.approx([values[2]] * 2, abs=1e-5)


def test_an_array_for_a_start_that_is_terminal():
    domain = ladder(init="at=4", terminal=True)
    array = dtreg.solve(domain, reachable=True).policy_array()
    assert (array.tolist(), dtreg.evaluate(domain, array).initial_value) == ([-1] * 5, 8)


def test_a_typed_tree_for_the_reachable_states_needs_that_option(tmp_path):
    domain = ladder(init="at=2", terminal=True)
    dtreg.export(dtreg.solve(domain, reachable=True), "spudd", output=tmp_path / "tree.txt")
    with pytest.raises(dtreg.InputError, match="at=0, where it is not allowed; --reachable"):
        dtreg.evaluate(domain, tmp_path / "tree.txt")
    assert dtreg.evaluate(domain, tmp_path / "tree.txt", reachable=True, max_loss=0).passed


@pytest.mark.parametrize("make", [dtreg.solve, dtreg.simplify])
def test_a_policy_from_other_starts_is_judged_from_those(make):
    domain = ladder(init="at=1")
    with pytest.warns(dtreg.InputWarning, match="other starts than init"):
        found = dtreg.evaluate(domain, make(domain, starts=["at=3"]))
    assert (found.initial_value, found.value("at=3")) == (None, pytest.approx(7))
    covering = make(domain, starts=["at=0", "at=1"])
    assert dtreg.evaluate(domain, covering).initial_value == pytest.approx(0.25, abs=1e-5)


@pytest.mark.parametrize("policy", [lambda at: None if at == 3 else "rest", [0, 0, 0, -1, 0]])
def test_no_action_is_refused_where_nothing_is_terminal(policy):
    with pytest.raises(dtreg.InputError, match=r"no action .*at=3"):
        dtreg.evaluate(ladder(init=None, guarded=False), policy)


@pytest.mark.slow
def test_an_array_of_more_states_than_a_function_may_have():
    model = dtreg.Model({f"x{n}": range(2) for n in range(23)})
    model.action("wait")
    model.action("set", {"x0": 1}, cost=0.25)
    domain = model.domain(lambda x0: x0, discount=0.5)
    array = np.repeat(np.int8([1, 0]), 1 << 22)
    assert dtreg.evaluate(domain, array, max_loss=0).passed
