"""Random trees in every written form, against a direct evaluation of what was written.

Each generator returns a tree's text and a function of (state, next state).
"""

import math
import random

import pytest

from dtreg.formats.spudd.writer import write_domain
from dtreg.formats.text.located import SourceError
from tests.formats.spudd.reading import look_up, read, states

pytestmark = pytest.mark.filterwarnings("ignore::dtreg.runtime.errors.InputWarning")

VOCABULARIES = {
    "plain": {"x": ["lo", "mid", "hi"], "y": ["yes", "no"], "z": ["on", "off"]},
    "numerals": {"tank": ["2", "0", "1"], "bit": ["1", "0"], "t": ["-1", "0.5"]},
    "shared": {"a": ["b", "c", "a"], "b": ["a", "b"], "c": ["c", "a"]},
    "keywords": {
        "reward": ["action", "else", "dd"],
        "endaction": ["cost", "variables"],
        "observe": ["init", "enddd"],
    },
    "many": {"n": [str(n) for n in range(18)], "y": ["yes", "no"]},
    "scripts": {"größe": ["klein", "ĉio", "大"], "वर्षा": ["हाँ", "नहीं"], "a-b_c": ["é", "x.1"]},
}


class Writer:
    def __init__(self, rng, values, own=None):
        self.rng, self.values, self.own = rng, values, own
        self.definitions = []

    def number(self):
        number = self.rng.choice([0, 0.25, 0.5, 1, 2, 3.5])
        style = self.rng.choice(["{}", "+{}", "{:e}", "{:.3f}", "{:.2E}"])
        text = style.format(number)
        return text[1:] if text.startswith("0.") else text, number

    def leaf(self):
        form = self.rng.choice(
            ["number", "list", "same", "becomes", "value"] if self.own else ["number"]
        )
        name = self.rng.choice(list(self.values))
        if form == "same":
            return f"(SAME{name})", lambda s, t: float(s[name] == t[name])
        if form == "becomes":
            value = self.rng.choice(self.values[name])
            return f"({name}{value})", lambda s, t: float(t[name] == value)
        if form == "value":
            value = self.rng.choice(self.values[self.own])
            return f'("{value}")', lambda s, t: float(t[self.own] == value)
        if form == "list":
            texts, numbers = zip(*[self.number() for _ in self.values[self.own]], strict=True)
            table = dict(zip(self.values[self.own], numbers, strict=True))
            return f"({self.rng.choice([' ', ', ']).join(texts)})", lambda s, t: table[t[self.own]]
        text, number = self.number()
        return f"({text})", lambda s, t: number

    def test(self, depth):
        name = self.rng.choice(list(self.values))
        primed = bool(self.own) and self.rng.random() < 0.5
        values = self.values[name]
        branches = {value: self.tree(depth - 1) for value in values}
        if primed and name == self.own:  # a bare list may not stand under its own test
            branches = {v: (f"[+ {text}]", meaning) for v, (text, meaning) in branches.items()}
        form = self.rng.choice(["labelled", "positional", "else", "missing", "shared"])
        labels = self.rng.sample(values, len(values))
        if form in ("else", "missing") and "else" not in values:
            del labels[self.rng.randrange(1, len(values)) :]
        parts = [f"({value} {branches[value][0]})" for value in labels]
        if form == "shared":
            branches[labels[1]] = branches[labels[0]]
            parts[:2] = [f"({labels[0]} | {labels[1]} {branches[labels[0]][0]})"]
        rest = self.tree(0) if form == "else" else ("", lambda s, t: 0)
        if form == "else" and "else" not in values:
            parts.insert(self.rng.randrange(len(parts) + 1), f"(else [* {rest[0]}])")
        if form == "positional":
            # With shared names, a test with one branch would read as a labelled branch.
            parts = [f"[+ {text}]" if self.clashes(text) else text for text, _ in branches.values()]

        def meaning(s, t):
            value = (t if primed else s)[name]
            return (branches[value] if value in labels else rest)[1](s, t)

        return "(" + name + "'" * primed + " " + " ".join(parts) + ")", meaning

    def clashes(self, text):
        return any(text.startswith(f"({v} ") for vs in self.values.values() for v in vs)

    def normalised(self, depth):
        name = self.rng.choice(list(self.values))
        text, inner = self.tree(depth - 1)

        def meaning(s, t):
            total = sum(inner(s, {**t, name: value}) for value in self.values[name])
            return inner(s, t) / total if total else 0

        return f"[# {name}' {text}]", meaning

    def tree(self, depth):
        form = self.rng.choice(["test", "test", "test", "+", "*", "dd", "#" if self.own else "+"])
        if depth == 0:
            return self.leaf()
        if form == "test":
            return self.test(depth)
        if form == "#":
            return self.normalised(depth)
        if form == "dd":
            text, meaning = self.tree(depth - 1)
            self.definitions.append(f"dd d{len(self.definitions)} {text} enddd")
            return f"(d{len(self.definitions) - 1})", meaning
        terms = [self.tree(depth - 1) for _ in range(self.rng.randint(1, 3))]
        total = sum if form == "+" else math.prod
        text = f"[{form} {' '.join(text for text, _ in terms)}]"
        return text, lambda s, t: total(meaning(s, t) for _, meaning in terms)

    def domain(self, body):
        header = " ".join(f"({name} {' '.join(vs)})" for name, vs in self.values.items())
        return "\n".join([f"(variables {header})", *self.definitions, body, "discount 0.5"])


@pytest.mark.slow
@pytest.mark.parametrize("vocabulary", VOCABULARIES)
def test_effects_mean_what_was_written(vocabulary):
    values = VOCABULARIES[vocabulary]
    accepted, seeds = 0, 25 if vocabulary == "many" else 150
    for seed in range(seeds):
        rng = random.Random(seed)
        own = rng.choice(list(values))
        writer = Writer(rng, values, own)
        text, weight = writer.tree(3)
        floor = rng.choice([0, 0.125])
        line = f"{own} [+ {text} ({own}' {f'({floor}) ' * len(values[own])})]"
        source = writer.domain(f"action go {line} endaction unnormalised")
        rows = [
            (s, t, [weight(s, {**t, own: value}) + floor for value in values[own]])
            for s in states(values)
            for t in states({**values, own: values[own][:1]})
        ]
        if not all(any(weights) for _, _, weights in rows):
            with pytest.raises(SourceError, match="all the weights are 0"):
                read(source)
            continue
        domain = read(source)
        cpt = domain.actions[0].cpt(domain.variables[list(values).index(own)])
        for s, t, weights in rows:
            expected = [weight / sum(weights) for weight in weights]
            assert math.dist(look_up(cpt, s, t), expected) < 1e-12, source
        assert read(write_domain(domain)) == domain
        accepted += 1
    assert accepted > seeds / 2


@pytest.mark.slow
@pytest.mark.parametrize("vocabulary", VOCABULARIES)
def test_rewards_and_costs_mean_what_was_written(vocabulary):
    values = VOCABULARIES[vocabulary]
    for seed in range(4 if vocabulary == "many" else 100):
        writer = Writer(random.Random(seed), values)
        (reward_text, reward), (cost_text, cost) = writer.tree(4), writer.tree(3)
        source = writer.domain(f"action go 0.25 cost {cost_text} endaction reward {reward_text}")
        domain = read(source)
        for s in states(values):
            assert look_up(domain.reward, s) == pytest.approx(reward(s, None)), source
            assert look_up(domain.actions[0].cost, s) == pytest.approx(cost(s, None) + 0.25)
        assert read(write_domain(domain)) == domain
