"""Trees that come back to a variable, and everything that reads them."""

import csv
import io
import json
import math
import time
from itertools import product

import numpy as np
import pytest

import dtreg
from dtreg.diagrams.arrays import diagram_of_array
from dtreg.model.variable import Variable
from dtreg.policies.simplify import search
from dtreg.policies.simplify.allowed import ANY, Allowed
from dtreg.policies.simplify.choices import Choices
from dtreg.policies.simplify.fitting import Fitter
from dtreg.policies.simplify.thresholds import ThresholdFitter, suits
from dtreg.policies.simplify.trees import Trees, count_rules
from dtreg.runtime import limits
from dtreg.solution.diagram import Diagram


def paths(tree, state):
    node, path = tree.root, ()
    while not tree.is_leaf(node):
        path += (node,)
        node = tree.children_of(node)[state[tree.variable_of(node)]]
    return *path, node


@pytest.mark.parametrize("effort", [0, 3_000, math.inf])
@pytest.mark.parametrize("seed", range(25))
def test_a_tree_fits_and_each_of_its_rules_has_a_state(seed, effort):
    random = np.random.default_rng(seed)
    shape = random.integers(3, 9, random.integers(2, 4)).tolist()
    sets = [1, 2, 4, 8] if seed % 2 else [1, 3, 2, 6, 4, ANY, 8, 9]
    table = (np.indices(shape).T @ random.normal(size=len(shape)) / 2).T.astype(int) % len(sets)
    table[random.random(shape) < 0.03] = 0
    variables = [Variable(f"x{n}", range(size)) for n, size in enumerate(shape)]
    allowed, trees = Allowed(diagram_of_array(table.ravel() + 0.0, variables), sets), Trees()
    fitter = Fitter(Choices(allowed, shape), trees)
    plain = fitter.fit(fitter.choices.root, 10**6)
    if suits(allowed.diagram, shape):
        tree = trees.export(ThresholdFitter(allowed, shape, trees).refined(plain, effort, 10**5))
        taken = {state: paths(tree, state) for state in product(*map(range, shape))}
        assert all(sets[table[x]] >> int(tree.leaves[path[-1]]) & 1 for x, path in taken.items())
        assert len(set(taken.values())) == count_rules(tree) <= trees.rules(plain)


@pytest.mark.parametrize(
    ("arities", "is_tried"), [([500, 500], True), ([500, 501], False), ([2, 2], False)]
)
def test_only_few_enough_states_are_listed(arities, is_tried):
    children = [[0] + [1] * (arities[1] - 1), [2] + [1] * (arities[0] - 1)]
    assert suits(Diagram.from_lists([0, 1], [1, 0], children), arities) == is_tried


def slanted():
    """As in a car rental, one wedge of states moves things one way, and another moves them back."""

    def best(a, b):
        return max(min((a - 3) // 2, 4 - b), 0) - max(min((b - 5) // 2, 3 - a), 0)

    drift = {"a": lambda a: [(max(a - 1, 0), 0.5), (min(a + 1, 12), 0.5)]}
    model = dtreg.Model({"a": range(13), "b": range(13)}, effects=drift)
    for k in range(-3, 5):
        model.action(f"go{k}", cost=lambda a, b, k=k: (best(a, b) - k) ** 2 + a)
    return model.domain(discount=0.8, init={"a": 0, "b": 0})


@pytest.fixture(scope="module")
def retesting():
    domain = slanted()
    return domain, dtreg.solve(domain), dtreg.simplify(domain)


def test_simplify_comes_back_to_a_variable_and_saves_rules(retesting):
    _, best, small = retesting
    tree = small._found.tree
    tests = [[tree.variable_of(x) for x in paths(tree, s)[:-1]] for s in np.ndindex(13, 13)]
    assert max(map(len, tests)) > 2 and small.complete
    by_one = [sum(len({*row}) for row in {*map(tuple, x)}) for x in _both_ways(best)]
    assert small.rules < min(by_one)
    assert all(small.action(state) == best.action(state) for state in best.states())


def _both_ways(solution):
    table = solution.policy_array().reshape(13, 13)
    return table, table.T


@pytest.mark.parametrize("engine", ["dense", "diagram", "tree"])
@pytest.mark.parametrize("name", ["tree.txt", "tree.json"])
def test_such_a_tree_is_read_back(retesting, tmp_path, engine, name):
    domain, best, small = retesting
    small.save(tmp_path / name)
    found = dtreg.evaluate(domain, tmp_path / name, engine=engine)
    assert found.max_loss < 1e-5 and found.initial_value == pytest.approx(best.initial_value)


def test_such_a_tree_is_exported_and_simulated(retesting):
    domain, best, small = retesting
    exec(dtreg.export(small, "python"), module := {})
    rows = list(csv.DictReader(io.StringIO(dtreg.export(small, "csv"))))
    for state in best.states():
        fitting = [row["action"] for row in rows if all(row[x] in ("", state[x]) for x in "ab")]
        assert fitting == [module["policy"](state)] == [best.action(state)]
    runs = [dtreg.simulate(domain, each, episodes=50, seed=1).mean_return for each in (small, best)]
    assert runs[0] == runs[1]


def test_its_printed_rules_exclude_each_other(cli, retesting):
    domain, best, _ = retesting
    text = cli("simplify", "-", "--max-lines=0", stdin=dtreg.dumps(domain)).stdout
    above = []
    for line in text.split("Policy\n")[1].split("\n\n")[0].splitlines():
        name, values = line.split("─ ")[1].split(" → ")[0].split(" = ")
        runs = [[*map(int, x.split(".."))] for x in values.split(" | ")]
        own = {n for run in runs for n in range(run[0], run[-1] + 1)}
        del above[line.index("─") // 3 :]
        assert all(own < wider for other, wider in above if other == name)
        above.append((name, own))
        if "→" in line and "(" not in line:
            box = {"a": range(13), "b": range(13)} | dict(above)
            actions = {best.action({"a": a, "b": b}) for a in box["a"] for b in box["b"]}
            assert actions == {line.split(" → ")[1]}


@pytest.fixture
def time_runs_out(monkeypatch):
    """The clock passes any limit as the search begins the step of that name."""

    def at(step):
        real, clock = getattr(search.Search, step), time.monotonic

        def late(*arguments):
            monkeypatch.setattr(limits.time, "monotonic", lambda: clock() + 1e6)
            limits.checkpoint()
            return real(*arguments)

        monkeypatch.setattr(search.Search, step, late)

    return at


@pytest.mark.parametrize(
    ("step", "asked"),
    [("by_ties", {}), ("within_loss", {"max_loss": 30}), ("within_rules", {"max_rules": 6})],
)
def test_a_time_limit_gives_the_best_tree_so_far(retesting, time_runs_out, step, asked):
    time_runs_out(step)
    with pytest.warns(dtreg.InputWarning, match="best tree so far"):
        small = dtreg.simplify(retesting[0], time_limit=1000, **asked)
    assert not small.complete and small.rules <= asked.get("max_rules", math.inf)
    assert small.max_loss == pytest.approx(dtreg.evaluate(retesting[0], small).max_loss, abs=1e-5)
    assert "max_rules" in asked or small.max_loss <= asked.get("max_loss", 1e-5)


def test_the_command_saves_that_tree_and_exits_3(cli, retesting, time_runs_out, tmp_path):
    time_runs_out("survey")
    options = "--time-limit=1000", "--format=json", "-o", tmp_path / "tree.txt"
    result = cli("simplify", "-", *options, stdin=dtreg.dumps(retesting[0]))
    assert result.exit_code == 3 and json.loads(result.stdout)["complete"] is False
    assert dtreg.evaluate(retesting[0], tmp_path / "tree.txt").max_loss < 1e-5


def test_no_tree_is_given_that_misses_the_request(retesting, time_runs_out):
    time_runs_out("by_ties")
    with pytest.raises(dtreg.LimitReached, match="before any tree met the request"):
        dtreg.simplify(retesting[0], max_rules=2, time_limit=1000)


@pytest.mark.slow
def test_the_printed_taxi_has_fewer_rules_than_dtcontrols(cli, corpus):
    text = cli("solve", corpus / "classic/taxi.dat", "--show=policy", "--max-lines=0").stdout
    assert 100 < text.count("→") < 624
