"""Simplified policies beside brute force."""

import itertools
import math
import warnings
from functools import partial

import numpy as np
import pytest

import dtreg
from dtreg import InputError, load, loads
from dtreg.commands.simplify import simplify
from dtreg.policies.evaluate import tightened
from dtreg.solvers.options import Options
from tests.formats.rddl import small
from tests.oracle.brute_force import FlatMDP
from tests.oracle.richer import KINDS, maze_network, richer_network
from tests.solving import built, tabulate


def cases(seeds):
    found = [(kind, seed) for kind in (*KINDS, "maze") for seed in seeds]
    return [case for case in found if network_of(*case).horizon != 0]


def network_of(kind, seed):
    return maze_network(seed) if kind == "maze" else richer_network(seed, kind)


def true_loss(flat, policy, inside):
    best = flat.optimum()
    policy = np.where(inside, policy, flat.allowed.argmax(axis=0))
    judged = inside & np.isfinite(best)
    return (best[judged] - flat.policy_value([policy])[judged]).max(initial=0)


def can_end(flat, policy):
    moves, ending = flat.transitions[policy, np.arange(len(policy))] > 0, flat.terminal
    for _ in policy:
        ending = ending | moves[:, ending].any(axis=1)
    return ending


def leaves(tree, node):
    return 1 if tree.is_leaf(node) else sum(leaves(tree, c) for c in set(tree.children_of(node)))


def check(flat, result, inside):
    """`FlatMDP.policy_value` also refuses a forbidden action."""
    policy = tabulate(result.tree, flat).astype(int)
    assert abs(true_loss(flat, policy, inside) - result.max_loss) <= result.loss_error_bound + 1e-10
    assert result.rules == leaves(result.tree, result.tree.root)
    assert result.rules in [trade.rules for trade in result.trade_off]
    if flat.network.discount == 1 and flat.network.horizon is None:
        own = tabulate(result.optimum.policy.steps[0], flat).astype(int)
        owed = can_end(flat, own % len(flat.allowed)) & np.isfinite(flat.optimum()) & inside
        assert can_end(flat, policy)[owed].all()


def check_every_request(kind, seed):
    network = network_of(kind, seed)
    flat, reachable = FlatMDP(network), seed % 2 == 1
    inside = flat.reachable() if reachable else np.ones(len(flat.states), bool)
    options = Options(engine=("auto", "diagram", "dense")[seed % 3])

    def simplified(**request):
        result = simplify(built(network), reachable=reachable, options=options, **request)
        check(flat, result, inside)
        return result

    exact = simplified()
    assert exact.is_lossless or network.horizon is not None
    allowed = exact.max_loss + 0.5
    looser = simplified(max_loss=allowed)
    assert looser.max_loss <= allowed
    assert looser.rules <= exact.rules
    smaller = simplified(max_rules=looser.rules)
    assert smaller.rules <= looser.rules


@pytest.mark.parametrize(("kind", "seed"), cases(range(3)))
def test_the_loss_is_the_true_one_and_the_request_is_met(kind, seed):
    check_every_request(kind, seed)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), cases(range(3, 20)))
def test_many_more_domains(kind, seed):
    check_every_request(kind, seed)


def trees_of_two_rules(flat):
    states, actions = np.array(flat.states), range(len(flat.allowed))
    for variable, size in enumerate(flat.network.sizes):
        for sides in itertools.product([False, True], repeat=size):
            for first, second in itertools.product(actions, repeat=2):
                policy = np.where(np.array(sides)[states[:, variable]], first, second)
                if (flat.allowed[policy, np.arange(len(states))] | flat.terminal).all():
                    yield policy


@pytest.mark.parametrize("seed", range(12))
def test_no_tree_of_two_rules_loses_less(seed):
    network = richer_network(seed, "discounted")
    flat = FlatMDP(network)
    everywhere = np.ones(len(flat.states), bool)
    least = min((true_loss(flat, p, everywhere) for p in trees_of_two_rules(flat)), default=None)
    if least is None:
        with pytest.raises(InputError, match="--max-rules 2 is too few"):
            simplify(built(network), max_rules=2)
    else:
        assert simplify(built(network), max_rules=2).max_loss == pytest.approx(least, abs=1e-5)


# Resting is free and loses nothing in any one step, and it would make a tree of one rule.
STAIRS = """(variables (at low middle top))
action rest endaction
action hop
  requires (at (low (1)) (else (0)))
  at (middle)
endaction
action climb
  requires (at (middle (1)) (else (0)))
  at (top)
endaction
reward (at (top (1)) (else (0)))
terminal (at (top (1)) (else (0)))
discount 1
"""


@pytest.mark.parametrize("request_", [{}, {"max_loss": 5.0}, {"max_rules": 2}])
def test_a_free_loop_never_stands_in_for_the_way_to_the_goal(request_):
    result = simplify(loads(STAIRS), **request_)
    assert [result.action({"at": at}) for at in ("low", "middle", "top")] == ["hop", "climb", None]
    assert (result.rules, result.is_lossless) == (2, True)


def test_too_few_rules_to_reach_the_goal():
    with pytest.raises(InputError, match="reaches the goal has 2 rules"):
        simplify(loads(STAIRS), max_rules=1)


def test_with_a_horizon_ties_go_to_what_is_also_best_later():
    result = simplify(loads(STAIRS, horizon=9))
    assert [result.action({"at": at}) for at in ("low", "middle")] == ["hop", "climb"]


# Investing pays unless the last step has come.
INVEST = """(variables (rich no yes))
action idle rich (no) endaction
action invest rich (yes) cost (1) endaction
reward (rich (no (0)) (yes (3)))
final (0)
discount 1
horizon 3
"""


def test_one_tree_for_a_whole_horizon_may_have_to_lose():
    assert simplify(loads(INVEST)).max_loss == pytest.approx(1)
    with pytest.raises(InputError, match="every step of the horizon; the best loses 1"):
        simplify(loads(INVEST), max_loss=0.5)


def test_with_a_horizon_the_best_first_decisions_give_way_to_a_tree_that_loses_less():
    # Waiting is best at first, but a tree that always waits never gets the final prize.
    domain = loads("""(variables (at 0..1))
        action wait endaction
        action walk at ("1") cost (1) endaction
        reward (0) final (at (0 (0)) (1 (10))) discount 0.9 horizon 3""")
    result = simplify(domain)
    assert result.max_loss < 10 * 0.9**3 - 0.9**2
    assert result.action({"at": 0}) == "walk"


@pytest.mark.parametrize(
    "request_",
    [
        *({"max_rules": rules} for rules in (0, -1, 2.5, "3")),
        *({"max_loss": loss} for loss in (-0.1, math.nan, math.inf, "1")),
        {"max_loss": 1, "max_rules": 1},
    ],
)
def test_impossible_requests(request_):
    with pytest.raises(InputError, match="--max-"):
        simplify(loads(INVEST), **request_)


@pytest.mark.slow
def test_states_beyond_listing():
    names = [f"x{n}" for n in range(40)]
    text = "(variables " + "".join(f"({name} off on)" for name in names) + ")\n"
    for before, name in zip([None, *names], names, strict=False):
        effect = "(on)" if before is None else f"({before} (on (on)) (off (SAME{name})))"
        text += f"action set_{name} {name} {effect} endaction\n"
    domain = loads(text + "reward (x39 (on (1)) (off (0))) discount 0.5")
    result = simplify(domain, max_loss=0.1)
    # From five steps away the best is worth 1/16, and from four 1/8: four rules, one the default.
    assert (result.rules, result.max_loss) == (4, pytest.approx(1 / 16, abs=1e-5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "request_", "rules", "loss"),
    [("classic/taxi.dat", {}, 200, 1e-5), ("classic/factory.dat", {"max_rules": 37}, 37, 27.1)],
)
def test_public_files(corpus, name, request_, rules, loss):
    result = simplify(tightened(load(corpus / name)), **request_)
    assert result.rules <= rules
    assert result.max_loss <= loss


def test_integer_ranges_stay_whole_where_actions_tie():
    cells = range(12)
    moves = {
        name: " ".join(f'({n} ("{min(max(n + step, 0), 11)}"))' for n in cells)
        for name, step in (("left", -1), ("right", 1))
    }
    text = "".join(f"action {name} at (at {move}) endaction\n" for name, move in moves.items())
    # In one step, only the cells next to 6 have a best action.
    domain = loads(
        f"(variables (at 0..11))\n{text}reward (at (6 (1)) (else (0))) discount 1 horizon 1"
    )
    result = simplify(domain)
    assert [result.action({"at": n}) for n in (0, 5, 7, 11)] == ["right", "right", "left", "left"]


GROWING = small.text(
    fluents="""stock : {state-fluent, int, default = 0}; day : {state-fluent, int, default = 0};
        buy : {action-fluent, bool, default = false}; sell : {action-fluent, bool, default = false};
    """,
    cpfs="stock' = stock + 2 * buy * Bernoulli(0.7) - sell; day' = day + 1;",
    reward="sell * stock - buy",
    rules="action-preconditions { sell => stock > 0; };",
    settings="max-nondef-actions = 1; horizon = 6; discount = 1.0;",
)


def growing_value(choices, stock=0, day=0):
    def worth(action):
        later = partial(growing_value, choices, day=day + 1)
        if action == "buy":
            return -1 + 0.7 * later(stock + 2) + 0.3 * later(stock)
        if action == "sell":
            return stock + later(stock - 1) if stock else -math.inf
        return later(stock)

    return 0 if day == 6 else max(map(worth, choices(stock, day)))


@pytest.mark.parametrize("engine", ["auto", "diagram"])
@pytest.mark.parametrize("wish", [{}, {"max_rules": 3}, {"max_loss": 0.5}], ids=str)
def test_a_problem_that_is_solved_only_step_by_step(wish, engine):
    result = simplify(loads(GROWING), options=Options(engine=engine), **wish)
    best = growing_value(lambda stock, day: ["noop", "buy", "sell"])
    own = growing_value(lambda stock, day: [result.action({"stock": stock, "day": day})])
    assert result.initial_value == pytest.approx(own)
    assert result.max_loss == pytest.approx(best - own, abs=1e-9)
    assert result.max_loss <= (0.5 if wish else 1e-9)
    assert result.rules <= (3 if wish else 7)


def lottery(prize, bonus):
    """`work` earns `bonus` more than `idle` in one state, and as much less in the other."""
    model = dtreg.Model({"lucky": [False, True]}, effects={"lucky": {False: 0.5, True: 0.5}})
    model.action("idle")
    model.action("work", cost=lambda lucky: bonus if lucky else -bonus)
    return model.domain(lambda lucky: prize * lucky, discount=0.95)


@pytest.mark.parametrize(
    ("prize", "bonus", "request_"),
    [
        (1, 1e-8, {"max_loss": 0}),
        (1, 1e-3, {"max_loss": 0, "tolerance": 0.1}),
        (1, 1e-8, {"max_loss": 1e-8}),
        (3e4, 1e-6, {"max_loss": 0}),
        (1e7, 1, {"max_loss": 0}),
    ],
)
def test_the_tree_passes_the_gate_that_was_asked_for(prize, bonus, request_):
    domain = lottery(prize, bonus)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "doubles cannot resolve")
        warnings.filterwarnings("error", ".*cannot decide")
        tree = dtreg.simplify(domain, **request_)
        assert dtreg.evaluate(domain, tree, max_loss=request_["max_loss"]).passed
    assert [tree.action({"lucky": lucky}) for lucky in (False, True)] == ["work", "idle"]


@pytest.mark.filterwarnings("ignore:doubles cannot resolve")
@pytest.mark.parametrize("engine", ["tree", "diagram", "dense"])
@pytest.mark.parametrize(("bonus", "passed"), [(1e-2, True), (1e-7, False)])
def test_with_huge_values_only_a_clear_lead_passes_a_gate_of_0(bonus, passed, engine):
    found = dtreg.evaluate(lottery(1e7, bonus), [1, 0], max_loss=0, engine=engine)
    assert (found.passed, found.loss_error_bound > 1e-6) == (passed, True)


@pytest.mark.filterwarnings("ignore:doubles cannot resolve")
def test_a_gate_that_rounding_leaves_open_is_warned_of():
    with pytest.warns(dtreg.InputWarning, match="`evaluate --max-loss 0` cannot decide"):
        dtreg.simplify(lottery(1e7, 1e-7), max_loss=0)
