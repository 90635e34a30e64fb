import csv
import io
import json
import subprocess
import sys

import pytest

from dtreg.formats.saved.solutions import write_solution
from dtreg.formats.states import lines as states_lines
from dtreg.model.tree import Leaf, split
from dtreg.model.variable import Variable
from tests.solution.samples import (
    all_states,
    awkward,
    ending,
    lift,
    random_solution,
    solution_of,
    stepwise,
)

CLEAN = "floor,door\nf1,open\nf2,shut\nf3,\n"
ANSWERS = (
    "floor,door,action,value\nf1,open,close,6.5\nf2,shut,up,8.299999999999999\nf3,,wait,10.0\n"
)


@pytest.fixture
def query(cli, tmp_path):
    def run(*arguments, stdin=None, solution=None):
        write_solution(solution or lift(), tmp_path / "s.json")
        return cli("query", tmp_path / "s.json", *arguments, stdin=stdin)

    return run


def test_text_and_json(query):
    arguments = ["--state", "floor=f3", "--state", "door=shut,floor=f1"]
    assert query(*arguments).stdout.splitlines() == [
        "action  value  state",
        "wait       10  floor=f3",
        "up       7.25  door=shut,floor=f1",
    ]
    printed = json.loads(query(*arguments, "--format", "json").stdout)
    assert printed["schema"] == 1
    assert printed["queries"][0] == {"state": {"floor": "f3"}, "value": 10, "action": "wait"}


def test_fewer_steps_left_show_no_value(query):
    solution = lift(horizon=3)
    text = query("--state", "floor=f1", "--steps-left", 1, solution=solution).stdout
    assert text.split() == ["action", "state", "wait", "floor=f1"]
    assert query("--steps-left", 1, stdin="floor\nf1", solution=solution).stdout.endswith("wait,\n")
    line = query("--steps-left", 1, stdin="{}", solution=solution).stdout
    assert json.loads(line) == {"state": {}, "value": None, "action": "wait"}


def test_an_unfinished_solution_warns(query):
    result = query("--state", "floor=f3", solution=lift(stop="time", error_bound=4))
    assert (result.exit_code, "stopped at its time limit" in result.stderr) == (0, True)


@pytest.mark.parametrize(
    "data",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(CLEAN.replace("\n", ending).encode() for ending in ("\n", "\r\n", "\r", ",,\n", "\n\n")),
        *(CLEAN.replace(",", mark).encode() for mark in (";", "\t", " , ", "\u00a0,", "|")),
        CLEAN.replace(",", ",\u00a0").encode("cp1252"),
        CLEAN.upper().encode(),
        CLEAN.rstrip().encode(),
        ("\n;;\n" + CLEAN.replace(",", ";") + ";\n \n").encode(),
        ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
        b'"floor", "door"\n"f1", "open"\n"f2","shut"\n"f3",""\n',
    ],
)
@pytest.mark.parametrize("block", [3, 1 << 18])
def test_csv_as_people_save_it(data, block, query, monkeypatch):
    monkeypatch.setattr(states_lines, "_BLOCK_SIZE", block)
    assert query(stdin=data).stdout == ANSWERS


@pytest.mark.parametrize("solution", [random_solution(3), random_solution(4, horizon=2), awkward()])
def test_streams_agree_with_single_look_ups(solution, query):
    states = all_states(solution.variables) * 2
    expected = [
        {"state": s, "value": solution.value(s), "action": solution.action(s)} for s in states
    ]
    lines = query(stdin="\n".join(map(json.dumps, states)), solution=solution).stdout
    assert list(map(json.loads, lines.splitlines())) == expected
    assert query(stdin=lines, solution=solution).stdout == lines
    table = io.StringIO()
    csv.writer(table).writerows([states[0], *(state.values() for state in states)])
    rows = csv.DictReader(io.StringIO(query(stdin=table.getvalue(), solution=solution).stdout))
    assert [{key: cell.replace("'=", "=") for key, cell in row.items()} for row in rows] == [
        {**e["state"], "action": e["action"], "value": repr(e["value"])} for e in expected
    ]
    whole = query("--format", "json", stdin=table.getvalue(), solution=solution).stdout
    assert json.loads(whole)["queries"] == expected


def test_json_numbers_booleans_and_loose_spellings(query):
    level = Variable("tank_level", ["-1", "1", "Hi", "HI", "true"])
    tree = split(level, dict(zip(level.values, range(5), strict=True)))
    solution = solution_of([level], "abcde", tree, [tree])
    values = [1, -1, 1.0, "−1", "HI", True]
    stdin = "\n".join(json.dumps({"Tank Level": value}) for value in values)
    answers = map(json.loads, query(stdin=stdin, solution=solution).stdout.splitlines())
    assert "".join(answer["action"] for answer in answers) == "babade"
    assert "could be 'Hi' or 'HI'" in query(stdin="tank_level\nhi", solution=solution).stderr


def test_kept_columns_and_keys(query):
    printed = query("--keep", "id", stdin='id;floor\n"a,\n""b";f3\n').stdout
    assert printed == 'id,floor,action,value\n"a,\n""b",f3,wait,10.0\n'
    assert json.loads(query("--keep", "id", stdin='{"floor": "f3", "id": [7]}').stdout)["id"] == [7]


def test_a_variable_named_like_an_answer(query):
    variable = Variable("action", ["x", "y"])
    tree = split(variable, {"x": 0, "y": 1})
    result = query(stdin="action\ny\n", solution=solution_of([variable], "ab", tree, [tree]))
    assert result.stdout == "action,_action,value\ny,b,1.0\n"


@pytest.mark.parametrize(
    ("stdin", "answered", "message"),
    [
        ("", 0, "no states"),
        ("flor,door\n", 0, ":1: unknown variable 'flor'; did you mean 'floor'?"),
        ("floor=f1,door=open\n", 0, "goes with --state"),
        ("floor,FLOOR\n", 0, "two columns give 'floor'"),
        ("floor,door\nf3,\n\nf1,opn\nf3,\n", 1, ":4: unknown value 'opn' of door; did you mean"),
        (
            "floor,door\nf3,\nf1,\nf3,\n",
            1,
            ":3: the action in the state floor=f1 depends on 'door'",
        ),
        ("floor,door\nf3\n", 0, ":2: the row has 1 cells"),
        ("floor,door\nf3,open,true\n", 0, ":2: the row has 3 cells"),
        (",floor\n7,f3\n", 0, "column 1 is not empty"),
        ('{"floor": "f3"}\n{"floor": "f3"\n', 1, ":2: invalid JSON"),
        ('{"floor": "f3"}\n{"floor": "f1","floor": "f3"}\n', 1, "twice"),
        ('{"floor": "f3"}\n{"floor": "f3","floor": "f3"}\n', 1, "twice"),
        ('{"floor": ["f3"]}', 0, "must be a name"),
        ('{"floor": "f3"}\n3', 1, "must be an object"),
        ('[{"floor": "f3"}]', 0, "one object on each line"),
        ('{"a":' * 100_000, 0, "levels deep"),
        (b"PK\x03\x04\0\0", 0, "binary"),
        ("floor\n".encode("utf-16") + b"f", 0, "not valid utf-16"),
    ],
    ids=lambda item: str(item)[:30],
)
def test_a_bad_stream_is_answered_up_to_its_fault(stdin, answered, message, query):
    result = query(stdin=stdin)
    assert (result.exit_code, result.stdout.count("wait")) == (2, answered)
    assert message in result.stderr


@pytest.mark.parametrize(("header", "line"), [("floor\n", "f3\n"), ("", '{"floor": "f3"}\n')])
def test_each_line_is_answered_before_the_next_is_sent(header, line, tmp_path):
    write_solution(lift(), tmp_path / "s.json")
    command = [sys.executable, "-m", "dtreg", "query", tmp_path / "s.json"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        if header:
            print(header, end="", file=child.stdin, flush=True)
            assert child.stdout.readline() == "floor,action,value\n"
        for _ in range(2):
            print(line, end="", file=child.stdin, flush=True)
            assert "wait" in child.stdout.readline()
    assert child.returncode == 0


def test_an_action_is_an_answer_without_its_value(query):
    solution = lift(horizon=1)
    done = query("--state", "floor=f1", "--format", "json", solution=solution)
    found = json.loads(done.stdout)["queries"][0]
    assert (done.exit_code, found["action"], found["value"]) == (0, "wait", None)
    assert "depends on 'door'" in query("--state", "floor=f1", solution=solution).stdout
    streamed = query(stdin="floor\nf1\nf3\n", solution=solution)
    assert (streamed.exit_code, streamed.stdout.split()[1:]) == (0, ["f1,wait,", "f3,wait,10.0"])
    assert query("--state", "floor=f1", solution=lift(horizon=0)).exit_code == 2


def test_endings_and_minus_infinity(query):
    states = ["--state", "floor=f1", "--state", "floor=f3"]
    assert query(*states, solution=ending()).stdout.splitlines()[1:] == [
        "wait          -inf  floor=f1",
        "(no action)      0  floor=f3",
    ]
    lost, ended = json.loads(query(*states, "--format", "json", solution=ending()).stdout)[
        "queries"
    ]
    assert lost["value"] is None and "minus infinity" in lost["reason"]
    assert ended == {"state": {"floor": "f3"}, "value": 0, "action": None}
    lines = query(stdin='{"floor": "f1"}\n{"floor": "f3"}', solution=ending()).stdout
    assert list(map(json.loads, lines.splitlines())) == [lost, ended]
    rows = query(stdin="floor\nf1\nf3", solution=ending()).stdout
    assert rows.split()[1:] == ["f1,wait,-inf", "f3,,0.0"]


@pytest.mark.parametrize(("steps", "floor", "action"), [(2, "f1", "up"), (1, "f2", "close")])
def test_each_step_answers_only_its_own_states(query, steps, floor, action):
    done = query("--steps-left", steps, stdin=f"floor\n{floor}\nf{steps}\n", solution=stepwise())
    assert (done.exit_code, done.stdout.split()[1].split(",")[:2]) == (2, [floor, action])
    assert ":3: " in done.stderr and "for this step" in done.stderr
    alone = query("--steps-left", steps, "--state", f"floor=f{steps}", solution=stepwise())
    assert alone.exit_code == 2 and "for this step" in alone.stderr


def test_a_kept_name_is_matched_loosely(query):
    done = query("--keep", "order_id", stdin="Order ID,floor\n7,f3\n")
    assert done.stdout == "Order ID,floor,action,value\n7,f3,wait,10.0\n"
    assert json.loads(query("--keep", "id", stdin='{"ID": 7, "floor": "f3"}').stdout)["ID"] == 7
    assert query("--keep", "Floor", stdin="FLOOR\nf3\n").stdout.split()[1] == "f3,wait,10.0"


def test_no_cell_of_the_answers_is_a_formula(query):
    trend = Variable("@trend", ["+up", "-3"])
    tree = split(trend, {"+up": 0, "-3": 1})
    solution = solution_of([trend], ["=1+1", "-x"], Leaf(-2), [tree])
    done = query("--keep", "id", stdin="id,@trend\n=A1,+up\n-1e-3,-3\n", solution=solution)
    assert done.stdout.split() == [
        "id,'@trend,action,value",
        "'=A1,'+up,'=1+1,-2.0",
        "-1e-3,-3,'-x,-2.0",
    ]
    again = query("--keep", "id", stdin="id,'@trend\n'=A1,'+up\n-1e-3,-3\n", solution=solution)
    assert again.stdout == done.stdout


@pytest.mark.parametrize(
    "stdin",
    [
        '"at(x1,y2)",die,n\nfalse,@six,2',
        "at(x1,y2),die,n\nFALSE,six,2.0",
        "at(x1, y2);die;n\n0;'@six;2",
        '{"at(x1,y2)": false, "die": "@six", "n": 2}',
        '{"at(x1, y2)": 0, "die": "six", "n": "2"}',
    ],
)
def test_names_as_rddl_writes_them(query, stdin):
    at, die = Variable("at(x1,y2)", [False, True]), Variable("die", ["@one", "@six"])
    count = Variable("n", range(3))
    by_die = split(die, {"@one": 0, "@six": split(count, {0: 0, 1: 0, 2: 1})})
    tree = split(at, {True: 0, False: by_die})
    solution = solution_of([at, die, count], ["noop", "go(x1,y2)"], tree, [tree])
    for given in (
        query("--format", "json", stdin=stdin, solution=solution),
        query("--format", "json", "--state", "at(x1,y2)=false,die=@six,n=2", solution=solution),
    ):
        assert json.loads(given.stdout)["queries"] == [
            {
                "state": {"at(x1,y2)": "false", "die": "@six", "n": "2"},
                "value": 1,
                "action": "go(x1,y2)",
            }
        ]
