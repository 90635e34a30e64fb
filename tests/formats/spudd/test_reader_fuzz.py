"""Damaged input is read or refused with a position. DTREG_FUZZ_ROUNDS makes the run longer."""

import os
import random
import re

import pytest

from dtreg.formats.spudd.typed_trees import read_policy_tree, read_value_tree
from dtreg.formats.spudd.writer import write_domain, write_policy_tree, write_value_tree
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source, decode_bytes
from dtreg.runtime.errors import InputError
from tests.formats.spudd.reading import read, small

pytestmark = pytest.mark.filterwarnings("ignore::dtreg.runtime.errors.InputWarning")

ROUNDS = int(os.environ.get("DTREG_FUZZ_ROUNDS", "1500"))
EXTRA_PIECES = [
    *"()[]+*#,'\"/;=’−\n\x1b\ud800",
    *("//", "0", "1", "-1", "1e308", "1e999", "nan", "0,5", "1,0", "else", "cost", "obsdd"),
    *("unnormalised", "observe", "observations", "endbelief", "variables", "(1)", "(0 0)"),
    *("|", "a|", "0..2", "2..0", '"lo"', "/*", "*/", "requires", "terminal", "intermediates"),
]
POMDP = small(
    "(observations (o near far)) unnormalised belief x (1 2 0) y (x (0.5) (1) (yno)) endbelief\n"
    "dd d [# y' [+ (SAMEy) (z' (on (yyes)) (else (2)))]] enddd\n"
    'action "go on" 0.5 y (d) x (x\' (lo (1)) (hi (y (1) (2)))) observe o (onear) endobserve\n'
    "cost [* (2) (z (1) (0))] endaction horizon 3"
)
RICHER = """(variables (n 0..19) ("at(a,b)" lo hi)) (intermediates (u lo hi))
action go requires (n (0..2 | 7 (1))) u (0.5)
n (n (0 | 1 ("3")) (2..7 (u' (lo (n' (4 (0.5)) (5 (0.5)))) (hi (SAMEn)))))
"at(a,b)" (u' (lo (hi)) (hi (lo))) cost [# n (n' (3 (1)) (4 (2)))] endaction action stay endaction
terminal (n (19 (1))) final (2) init (1) scope reachable horizon 3"""


def damaged(rng, text):
    pieces = re.findall(r"[()\[\]]|[^\s()\[\]]+", re.sub("//.*", "", text))
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at = rng.randrange(len(pieces) + 1)
        words = [piece for piece in pieces if piece not in "()[]"]
        new = rng.choice(rng.choice([EXTRA_PIECES, words or EXTRA_PIECES]))
        match rng.randrange(6):
            case 0:
                del pieces[at : at + rng.choice([1, 1, 3, 6, 1000])]
            case 1:
                pieces.insert(at, new)
            case 2:
                pieces[at:at] = pieces[at : at + rng.randint(1, 8)]
            case _:
                spots = [i for i, piece in enumerate(pieces) if piece not in "()[]"] or [0]
                at = rng.choice(spots)
                pieces[at : at + 1] = [new + rng.choice(["", "", "", "", "'"])]
    return " ".join(pieces)


@pytest.mark.slow
def test_damaged_domains(domains):
    samples = [
        POMDP,
        POMDP,
        RICHER,
        RICHER,
        RICHER,
        *(path.read_text() for path in sorted(domains.glob("*.txt"))),
    ]
    accepted = 0
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        try:
            domain = read(damaged(rng, rng.choice(samples)), fully_observable=True)
        except SourceError:
            continue
        assert read(write_domain(domain)) == domain
        accepted += 1
    assert 0 < accepted < ROUNDS / 2


def test_damaged_trees():
    variables, actions = read(small("")).variables, ["1", "2", "go on"]
    text = "dd d (y (1) (2)) enddd (x (lo (d)) (else (z (on (2)) (off (1)))))"
    kinds = [(read_value_tree, write_value_tree), (read_policy_tree, write_policy_tree)]
    accepted = 0
    for seed in range(ROUNDS):
        reader, writer = kinds[seed % 2]
        names = (variables, actions)[: 1 + seed % 2]
        try:
            tree = reader(Source("t", damaged(random.Random(seed), text)), *names)
        except SourceError:
            continue
        assert reader(Source("t", writer(tree, *names)), *names) is tree
        accepted += 1
    assert 0 < accepted < ROUNDS / 2


def test_random_bytes():
    for seed in range(ROUNDS // 5):
        rng = random.Random(seed)
        data = rng.choice([b"", b"\xff\xfe", b"\xef\xbb\xbf"]) + rng.randbytes(rng.randrange(40))
        with pytest.raises(InputError, match=r"^d\.txt:"):
            read(decode_bytes(data, "d.txt"))
