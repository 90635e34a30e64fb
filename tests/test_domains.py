"""The examples, and the samples in the manual, say what their comments claim."""

import re

import pytest

import dtreg
from dtreg.formats.spudd.typed_trees import read_policy_tree
from dtreg.formats.text.source import Source
from tests.formats.spudd.reading import look_up, read

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "action", "arcs"),
    [
        ("greenhouse", "water", {"soil mould", "soil plant", "mould plant"}),
        ("rollout", "deploy", {"service release"}),
        ("relay", "transmit", {"a b", "b c"}),
        ("press", "overhaul", set()),
    ],
)
def test_correlated_effects_of_the_examples(domains, name, action, arcs):
    domain = read((domains / f"{name}.txt").read_text())
    assert {f"{x.name} {y.name}" for x, y in domain.action(action).arcs} == arcs


def test_the_samples_in_the_manual(domains):
    manual = (domains.parent / "docs" / "format.md").read_text(encoding="utf-8")
    domain_text, _, policy_text, _ = re.findall(r"```\n(.*?)```", manual, re.DOTALL)
    domain = read(domain_text)
    actions = [action.name for action in domain.actions]
    policy = read_policy_tree(Source("policy", policy_text), domain.variables, actions)
    assert actions[int(look_up(policy, {"fuse": "blown"}))] == "mend"


def test_the_orchard_shares_one_frost(domains):
    folder = domains / "rddl"
    domain = dtreg.load(folder / "orchard.rddl", folder / "orchard-three-plots.rddl")
    arcs = {(x.name, y.name) for x, y in domain.action("heat(hollow)+heat(slope)").arcs}
    assert arcs == {("frost", "blossom(ridge)"), ("frost", "forecast")}
