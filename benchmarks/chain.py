"""Time one regression through a chain of correlated effects, as a network and as one cluster.

The action sets x0 from its old value, and each later variable from the new value of the one before
it. The reward is on the last. Clustering replaces the chain by one variable with 2^n values.
"""

import itertools
import math
import time
from collections.abc import Callable

from dtreg.commands.regress import regress
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE, ZERO, Leaf, Split, nodes
from dtreg.model.variable import Variable
from dtreg.regression.algorithm import Regression
from dtreg.runtime.limits import deep_recursion

LENGTHS = (2, 4, 6, 8, 10, 12, 13, 20, 60, 250, 1000)
LONGEST_CLUSTER = 13
LINK = ((0.9, 0.1), (0.2, 0.8))
"""The distribution of a variable, for each value of its parent."""


def network(length: int) -> Domain:
    chain = [Variable(f"x{i}", ["true", "false"]) for i in range(length)]
    leaves = [Leaf(row) for row in LINK]
    effects = {child: Split(parent, leaves, True) for parent, child in itertools.pairwise(chain)}
    effects[chain[0]] = Split(chain[0], leaves)
    return Domain(chain, [Action("a", effects)], Split(chain[-1], [ONE, ZERO]), discount=0.9)


def clustered(length: int) -> Domain:
    """At its best: the cluster's CPT has two distinct rows, as only the old x0 matters."""
    outcomes = list(itertools.product((0, 1), repeat=length))
    cluster = Variable("cluster", ["".join(map(str, outcome)) for outcome in outcomes])

    def probability(values: tuple[int, ...]) -> float:
        return math.prod(LINK[parent][child] for parent, child in itertools.pairwise(values))

    rows = [Leaf(tuple(probability((x0, *outcome)) for outcome in outcomes)) for x0 in (0, 1)]
    effect = Split(cluster, [rows[outcome[0]] for outcome in outcomes])
    reward = Split(cluster, [ZERO if outcome[-1] else ONE for outcome in outcomes])
    return Domain([cluster], [Action("a", {cluster: effect})], reward, discount=0.9)


def measure(build: Callable[[int], Domain], length: int, state: str) -> tuple[list[str], float]:
    """The table's cells, and the expected reward from `state`. The time is the best of three."""
    domain, seconds = build(length), math.inf
    for _ in range(3):
        start = time.process_time()
        q = regress(domain, "a", future_only=True)
        seconds = min(seconds, time.process_time() - start)
    with deep_recursion():
        labels = Regression(domain.action("a"), domain.reward).labelled().values
    largest = max(len(term.rows) for label in labels for term in label.distributions)
    branches = sum(len(node.children) for node in nodes(q.tree))
    return [f"{1000 * seconds:,.1f}", f"{largest:,}", f"{branches:,}"], q.value(state)


def table() -> list[list[str]]:
    columns = ["ms", "label size", "Q-tree branches"]
    rows = [["Length", *(f"{kind}: {c}" for kind in ("Network", "Cluster") for c in columns)]]
    for length in LENGTHS:
        cells, value = measure(network, length, "x0=true")
        others = ["-"] * 3
        if length <= LONGEST_CLUSTER:
            others, same_value = measure(clustered, length, "cluster=" + "0" * length)
            if not math.isclose(value, same_value, rel_tol=1e-12):
                raise SystemExit(f"length {length}: {value} differs from {same_value}")
        rows.append([f"{length:,}", *cells, *others])
    return rows
