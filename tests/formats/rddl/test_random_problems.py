"""Random problems, solved here by listing every state, action and draw."""

import operator
import random
from collections import defaultdict
from functools import cache
from itertools import product

import pytest

import dtreg
from dtreg.formats.ground import diagrams
from tests.formats.rddl import small

FLUENTS = """
    p : {state-fluent, bool, default = false};  q : {state-fluent, bool, default = true};
    n : {state-fluent, int, default = 1};
    coin : {interm-fluent, bool};  k : {interm-fluent, int};
    go : {action-fluent, bool, default = false};  hold : {action-fluent, bool, default = true};
    push : {action-fluent, int, default = 0};
"""
TRUTHS = {"p", "q", "p'", "q'", "coin", "go", "hold"}
STATE, ACTION = ("p", "q", "n"), ("go", "hold", "push")
LOGIC = {"^": min, "|": max, "=>": operator.le, "<=>": operator.eq}
COMPARISONS = {"<": operator.lt, ">=": operator.ge, "==": operator.eq, "~=": operator.ne}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "min": min, "max": max}
HORIZON = 3


def expression(chooser, names, truth, depth, draws=True):
    """Its text, and a function from the values of `names` to a list of (value, chance)."""

    def operand(truth):
        return expression(chooser, names, truth, depth - 1, draws)

    def joined(spelling, function, *operands):
        def outcomes(values):
            merged = defaultdict(float)
            for way in product(*(meaning(values) for _, meaning in operands)):
                chance = 1.0
                for _, part in way:
                    chance *= part
                for result, weight in function(*(value for value, _ in way)):
                    merged[int(result)] += chance * weight
            return [entry for entry in merged.items() if entry[1]]

        return spelling.format(*(text for text, _ in operands)), outcomes

    roll = chooser.random()
    if depth == 0 or roll < 0.1:
        name = chooser.choice([x for x in names if x in TRUTHS or not truth] + [2] * (not truth))
        return str(name), lambda values: [(values.get(name, name), 1.0)]
    if roll < 0.25:
        branches = operand(True), operand(truth), operand(truth)
        return joined("(if ({}) then {} else {})", lambda c, a, b: [(a if c else b, 1)], *branches)
    if roll < 0.4 and draws:
        spelling = "Bernoulli(0.25 + 0.75 * {})"
        return joined(
            spelling, lambda x: [(1, 0.25 + 0.75 * x), (0, 0.75 - 0.75 * x)], operand(True)
        )
    if truth and roll < 0.5:
        return joined("(~{})", lambda x: [(not x, 1)], operand(True))
    table = ARITHMETIC if not truth else chooser.choice([LOGIC, COMPARISONS])
    sign = chooser.choice(list(table))
    spelling = sign + "[{}, {}]" if sign.isalpha() else "({} " + sign + " {})"
    sides = operand(table is LOGIC), operand(table is LOGIC)
    return joined(spelling, lambda a, b: [(table[sign](a, b), 1)], *sides)


class Problem:
    def __init__(self, seed):
        chooser, names, self.cpfs = random.Random(seed), [*STATE, *ACTION], {}
        for name in chooser.sample(["coin", "k", "p'", "q'", "n'"], 5):
            self.cpfs[name] = expression(chooser, names, name in TRUTHS, 2 + (name in TRUTHS))
            names = [*names, name]
        self.reward = expression(chooser, names, False, 4)
        self.allowed = expression(chooser, [*STATE, *ACTION], True, 3, draws=False)
        self.invariant = expression(chooser, STATE, True, 2, draws=False)
        self.ending = expression(chooser, STATE, True, 2, draws=False)
        self.concurrency = chooser.choice([1, 2, 3])
        self.value = cache(self._value)

    def text(self):
        return small.text(
            fluents=FLUENTS,
            cpfs="".join(f"{name} = {cpf[0]};" for name, cpf in sorted(self.cpfs.items())),
            reward=self.reward[0],
            rules=f"""
                action-preconditions {{ push >= -1; push < 2; {self.allowed[0]} | go ^ hold; }};
                state-invariants {{ {self.invariant[0]} | n == 2; }};
                termination {{ {self.ending[0]} ^ p; }};""",
            settings=f"max-nondef-actions={self.concurrency}; horizon={HORIZON}; discount=0.5;",
        )

    def _value(self, state, steps):
        values = dict(zip(STATE, state, strict=True))
        broken = not (self.invariant[1](values)[0][0] or values["n"] == 2) and steps < HORIZON
        if not steps or broken or (self.ending[1](values)[0][0] and values["p"]):
            return 0
        options = []
        for go, hold, push in product((0, 1), (0, 1), (-1, 0, 1)):
            acted = {**values, "go": go, "hold": hold, "push": push}
            legal = self.allowed[1](acted)[0][0] or (go and hold)
            if legal and go + (not hold) + (push != 0) <= self.concurrency:
                options.append(self._q(acted, steps))
        return max(options)

    def _q(self, acted, steps):
        ways = [(acted, 1.0)]
        for name, (_, meaning) in self.cpfs.items():
            ways = [({**w, name: x}, p * chance) for w, p in ways for x, chance in meaning(w)]
        return sum(
            chance * sum(x * p for x, p in self.reward[1](way))
            + chance * 0.5 * self.value(tuple(way[f"{name}'"] for name in STATE), steps - 1)
            for way, chance in ways
        )


@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 60), marks=pytest.mark.slow)], ids=str
)
@pytest.mark.parametrize("hung", [False, True])
def test_the_value_is_that_of_enumeration(monkeypatch, seeds, hung):
    if hung:
        # What large problems meet: trees that test a variable twice, and intermediates kept.
        monkeypatch.setattr(diagrams, "_MOST_TESTS_INLINED", 0)
        monkeypatch.setattr("dtreg.formats.ground.store.Store._within_budget", lambda *_: None)
    for seed in seeds:
        problem = Problem(seed)
        solved = dtreg.solve(dtreg.loads(problem.text())).initial_value
        assert solved == pytest.approx(problem.value((0, 1, 1), HORIZON)), seed
