"""An action fluent for each of many objects: right values, for work that grows in proportion."""

import cProfile
import pstats

import pytest

import dtreg
from tests.formats.rddl import small

GAIN = "[sum_{?t : thing} N(?t) * pick(?t)]"
ONE_AT_A_TIME = """action-preconditions {
    [sum_{?t : thing} pick(?t)] <= 1; forall_{?t : thing} [pick(?t) => count < 9]; };"""

# Each has the next count, the reward, the rules, and the first two again for the weight `picked`.
SHAPES = {
    "count": (
        "count + sum_{?t : thing} pick(?t)",
        f"10 * count - {GAIN}",
        "",
        lambda count, picked, weights: (count + bool(picked), 10 * count - picked),
    ),
    "guarded count": (
        f"count + {GAIN}",
        "count",
        ONE_AT_A_TIME,
        lambda count, picked, weights: (count + picked * (count < 9), count),
    ),
    "idle terms": (
        "min[1, count + 1]",
        "sum_{?t : thing} [if (pick(?t)) then 3 else count * N(?t) - 1]",
        "",
        lambda count, picked, weights: (
            1,
            count * (sum(weights) - picked) - len(weights) + 4 * bool(picked),
        ),
    ),
    "product of sums": (
        "count",
        f"{GAIN} * (6 - {GAIN})",
        "",
        lambda count, picked, weights: (count, picked * (6 - picked)),
    ),
    "extremes": (
        "count",
        "[max_{?t : thing} N(?t) * pick(?t)] + 20 * [min_{?t : thing} N(?t) + 9 * pick(?t)]",
        "",
        lambda count, picked, weights: (count, picked + 20 * (1 + (picked == 1))),
    ),
}


def weights(objects):
    """Only the first object has the least weight."""
    return [1] + [2 + number % 6 for number in range(objects - 1)]


def text(shape, objects):
    tick, reward, rules, _ = SHAPES[shape]
    return small.text(
        fluents="""
            N(thing) : {non-fluent, int, default = 1};
            count : {state-fluent, int, default = 0};
            pick(thing) : {action-fluent, bool, default = false};""",
        cpfs=f"count' = {tick};",
        reward=reward,
        rules=rules,
        things=small.names(objects),
        facts=" ".join(f"N(t{n}) = {weight};" for n, weight in enumerate(weights(objects))),
        settings="max-nondef-actions = 1;" * (not rules) + "horizon = 4; discount = 1.0;",
    )


@pytest.mark.slow
@pytest.mark.parametrize("objects", [20, 70, 300])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_q_value_of_each_action(shape, objects):
    step, listed = SHAPES[shape][-1], weights(objects)

    def q(count, picked, steps):
        after, reward = step(count, picked, listed)
        return reward + (steps > 1 and max(q(after, x, steps - 1) for x in {0, *listed}))

    by_weight = {picked: q(0, picked, 4) for picked in {0, *listed}}
    expected = {f"pick(t{n})": by_weight[weight] for n, weight in enumerate(listed)}
    solution = dtreg.solve(dtreg.loads(text(shape, objects)))
    assert solution.q("count=0") == pytest.approx(expected | {"noop": by_weight[0]})


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_three_times_the_objects_take_three_times_the_calls(shape):
    def calls(objects):
        with cProfile.Profile() as profile:
            dtreg.solve(dtreg.loads(text(shape, objects)))
        return pstats.Stats(profile).total_calls

    calls(3)  # The first run also imports modules and builds the parser.
    assert 2 < calls(900) / calls(300) < 3.3
