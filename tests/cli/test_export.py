import csv
import io
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from dtreg.formats.policy_file import read_policy_file, read_value_file
from dtreg.formats.saved.solutions import write_solution
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split
from dtreg.model.variable import Variable
from dtreg.render.names import visible
from dtreg.solution.diagram import Diagram
from dtreg.solution.lookup import look_up
from tests.solution.samples import (
    AWKWARD,
    all_states,
    awkward,
    bits,
    lift,
    parity,
    random_solution,
    solution_of,
)

SOLUTIONS = [lift(), lift(horizon=4), *(random_solution(n, [None, 3][n % 2]) for n in range(6))]


@pytest.fixture
def export(cli, tmp_path):
    def run(solution, kind, *arguments):
        write_solution(solution, tmp_path / "s.json")
        return cli("export", tmp_path / "s.json", "--format", kind, *arguments)

    return run


@pytest.fixture
def module(export):
    def load(solution, *arguments):
        names = {}
        exec(export(solution, "python", *arguments).stdout, names)
        return names

    return load


@pytest.mark.parametrize("solution", [*SOLUTIONS, awkward(), parity(9)])
def test_python_agrees_in_every_state(solution, module):
    policy, value = module(solution)["policy"], module(solution, "--show", "value")["value"]
    for state in all_states(solution.variables):
        assert (policy(state), value(state)) == (solution.action(state), solution.value(state))
        for steps in range(1, (solution.horizon or 0) + 1):
            assert policy(state, steps_left=steps) == solution.action(state, steps)


def test_python_reads_as_plain_conditions(export):
    assert (
        '    if state["floor"] == "f3":\n'
        '        return "wait"\n'
        '    if state["door"] == "open":\n'
        '        return "close"\n'
        '    return "up"\n'
    ) in export(lift(), "python").stdout


@pytest.mark.parametrize(
    ("state", "steps", "error"),
    [
        ({"floor": "f9"}, 2, "floor must be one of"),
        ({"flor": "f1"}, 2, "unknown variable"),
        ({"floor": "f1"}, 2, "'door'"),
        ({"floor": "f2", "door": "open"}, 2, "not reachable"),
        ({"floor": "f3"}, 0, "between 1 and 2"),
    ],
)
def test_python_never_guesses(state, steps, error, module):
    with pytest.raises((ValueError, KeyError), match=error):
        module(lift(horizon=2, reachable=True))["policy"](state, steps)


def chain(count):
    tree = Leaf(0)
    for variable in bits(count):
        tree = Split(variable, [Leaf(1), tree])
    return solution_of(bits(count), ["even", "odd"], tree, [tree])


@pytest.mark.slow
@pytest.mark.parametrize("deep", [parity, chain])
def test_python_runs_at_any_depth_in_a_plain_interpreter(deep, export, tmp_path):
    export(deep(1500), "python", "--output", tmp_path / "deep.py")
    script = "import deep; print(deep.policy(dict.fromkeys(deep.VARIABLES, 'yes')))"
    assert subprocess.check_output([sys.executable, "-S", "-c", script], cwd=tmp_path) == b"even\n"


def test_python_with_thousands_of_values(module):
    tree = Split(wide := Variable("n", map(str, range(3000))), map(Leaf, range(3000)))
    solution = solution_of([wide], wide.values, tree, [tree])
    assert module(solution)["policy"]({"n": "2998"}) == "2998"


@pytest.mark.parametrize("solution", SOLUTIONS)
def test_spudd_reads_back(solution, export, tmp_path):
    variables = solution.variables
    domain = Domain(variables, [Action(name, {}) for name in solution.actions], discount=0.5)
    export(solution, "spudd", "--output", tmp_path / "policy.txt")
    export(solution, "spudd", "--show", "value", "--output", tmp_path / "value.txt")
    policy = read_policy_file(tmp_path / "policy.txt", domain).at(1)
    value = Diagram.from_tree(read_value_file(tmp_path / "value.txt", domain), variables)
    for state in all_states(variables):
        assert solution.actions[int(look_up(policy, variables, state))] == solution.action(state)
        assert look_up(value, variables, state) == solution.value(state)


@pytest.mark.parametrize("solution", SOLUTIONS)
@pytest.mark.parametrize(("show", "column"), [("policy", "action"), ("value", "value")])
def test_exactly_one_rule_fits_each_state(solution, show, column, export):
    rules = list(csv.DictReader(io.StringIO(export(solution, "csv", "--show", show).stdout)))
    for state in all_states(solution.variables):
        fitting = [r[column] for r in rules if all(r[x] in ("", v) for x, v in state.items())]
        assert fitting == [str(getattr(solution, column)(state))]


def test_rules_leave_out_unsolved_states_and_take_steps_left(export):
    result = export(lift(reachable=True), "csv")
    assert result.stdout.split()[1:] == [
        "f1,open,,close",
        "f1,shut,,up",
        "f2,shut,,up",
        "f3,,,wait",
    ]
    assert "only reachable states" in result.stderr
    assert export(lift(horizon=2), "csv", "--steps-left", 1).stdout.split()[1:] == [",,,wait"]


def test_a_name_is_no_formula_in_a_spreadsheet(export):
    rows = list(csv.reader(io.StringIO(export(awkward(), "csv").stdout)))
    assert [row[1] for row in rows[1:]] == [n if n != "=1+1" else "'=1+1" for n in AWKWARD]


def test_endless_rules_stream_and_end_quietly_with_their_reader(export, tmp_path):
    assert "fill the disk" in export(parity(60), "csv", "--output", tmp_path / "out").stderr
    command = [sys.executable, "-m", "dtreg", "export", tmp_path / "s.json", "--format", "csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout.readline().endswith(b"b59,action\n")
        child.stdout.close()
        assert child.stderr.read().count(b"\n") == 1  # the warning about their number
    assert child.returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dot", "html", "python", "spudd"])
def test_shared_nodes_stay_shared(kind, export):
    result = export(parity(1000), kind)
    assert result.exit_code == 0
    assert len(result.stdout) < 500_000


@pytest.mark.parametrize(
    ("solution", "arguments", "message"),
    [
        (lift(horizon=3), ["--show", "value", "--steps-left", 2], "solve with --horizon 2"),
        (lift(horizon=3), ["--steps-left", 4], "between 1 and"),
        (lift(horizon=0), [], "no policy"),
    ],
)
@pytest.mark.parametrize("kind", ["dot", "python", "spudd", "csv"])
def test_what_a_solution_does_not_hold(kind, solution, arguments, message, export):
    result = export(solution, kind, *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def drawn_texts(dot):
    if not shutil.which("dot"):
        pytest.skip("Graphviz is not installed")
    svg = ElementTree.fromstring(subprocess.check_output(["dot", "-Tsvg"], input=dot.encode()))
    return [text.text.strip() for text in svg.iter("{http://www.w3.org/2000/svg}text")]


def test_graphviz_draws_joined_branches_and_names_as_they_are(export):
    texts = drawn_texts(export(lift(), "dot").stdout)
    assert {"floor", "f1 | f2", "door", "close", "up", "wait"} <= set(texts)
    assert texts.count("door") == 1
    texts = drawn_texts(export(awkward(), "dot").stdout)
    assert all(texts.count(visible(name)) == 2 for name in AWKWARD)


def test_graphviz_draws_the_top_of_a_large_value(export):
    texts = drawn_texts(export(parity(600), "dot", "--show", "value", "--max-nodes", 5).stdout)
    assert texts.count("b2 …") == 2
    assert "1,196 more nodes are hidden under the dashed tests" in texts
