import random

import pytest
from hypothesis import given

from dtreg.formats.spudd.typed_trees import read_policy_tree, read_value_tree
from dtreg.formats.spudd.writer import write_domain, write_policy_tree, write_value_tree
from dtreg.formats.text.source import Source
from dtreg.model.action import Action
from dtreg.model.chances import Chances
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split, certainty, nodes
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError
from tests.formats.spudd.reading import read
from tests.oracle.networks import networks
from tests.oracle.richer import KINDS, richer_network
from tests.solving import built


@pytest.mark.slow
@given(networks(horizons=(None, 0, 5)))
def test_random_domains_read_back_equal(network):
    domain = read(network.text())
    assert read(write_domain(domain)) == domain


@pytest.mark.parametrize("kind", KINDS)
def test_the_richer_forms_read_back_equal(kind):
    for seed in range(40):
        domain = built(richer_network(seed, kind))
        assert read(write_domain(domain)) == domain


@pytest.mark.parametrize(
    "name",
    [
        *("cost", "COST", "requires", "terminal", "else", "Else", "endaction", "variables"),
        *("intermediates", "obsdd", "1", "-1", "0.5", "tree1", "+", "|", "b|c", "b | c", "2..4"),
        *("at(x1,y2)", "@six", "set(d1)=@high+go(a,b)", "roll#2", "(1, 2)", "a b", "x'", "x’"),
        *("a//b", "/*", "*/", "−1", "nan", "SAMElone", "loneb", "1-5"),
    ],
)
def test_awkward_names_read_back_equal(name):
    variable, lone = Variable(name, [name, "b", "c", *range(2, 22)]), Variable("lone", [name])
    hidden = Variable(f"{name}2", ["b", name])
    odd = Split(lone, [Leaf(0.1 + 0.2)])
    tree = Split(variable, [Leaf(1e-300), odd, Leaf(1e-300), *[Leaf(7)] * 3, *[Leaf(0)] * 17])
    sure = [certainty(variable, index) for index in range(23)]
    spread = Leaf(Chances.of(23, dict.fromkeys([0, 3, 4, 5], 0.25)))
    cpt = Split(hidden, [Split(variable, [sure[4], sure[0], *sure[2:]]), spread], True)
    outcome = Split(variable, tree.children, True)
    actions = [
        Action(name, {variable: cpt, hidden: (0, 1)}, outcome, requires=tree),
        Action("go (on)", {}, 1),
    ]
    optional = {"terminal": tree, "final": odd, "init": tree, "reachable_only": True}
    domain = Domain(
        [variable, lone], actions, tree, discount=1, horizon=2, intermediates=[hidden], **optional
    )
    assert read(write_domain(domain)) == domain


def test_integers_are_written_as_ranges():
    text = (
        "(variables (n -5..9999)) action go n (n (-5..3 | 7 (n' (0..99 (0.01)))) (else (SAMEn)))"
        'endaction action reset n ("0") endaction discount 0.5'
    )
    written = write_domain(read(text))
    assert "(n -5..9999)" in written
    assert "n (n (-5..3 | 7 (n' (0..99 (0.01)))) (else (SAMEn)))" in written
    assert 'n ("0")' in written


@pytest.mark.parametrize("name", ['say "hi"', "a\nb", "a" * 1001], ids=["quote", "line", "long"])
def test_a_variable_name_that_would_not_read_back_is_refused(name):
    variable = Variable("x", [name, "other"])
    with pytest.raises(InputError, match="cannot write the name"):
        write_value_tree(Split(variable, [Leaf(0), Leaf(1)]), [variable])


@pytest.mark.parametrize("name", ['say "hi"', "a\nb"])
def test_an_action_name_that_would_not_read_back_is_refused(name):
    with pytest.raises(InputError, match="cannot write the action name"):
        write_policy_tree(Leaf(0), [], [name])


@pytest.mark.slow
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
