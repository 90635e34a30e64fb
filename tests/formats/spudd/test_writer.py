import random

import pytest
from hypothesis import given

from dtreg.formats.spudd.typed_trees import read_policy_tree, read_value_tree
from dtreg.formats.spudd.writer import write_domain, write_policy_tree, write_value_tree
from dtreg.formats.text.source import Source
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.tree import Leaf, Split, nodes
from dtreg.model.variable import Variable
from tests.formats.spudd.reading import read
from tests.oracle.networks import networks


@given(networks(horizons=(None, 0, 5)))
def test_random_domains_read_back_equal(network):
    domain = read(network.text())
    assert read(write_domain(domain)) == domain


@pytest.mark.parametrize(
    "name", ["cost", "COST", "else", "Else", "endaction", "variables", "obsdd", "1", "tree1", "+"]
)
def test_awkward_names_read_back_equal(name):
    variable = Variable(name, [name, "b", "c", "d"])
    lone = Variable("lone", [name])
    tree = Split(variable, [Leaf(1e-300), Split(lone, [Leaf(0.1 + 0.2)]), Leaf(0), Leaf(0)])
    actions = [Action(name, {variable: (0, 1, 0, 0)}, tree), Action("go (on)", {}, 1)]
    domain = Domain([variable, lone], actions, tree, discount=0.5)
    assert read(write_domain(domain)) == domain


@pytest.mark.parametrize("name", ["a b", "a(1)", "x'", "x’", "a//b", "a,b", "−1", "a\nb"])
def test_a_variable_name_that_would_not_read_back_is_refused(name):
    variable = Variable("x", [name, "other"])
    with pytest.raises(InputError, match="cannot write the name"):
        write_value_tree(Split(variable, [Leaf(0), Leaf(1)]), [variable])


@pytest.mark.parametrize("name", ['say "hi"', "", "a\nb"])
def test_an_action_name_that_would_not_read_back_is_refused(name):
    with pytest.raises(InputError, match="cannot write the action name"):
        write_policy_tree(Leaf(0), [], [name])


def test_a_graph_is_written_in_proportion_to_its_nodes():
    rng = random.Random(0)
    variables = [Variable(f"x{i}", ["a", "b", "c"]) for i in range(40)]
    actions = ["tree1", "go on", "2"]
    level = [Leaf(position) for position in range(3)]
    for variable in variables:
        level = [Split(variable, rng.choices(level, k=3)) for _ in range(100)]
    tree = level[0]
    text = write_policy_tree(tree, variables, actions)
    assert len(text) < 100 * len(list(nodes(tree)))
    assert read_policy_tree(Source("p", text), variables, actions) is tree
    assert read_value_tree(Source("v", write_value_tree(tree, variables)), variables) is tree
