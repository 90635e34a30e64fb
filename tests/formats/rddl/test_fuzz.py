"""Damaged files are read or refused, and nothing else."""

import random
import re
from contextlib import suppress

import pytest

import dtreg
from dtreg.runtime.limits import enforce
from tests.formats.rddl.test_random_problems import Problem

pytestmark = pytest.mark.filterwarnings("ignore::dtreg.InputWarning")

TOKEN = re.compile(r"[?@]?\w[\w.-]*'?|<=>|[<>=~]=|=>|\S")
STRANGERS = [
    *(
        "0",
        "-1",
        "1e999",
        "1e308",
        "0.5",
        "pos-inf",
        "neg-inf",
        "otherwise",
        "default",
        "é",
        "'",
        "_",
    ),
    *("?x", "@x", "$", "/*", "int", "real", "object", "div[", "argmax_{", "Discrete_{?p : plot}"),
]


def mutated(chooser, text):
    tokens = TOKEN.findall(re.sub("//.*", "", text))
    for _ in range(chooser.choice([1, 1, 2])):
        at = chooser.randrange(len(tokens))
        # A word in a word's place often passes the parser, and so tests the later steps.
        alike = [token for token in tokens if token[-1].isalnum() == tokens[at][-1].isalnum()]
        tokens[at : at + chooser.choice([0, 1, 1, 1, 1, 1, 3])] = chooser.choice(
            [[], [chooser.choice(STRANGERS)], [chooser.choice(alike)], [chooser.choice(alike)]]
        )
    return " ".join(tokens[: chooser.randrange(len(tokens)) if chooser.random() < 0.03 else None])


@pytest.mark.parametrize(
    "seeds", [range(150), pytest.param(range(150, 500), marks=pytest.mark.slow)], ids=str
)
def test_mutations(domains, seeds):
    example = "".join(path.read_text() for path in sorted((domains / "rddl").glob("orchard*")))
    read = 0
    for seed in seeds:
        text = mutated(random.Random(seed), example if seed % 3 else Problem(seed).text())
        with suppress(dtreg.InputError), enforce(time_limit=60):
            dtreg.loads(text)
            read += 1
    assert 0 < read < len(seeds) / 2
