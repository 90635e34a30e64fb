"""Trees deeper than pickle can recurse."""

import pickle

import pytest

import dtreg
from dtreg.model.tree import Leaf, Split

pickling = pytest.importorskip("dtreg.engines.cluster.pickling")

X = dtreg.Variable("x", ["no", "yes"])

pytestmark = pytest.mark.slow


def nested(depth):
    """It is 1 where x is "no", and 2 where it is "yes"."""
    tree = Leaf(1.0)
    for _ in range(depth):
        tree = Split(X, [tree, Leaf(2.0)])
    return tree


def test_a_deep_tree_travels_in_a_function_without_a_name():
    tree = nested(20_000)
    with pytest.raises(RecursionError):
        pickle.dumps(tree)
    assert pickling.loads(pickling.dumps(lambda: {"reward": tree}))()["reward"] is tree


def test_a_deep_reward_is_solved_on_the_workers(shared, any_size):
    domain = dtreg.Domain([X], [dtreg.Action("stay", {})], nested(9_900), discount=1, horizon=2)
    found, local = (dtreg.solve(domain, engine="dense", cluster=c) for c in (shared.client, None))
    assert found.value({"x": "yes"}) == 2 * found.value({"x": "no"}) == local.value({"x": "yes"})
