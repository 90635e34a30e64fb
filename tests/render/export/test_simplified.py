"""A simplified policy as a saved solution. Its values and bounds are checked by brute force."""

import json

import numpy as np
import pytest

import dtreg
from tests.commands.test_simplify import cases, network_of
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named
from tests.solving import built


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), cases(range(3)))
def test_the_file_holds_the_trees_values_and_bounds_that_hold(kind, seed, tmp_path):
    network = network_of(kind, seed)
    flat, domain = FlatMDP(network), built(network)
    tree = dtreg.simplify(domain, max_loss=dtreg.simplify(domain).max_loss + 2)
    tree.save(tmp_path / "tree.json")
    loaded = dtreg.load_solution(tmp_path / "tree.json", domain=domain)
    states = [named(state) for state in flat.states]
    actions = [loaded.action(state) for state in states]
    assert actions == [tree.action(state) for state in states]
    assert [action is None for action in actions] == flat.terminal.tolist()
    own = flat.policy_value([np.array([int((action or "a0")[1:]) for action in actions])])
    values, best = np.array([loaded.value(state) for state in states]), flat.optimum()
    assert values == pytest.approx(own, abs=loaded.simplification.value_error_bound + 1e-10)
    assert values == pytest.approx(best, abs=loaded.error_bound + 1e-10)
    assert own == pytest.approx(best, abs=loaded.loss_bound + 1e-10)
    assert loaded.error_bound <= loaded.tolerance
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (tmp_path / "tree.json").read_text()


@pytest.fixture
def greenhouse(domains):
    return domains / "greenhouse.txt"


@pytest.fixture
def shipped(cli, greenhouse, tmp_path):
    assert cli("simplify", greenhouse, "--max-rules=3", "-o", tmp_path / "p.json").exit_code == 0
    return tmp_path / "p.json"


def test_nothing_calls_the_tree_optimal(cli, shipped):
    for name in "dot", "html", "python", "spudd":
        assert "at most 0.22" in cli("export", shipped, "--format", name).stdout
    assert (
        "of the simplified policy" in cli("export", shipped, "--format=dot", "--show=value").stdout
    )
    assert "a simplified tree" in repr(dtreg.load_solution(shipped))


def test_an_export_is_the_tree_itself(cli, greenhouse, shipped):
    def rules(text):
        return [line for line in text.splitlines() if not line.startswith("//")]

    typed = cli("simplify", greenhouse, "--max-rules=3", "-o", "-").stdout
    assert rules(cli("export", shipped, "--format=spudd").stdout) == rules(typed)


def test_a_warm_start_from_the_tree(cli, greenhouse, shipped):
    cold, warm = (
        json.loads(cli("solve", greenhouse, "--tolerance=1e-8", "--format=json", *more).stdout)
        for more in ([], ["--warm-start", shipped])
    )
    assert warm["initial_value"] == pytest.approx(cold["initial_value"], abs=2e-8)


def test_the_saved_tree_serves_any_horizon(greenhouse, tmp_path):
    domain = dtreg.load(greenhouse)
    tree = dtreg.simplify(domain, horizon=3, max_rules=3)
    tree.save(tmp_path / "p.JSON")
    tree.save(tmp_path / "p.txt")
    assert dtreg.load_solution(tmp_path / "p.JSON").horizon == 3
    for horizon in None, 9:
        saved, typed = (
            dtreg.evaluate(domain, tmp_path / name, horizon=horizon) for name in ("p.JSON", "p.txt")
        )
        assert saved.value_array() == pytest.approx(typed.value_array())


def test_a_typed_tree_under_a_json_name_is_still_a_policy(cli, greenhouse, tmp_path):
    (tmp_path / "p.json").write_text(str(dtreg.simplify(dtreg.load(greenhouse), max_rules=3)))
    assert "0.21308" in cli("evaluate", greenhouse, "--policy", tmp_path / "p.json").stdout
    refused = cli("query", tmp_path / "p.json", "--state", "soil=dry")
    assert refused.exit_code == 2 and "looks like a typed tree" in refused.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value_error_bound": -1}, "out of range"),
        ({"tree": {"leaves": [99], "tested": [], "children": []}}, "whole numbers from 0"),
        ({"tree": None}, "must be an object"),
    ],
)
def test_damage(shipped, change, message):
    data = json.loads(shipped.read_text())
    data["simplified"] |= change
    shipped.write_text(json.dumps(data))
    with pytest.raises(dtreg.InputError, match=f"damaged solution: .*{message}"):
        dtreg.load_solution(shipped)
