import json
import math
import os
import random
from dataclasses import fields
from pathlib import Path

import pytest

from dtreg.formats.saved import solutions as saved
from dtreg.formats.saved.solutions import parse_solution, read_solution, write_solution
from dtreg.formats.text.source import Source
from dtreg.runtime.errors import InputError
from tests.solution.samples import all_states, awkward, lift, parity, random_solution

# Files that users have saved must stay readable: never rewrite or remove this one.
VERSION_1 = Path(__file__).with_name("solution_version_1.json")


def test_version_1_stays_readable():
    solution = read_solution(VERSION_1)
    assert (solution.horizon, solution.error_bound, solution.reachable_states) == (3, 1e-7, 10)
    assert solution.value("floor=f2") == 8.299999999999999
    assert [solution.action("floor=f1,door=open", k) for k in (1, 2, 3)] == [
        "wait",
        "close",
        "close",
    ]
    with pytest.raises(InputError, match="not reachable"):
        solution.action("floor=f2,door=open")


@pytest.mark.parametrize(
    "solution",
    [
        random_solution(1),
        random_solution(2, horizon=3),
        awkward(),
        lift(horizon=0),
        lift(stop="time", error_bound=math.inf, initial_value=-2.5, reachable_states=7**9000),
    ],
)
def test_a_solution_reads_back_the_same(solution, tmp_path):
    write_solution(solution, tmp_path / "first.json")
    loaded = read_solution(tmp_path / "first.json")
    for field in fields(solution):
        if field.name not in ("value_function", "policy"):
            assert getattr(loaded, field.name) == getattr(solution, field.name)
    for state in all_states(solution.variables):
        assert loaded.value(state) == solution.value(state)
        for steps in (None, *range(1, (solution.horizon or 0) + 1)):
            assert loaded.action(state, steps) == solution.action(state, steps)
    write_solution(loaded, tmp_path / "second.json")
    assert (tmp_path / "first.json").read_bytes() == (tmp_path / "second.json").read_bytes()


def test_shared_nodes_and_repeated_policies_are_written_once(tmp_path):
    write_solution(parity(1000), tmp_path / "deep.json")
    write_solution(lift(horizon=500), tmp_path / "long.json")
    assert len(json.loads((tmp_path / "deep.json").read_text())["value"]["tested"]) == 1999
    assert len(json.loads((tmp_path / "long.json").read_text())["policies"]) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_again_by_an_editor(encoding, tmp_path):
    text = json.dumps(json.loads(VERSION_1.read_text()) | {"note": "é"}, indent=2, sort_keys=True)
    (tmp_path / "s.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_solution(tmp_path / "s.json").action("floor=f3") == "wait"


def test_a_solution_may_pass_the_size_limit_of_domains(monkeypatch):
    monkeypatch.setattr(saved, "MAX_FILE_BYTES", 10)
    monkeypatch.delattr(saved, "read_source")
    assert read_solution(VERSION_1).horizon == 3


def test_every_truncation_is_named():
    text = VERSION_1.read_text().rstrip()
    for end in range(1, len(text)):
        with pytest.raises(InputError, match="truncated"):
            parse_solution(Source("s.json", text[:end]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"name": "package"}', "is JSON, not a saved solution"),
        ('{"schema": 1, "engine": "dense"}', "printed by --format json"),
        ("[1, 2]", "not a saved solution"),
        ("(variables (x a b)) action go endaction", "looks like a domain"),
        ('{"format": "dtreg-solution", "version": 4}', "newer dtreg"),
        ('{"a": ' * 300_000, "levels deep"),
        ('{"a": ' + "9" * 100_000 + "}", "too many digits"),
        ('{"a": 1, "a": 2}', "given twice"),
        ('{"a": NaN}', "NaN"),
    ],
    ids=lambda text: text[:24],
)
def test_foreign_files(text, message, cli, tmp_path):
    (tmp_path / "s.json").write_text(text)
    result = cli("query", tmp_path / "s.json", "--state", "x=a")
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": {"leaves": [1], "tested": [1], "children": [0, 1]}}, "before its parent"),
        ({"value": {"leaves": [1, 2], "tested": [], "children": []}}, "does not reach"),
        ({"value": {"leaves": [1, 2], "tested": [0], "children": [0, 1]}}, "need 3 children"),
        ({"value": {"leaves": [1, 2], "tested": [3], "children": [0, 1]}}, "does not have"),
        ({"value": {"leaves": [True], "tested": [], "children": []}}, "finite numbers"),
        ({"actions": ["close", "up"]}, "from 0 to 1"),
        ({"actions": ["up", "up", "wait"]}, "twice"),
        ({"steps": [0, 1]}, "must name 3"),
        ({"error_bound": -1}, "out of range"),
    ],
)
def test_damage_that_would_give_wrong_answers(change, message):
    text = json.dumps(json.loads(VERSION_1.read_text()) | change)
    with pytest.raises(InputError, match=f"damaged solution: .*{message}"):
        parse_solution(Source("s.json", text))


ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    2,
    7,
    0.5,
    1e308,
    2**31,
    10**400,
    "",
    "up",
    "\ud800",
    [],
    {},
    [[]],
]


def mutated_structure(rng, text):
    data = holder = json.loads(text)
    while True:
        key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        if not isinstance(holder[key], dict | list) or not holder[key] or rng.random() < 0.2:
            break
        holder = holder[key]
    if rng.random() < 0.2:
        del holder[key]
    else:
        holder[key] = rng.choice(ODD_VALUES)
    return json.dumps(data).encode()


def mutated_bytes(rng, text):
    data = bytearray(text.encode())
    start = rng.randrange(len(data))
    data[start : start + rng.randint(0, 3)] = rng.choices(
        b'0129-e.,:"[]{}\\\0\xff', k=rng.randint(0, 2)
    )
    return bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize("mutated", [mutated_structure, mutated_bytes])
def test_fuzzed_files_are_refused_or_usable(mutated, cli, tmp_path):
    rng, text, path = random.Random(5), VERSION_1.read_text(), tmp_path / "s.json"
    formats = ["dot", "html", "python", "spudd", "csv"]
    codes = set()
    for _ in range(int(os.environ.get("DTREG_FUZZ_ROUNDS", "500"))):
        path.write_bytes(mutated(rng, text))
        result = cli("query", path, "--state", "floor=f3")
        codes.add(result.exit_code)
        if "s.json" not in result.stderr:
            codes.add(cli("export", path, "--format", rng.choice(formats)).exit_code)
    assert codes == {0, 2}
