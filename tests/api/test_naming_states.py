"""Every way to name a value follows the same rules for numbers and for quotes."""

import json
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dtreg
from dtreg.model.variable import format_state, parse_state

HUGE = 2**53
NAMES = ["10.0", "5", "0.1", "-2.50", "1.1", "1.10", "1_2", "0", str(HUGE), str(HUGE + 1), "a,b"]
PAY = dtreg.Variable("pay", NAMES)
# Each value is worth its position.
DOMAIN = dtreg.Domain(
    [PAY],
    [dtreg.Action("stay", {})],
    dtreg.split(PAY, {name: position for position, name in enumerate(NAMES)}),
    discount=1,
    horizon=0,
)
SPELLINGS = [
    ("10", "10.0"),
    ("1e1", "10.0"),
    ("5E+00", "5"),
    ("5.000", "5"),
    ("1.000000000000000056e-01", "0.1"),
    ("-2.5", "-2.50"),
    ("-0.0", "0"),
    ("1.1", "1.1"),
    ("1.10", "1.10"),
    (str(HUGE + 1), str(HUGE + 1)),
]


@pytest.fixture(scope="module")
def solution():
    return dtreg.solve(DOMAIN)


@pytest.fixture(scope="module")
def exported(solution):
    module = {}
    exec(dtreg.export(solution, "python", show="value"), module)
    return module["value"]


@pytest.fixture
def query(cli, solution, tmp_path):
    solution.save(tmp_path / "pay.json")
    return lambda *more, stdin=None: cli(
        "query", tmp_path / "pay.json", "--format", "json", *more, stdin=stdin
    )


def answers(done):
    assert done.exit_code == 0, done.stderr
    return [(each["state"]["pay"], each["value"]) for each in json.loads(done.stdout)["queries"]]


@pytest.mark.parametrize(("text", "name"), SPELLINGS)
def test_a_numeral_is_the_value_that_equals_it(text, name, solution, exported, query):
    worth = NAMES.index(name)
    assert solution.value(f"pay={text}") == solution.value({"pay": text}) == worth
    assert exported({"pay": text}) == worth
    assert answers(query("--state", f"pay={text}")) == [(name, worth)]
    for stream in f"pay\n{text}", f'{{"pay": {text}}}', f'{{"state": {{"pay": {text}}}}}':
        assert answers(query(stdin=stream)) == [(name, worth)]


@pytest.mark.parametrize(
    ("number", "worth"),
    [(10, 0), (np.uint8(10), 0), (5.0, 1), (np.array(5.0), 1), (np.float32(0.1), 2)],
)
def test_numbers_of_any_type(number, worth, solution, exported):
    assert solution.value({"pay": number}) == exported({"pay": number}) == worth


def test_exact_numbers(solution):
    assert solution.value({"pay": Fraction(-5, 2)}) == solution.value({"pay": Decimal("-2.5")}) == 3
    assert solution.value(f"pay={HUGE + 1}.0") == 9


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.100", "could be '1.1' or '1.10'"),
        ("12", "did you mean '10.0'"),
        ("1_0", "unknown value"),
        ("nan", "unknown value"),
        ("1e9999", "unknown value"),
        (str(HUGE + 2), "unknown value"),
    ],
)
def test_a_number_that_equals_no_value_or_several(text, cause, solution, exported, query):
    with pytest.raises(dtreg.InputError, match=cause):
        solution.value({"pay": text})
    with pytest.raises(ValueError, match="pay must be one of"):
        exported({"pay": text})
    done = query(stdin=f"pay\n{text}")
    assert done.exit_code == 2 and cause in done.stderr


def test_a_truth_value_is_not_a_number(solution):
    with pytest.raises(dtreg.InputError, match="unknown value 'False'"):
        solution.value({"pay": False})


def test_decimal_commas_and_marks_that_may_group_thousands(cli, tmp_path):
    model = dtreg.Model({"load": [1.25, 1250, 7.5], "on": [False, True]})
    model.action("stay")
    domain = model.domain(lambda load, on: load * on, discount=1, horizon=0)
    dtreg.solve(domain).save(tmp_path / "load.json")

    def query(rows):
        return cli("query", tmp_path / "load.json", stdin=rows)

    assert query("load;on\n1,25;1,0\n7.500;1E+00").stdout.split()[1:] == [
        "1.25,true,,1.25",
        "7.5,true,,7.5",
    ]
    assert query("load,on\n1.250,1").stdout.split()[1] == "1.25,true,,1.25"
    for rows in "load;on\n1.250;1", "load;on\n1,250;1", 'load,on\n"1,250",1':
        assert "could be 1250 or 1.25" in query(rows).stderr


def test_starts_and_the_branches_of_a_split():
    assert dtreg.solve(DOMAIN, starts=[{"pay": 10}, "pay=5.0"]).reachable_states == 2
    rate = dtreg.Variable("rate", ["0.50", "1.00"])
    assert dtreg.split(rate, {1: 7, 0.5: 8}) is dtreg.split(rate, {"0.50": 8, "1.00": 7})
    with pytest.raises(dtreg.InputError, match="two branches for one value"):
        dtreg.split(rate, {1: 7, "1.0": 7, 0.5: 8})


@pytest.mark.parametrize("result", [2, "2", np.float32(2), [(2, 0.5), ("2.0", 0.5)]])
def test_the_results_and_the_start_of_a_model(result):
    model = dtreg.Model({"gear": ["1.0", "2.0"]})
    model.action("shift", {"gear": result})
    domain = model.domain(lambda gear: float(gear), discount=0.5, init={"gear": 1})
    assert dtreg.solve(domain).initial_value == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("chances", [(1.5, -0.5), (0.75, 0.75, -0.5), (1, np.nan)])
def test_each_chance_of_a_repeated_value_is_checked(chances):
    with pytest.raises(dtreg.InputError, match=r"outside \[0, 1\]"):
        dtreg.Model({"gear": [1, 2]}).action("shift", {"gear": [(2, each) for each in chances]})


@pytest.mark.parametrize("text", ['pay="a,b"', ' "pay" = "a,b" ,', "pay=“a,b”"])
def test_quotes(text, query):
    assert answers(query("--state", text)) == [("a,b", 10)]


@pytest.mark.parametrize("text", ["pay=a,b", 'pay="a,b', 'pay=""', "=5", "pay"])
def test_text_that_is_not_a_state(text):
    with pytest.raises(dtreg.InputError, match="double quotes around"):
        parse_state(text)


def test_a_printed_state_can_be_given_back(cli, tmp_path):
    (tmp_path / "box.txt").write_text(
        '(variables ("w=h" "a,b" c)) action stay endaction reward ("w=h" ("a,b" (3)) (c (1)))\n'
        "discount 0.5"
    )
    state = '"w=h"="a,b"'
    done = cli("solve", tmp_path / "box.txt", "--state", state)
    assert ["stay", "6", state] in [line.split() for line in done.stdout.splitlines()]


def test_only_names_that_need_quotes_get_them():
    state = {"at(x1,y2)": "true", "cell": "(0, 1)", "pipe": '5" wide'}
    assert format_state(state) == 'at(x1,y2)=true,cell=(0, 1),pipe=5" wide'


WORDS = st.text(' ,=()"“”„a\n', min_size=1, max_size=6)


@given(st.dictionaries(WORDS, WORDS, max_size=4))
def test_any_state_reads_back(state):
    assert parse_state(format_state(state)) == state
