"""One function that sets several variables, beside the same model as matrices."""

import numpy as np
import pytest

import dtreg
from tests.solving import ENGINES

MOST = 3


def tandem(a, b, speed):
    """A job arrives at the first desk, moves on to the second, or leaves."""
    passing = (a > 0) * (b < MOST)
    return [
        ((np.minimum(a + 1, MOST), b), 0.3),
        ((a - passing, b + passing), speed),
        ((a, np.maximum(b - 1, 0)), 0.7 - speed),
    ]


def by_iteration():
    states, value = [*np.ndindex(MOST + 1, MOST + 1)], np.zeros((MOST + 1, MOST + 1))
    for _ in range(300):
        new = [
            max(sum(p * (0.9 * value[t] - t[1] ** 2) for t, p in tandem(*s, x)) for x in (0.1, 0.5))
            for s in states
        ]
        value = np.reshape(new, value.shape) - 2 * np.arange(MOST + 1)[:, None]
    return value.ravel()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("called", [lambda function: function, dtreg.vectorized])
def test_two_desks(engine, called):
    desks = dtreg.Model({"a": range(MOST + 1), "b": range(MOST + 1)}, cost=lambda next_b: next_b**2)
    for speed in 0.1, 0.5:
        desks.action(str(speed), {("a", "b"): called(lambda a, b, x=speed: tandem(a, b, x))})
    domain = desks.domain(lambda a: -2 * a, discount=0.9)
    for each in domain, dtreg.loads(dtreg.dumps(domain)):
        found = dtreg.solve(each, engine=engine).value_array()
        assert found == pytest.approx(by_iteration(), abs=2e-6)


def test_a_shared_joint_effect_gives_way_to_an_actions_own():
    coins = dtreg.Model(
        dict.fromkeys("xyz", range(2)),
        effects={
            ("x", "y"): {(0, 0): 0.5, (1, 1): 0.5},
            "z": lambda next_x, next_y: next_x ^ next_y,
        },
        measures={"odd": lambda next_z: next_z},
    )
    coins.action("toss")
    coins.action("fix_x", {"x": 1})
    coins.action("swap", {("y", "x"): lambda x, y: (x, y)})
    coins.action("other", {("y", "z"): (0, 1)})
    domain = coins.domain(horizon=1, init={"x": 1, "y": 0, "z": 0})
    for name, odd in {"toss": 0, "fix_x": 0.5, "swap": 1, "other": 1}.items():
        assert dtreg.evaluate(domain, lambda name=name: name).measures == {"odd": odd}


@pytest.mark.parametrize(
    ("effects", "message"),
    [
        ({("x", "y"): (0, 0), "x": 1}, "'x' is given two effects"),
        ({("x", "w"): (0, 0)}, "'w'"),
        ({("x", "y"): lambda x: (x, 2)}, "2 is not a value of 'y'"),
        ({("x", "y"): lambda x: x}, "a tuple of 2 values"),
        ({("x", "y"): lambda next_x: (next_x, 0)}, "x"),
        ({(): ()}, "names none"),
    ],
)
def test_mistakes(effects, message):
    with pytest.raises(dtreg.InputError, match=message):
        dtreg.Model(dict.fromkeys("xy", range(2))).action("go", effects)
