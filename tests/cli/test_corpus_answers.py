"""Other people's domains, from the solve through to queries, simulation and exports."""

import csv
import io
import json
import math
import random

import pytest

from dtreg import load, solve
from dtreg.formats.policy_file import read_policy_file
from dtreg.formats.saved.solutions import read_solution
from dtreg.model.variable import parse_state
from dtreg.solution.lookup import look_up
from tests.solution.samples import all_states

NAMES = [
    "classic/coffee2.cost.dat",
    "pomdp/cppo3.txt",
    "classic/factory3.dat",
    "ippc/sysadmin_1.spudd",
]


@pytest.fixture(scope="module", params=NAMES)
def solved(request, corpus, tmp_path_factory):
    source, saved = corpus / request.param, tmp_path_factory.mktemp("solved") / "s.json"
    domain = load(source, fully_observable=True)
    solve(domain, tolerance=1e-6).save(saved)
    samples = json.loads((corpus / "expected.json").read_text())[request.param]["samples"]
    return source, domain, saved, samples


def test_streamed_queries_give_the_known_answers(solved, cli):
    _, _, saved, samples = solved
    stdin = "\n".join(json.dumps(parse_state(sample["state"])) for sample in samples)
    answers = map(json.loads, cli("query", saved, stdin=stdin).stdout.splitlines())
    for answer, sample in zip(answers, samples, strict=True):
        assert answer["value"] == pytest.approx(sample["value"], rel=1e-8, abs=2e-6)
        assert answer["action"] in sample["best_actions"]


def test_simulated_returns_agree_with_the_known_value(solved, cli):
    source, _, saved, samples = solved
    arguments = [source, "--fully-observable", "--policy", saved, "--format", "json"]
    for sample in sorted(samples, key=lambda sample: sample["value"])[-3:]:
        printed = json.loads(cli("simulate", *arguments, "--state", sample["state"]).stdout)
        assert abs(printed["mean_return"] - sample["value"]) <= 4 * printed["standard_error"] + 1e-5
        assert abs(printed["value"] - sample["value"]) <= printed["error_bound"] + 1e-5


def test_exports_give_the_solutions_action(solved, cli, tmp_path):
    _, domain, saved, _ = solved
    solution, variables, rng = read_solution(saved), domain.variables, random.Random(0)
    if math.prod(len(variable.values) for variable in variables) <= 5000:
        states = all_states(variables)
    else:
        states = [{x.name: rng.choice(x.values) for x in variables} for _ in range(1000)]
    module = {}
    exec(cli("export", saved, "--format", "python").stdout, module)
    cli("export", saved, "--format", "spudd", "--output", tmp_path / "policy.txt")
    typed = read_policy_file(tmp_path / "policy.txt", domain).at(1)
    for state in states:
        action = solution.action(state)
        assert module["policy"](state) == action
        assert solution.actions[int(look_up(typed, variables, state))] == action
    rules = list(csv.DictReader(io.StringIO(cli("export", saved, "--format", "csv").stdout)))
    for rule in rng.sample(rules, min(len(rules), 300)):
        state = {x.name: rule[x.name] for x in variables if rule[x.name]}
        assert solution.action(state) == rule["action"]
