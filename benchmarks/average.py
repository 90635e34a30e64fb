"""The long-run average beside Storm's sound solver, on the same matrices.

python -m benchmarks.average MODEL [ARGUMENT ...]

Both solve for all states, to a millionth of the largest gain, and their answers must agree. With
DTREG_QVBS, some of Storm's own models are added. Each model runs in a process of its own.
"""

import json
import statistics
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from benchmarks import storm_peer
from benchmarks.checked import QVBS
from benchmarks.processes import module, run_once

_MODELS = {
    "Two queues of 30": ("two_queues", 30),
    "Two queues of 100": ("two_queues", 100),
    "One queue of 200, three speeds": ("queue", 200),
    "One queue of 2,000, three speeds": ("queue", 2000),
    "Inventory of 100": ("inventory", 100),
    "Inventory of 300": ("inventory", 300),
    "Replacement, 1,000 ages": ("replacement", 1000),
    "Replacement, 10,000 ages": ("replacement", 10_000),
    "Random links, 10,000": ("links", 10_000),
    "Random links, 100,000": ("links", 100_000),
    "Period 50, 10,000": ("periodic", 10_000),
    "Period 50, 100,000": ("periodic", 100_000),
    "100 gains, 10,000": ("islands", 10_000),
    "100 gains, 100,000": ("islands", 100_000),
}
_OF_STORM = [
    ("consensus.4", "K=4", "disagree"),
    ("csma.3-4", "", "all_before_max"),
    ("zeroconf", "N=1000,K=2,reset=false", "correct_max"),
    ("wlan.3", "COL=0", "cost_min"),
    ("firewire.false", "delay=3,deadline=200", "time_min"),
]
Matrices = tuple[list[Any], Any]
"""A matrix for each action, and the rewards by state and action."""


def _matrix(outcomes: list[tuple[Any, Any]]) -> Any:
    """From chances, each with an array of next states."""
    import numpy as np
    from scipy import sparse

    count = len(outcomes[0][1])
    chances = np.concatenate([np.broadcast_to(chance, count) for chance, _ in outcomes])
    places = np.tile(np.arange(count), len(outcomes)), np.concatenate([x for _, x in outcomes])
    matrix = sparse.csr_array((chances, places), (count, count))
    matrix.eliminate_zeros()
    return matrix


def two_queues(places: int, random: Any) -> Matrices:
    """The model of that name in by_hand/recurring.py."""
    import numpy as np

    a, b = np.divmod(np.arange((places + 1) ** 2), places + 1)

    def moved(by_a: int, by_b: int) -> Any:
        return (a + by_a).clip(0, places) * (places + 1) + (b + by_b).clip(0, places)

    arrivals = [(0.2, moved(1, 0)), (0.25, moved(0, 1))]
    services = [(0.55, moved(-1, 0))], [(0.5, moved(0, -1)), (0.05, moved(0, 0))]
    return [_matrix(arrivals + each) for each in services], -np.outer(a + 1.2 * b, [1, 1])


def queue(places: int, random: Any) -> Matrices:
    import numpy as np

    jobs = np.arange(places + 1)
    more, fewer = np.minimum(jobs + 1, places), np.maximum(jobs - 1, 0)
    matrices = [_matrix([(0.4, more), (x, fewer), (0.6 - x, jobs)]) for x in (0.3, 0.45, 0.6)]
    return matrices, -(jobs[:, None] + np.array([0.0, 5, 20]))


def inventory(most: int, random: Any) -> Matrices:
    """An action is the level to order up to, in steps of 5. Unmet demand is lost."""
    import numpy as np
    from scipy import stats

    stock, demands = np.arange(most + 1), np.arange(41)
    chances, matrices, costs = stats.binom.pmf(demands, 40, 0.3), [], []
    for level in range(0, most + 1, 5):
        spare = np.maximum(stock, level)[:, None] - demands
        matrices.append(_matrix([*zip(chances, spare.clip(0).T, strict=True)]))
        costs.append(most * (level > stock) + (spare.clip(0) / 4 + 30 * (-spare).clip(0)) @ chances)
    return matrices, -np.array(costs).T


def replacement(ages: int, random: Any) -> Matrices:
    """A machine wears by a step, or fails, more often as it ages."""
    import numpy as np

    age = np.arange(ages)
    fails, older = 5 * age / ages**2, np.minimum(age + 1, ages - 1)
    matrices = [_matrix([(fails, 0 * age), (1 - fails, older)]), _matrix([(1.0, 0 * age)])]
    return matrices, -np.stack([age / ages + fails * ages, np.full(ages, ages / 5)], axis=1)


def links(count: int, random: Any) -> Matrices:
    return _at_random(count, random, lambda: random.integers(count, size=count))


def periodic(count: int, random: Any, period: int = 50) -> Matrices:
    """Each layer leads to random states of the next, and the last to the first."""
    import numpy as np

    width = count // period
    firsts = (np.arange(count) // width + 1) % period * width
    return _at_random(count, random, lambda: firsts + random.integers(width, size=count))


def islands(count: int, random: Any, groups: int = 100) -> Matrices:
    """A few states can risk a crossing to a later group. The gains of the groups differ."""
    import numpy as np

    width = count // groups
    group = np.arange(count) // width
    matrices, rewards = _at_random(
        count, random, lambda: group * width + random.integers(width, size=count)
    )
    ends = [random.integers(np.minimum(group + 1, groups - 1) * width, count) for _ in range(3)]
    matrices.append(_matrix([*zip((0.5, 0.3, 0.2), ends, strict=True)]))
    crossing = np.where(random.random(count) < 0.02, 0, -np.inf)
    heights = random.uniform(0, 5, groups) * np.linspace(2, 1, groups)
    return matrices, np.column_stack([rewards + heights[group, None], crossing])


def _at_random(count: int, random: Any, ends: Any) -> Matrices:
    matrices = [_matrix([(chance, ends()) for chance in (0.5, 0.3, 0.2)]) for _ in range(3)]
    return matrices, random.uniform(1, 2, (count, 3))


def _of_storm(name: str, constants: str, question: str) -> Matrices:
    """A goal's chance becomes the share of time in it. After a goal with a cost, all restarts."""
    import numpy as np
    import stormpy
    from scipy import sparse

    source, asked, _ = storm_peer.instance(name, constants, question)
    model, formula = stormpy.build_model(source, [asked]), asked.get_raw_formula()
    matrices, rewards, _ = storm_peer.matrices(model, formula)
    path = formula.subformula
    is_goal = storm_peer.where(model, getattr(path, "right_subformula", None) or path.subformula)
    if str(formula)[0] == "P":
        return matrices, np.where(np.isfinite(rewards), is_goal[:, None], -np.inf)
    again = _matrix([(is_goal + 0.0, np.full(len(is_goal), model.initial_states[0]))])
    return [sparse.diags_array(~is_goal + 0.0) @ matrices[0] + again, *matrices[1:]], rewards


def _for_storm(matrices: list[Any], rewards: Any) -> Any:
    import numpy as np
    from scipy import sparse
    from stormpy import datastructures, models

    count, (states, actions) = len(rewards), np.nonzero(np.isfinite(rewards))
    rows = sparse.vstack(matrices, "csr")[actions * count + states].sorted_indices().tocoo()
    builder = datastructures.SparseMatrixBuilder(
        len(states), count, rows.nnz, has_custom_row_grouping=True, row_groups=count
    )
    firsts = np.searchsorted(states, np.arange(count))
    builder.add_next_values(*(each.tolist() for each in (rows.row, rows.col, rows.data, firsts)))
    labels = models.StateLabeling(count)
    labels.add_label("init")
    labels.add_label_to_state("init", 0)
    earned = models.SparseRewardModel(None, rewards[states, actions].tolist())
    return models.SparseMdp(models.SparseModelComponents(builder.build(), labels, {"r": earned}))


def _measured(name: str, *arguments: str) -> dict[str, float]:
    import numpy as np
    import stormpy

    import dtreg

    if arguments[1:]:
        sys.set_int_max_str_digits(0)
        matrices, rewards = _of_storm(name, *arguments)
    else:
        matrices, rewards = globals()[name](int(*arguments), np.random.default_rng(0))
    # Storm's stopping rule is relative, and assumes that the gain is not negative.
    is_cost = not (rewards > 0).any()
    model = _for_storm(matrices, -rewards if is_cost else rewards)
    asked = stormpy.parse_property(f"R{'min' if is_cost else 'max'}=? [LRA]")
    sound = stormpy.environments.sound()
    result, theirs = storm_peer.quickest(
        lambda: stormpy.model_checking(model, asked, environment=sound, only_initial_states=False)
    )
    gains = np.array([*map(result.get_value, range(len(rewards)))]) * (-1 if is_cost else 1)
    tolerance, domain = abs(gains).max() / 1e6, dtreg.from_arrays(matrices, rewards, average=True)
    solution, ours = storm_peer.quickest(lambda: dtreg.solve(domain, tolerance=tolerance))
    assert solution.stop == "tolerance", solution.error_bound
    assert abs(solution.value_array() - gains).max() <= 3 * tolerance
    return {"states": len(gains), "storm": theirs, "dtreg": ours}


def table() -> Iterator[Sequence[object]]:
    yield "Model", "States", "Storm s", "dtreg s", "Ratio"
    ratios = []
    for name, arguments in (_MODELS | {x[0]: x for x in _OF_STORM if QVBS}).items():
        run = run_once(module("average", *arguments))
        assert run.exit_code == 0, run.stderr
        found = json.loads(run.stdout.splitlines()[-1])
        ratios.append(found["dtreg"] / found["storm"])
        times = [f"{found[key]:.3f}" for key in ("storm", "dtreg")]
        yield name, f"{found['states']:,}", *times, f"{ratios[-1]:.2g}"
    yield "Geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.2f}"


if __name__ == "__main__":
    print(json.dumps(_measured(*sys.argv[1:])))
