import numpy as np
import pytest

from dtreg.model.tree import Leaf, Product, Split, Sum, split
from dtreg.model.variable import Variable
from dtreg.render.numbers import format_number
from dtreg.render.output import console
from dtreg.render.text.trees import diagram_lines, tree_lines
from dtreg.solution.diagram import Diagram
from tests.solution.samples import (
    DOOR,
    LAMP,
    LIFT,
    LIFT_ACTIONS,
    bits,
    lift,
    parity,
    random_solution,
)


@pytest.fixture
def printed(capsys):
    def lines(renderable):
        console().print(renderable)
        return capsys.readouterr().out.splitlines()

    return lines


def lift_policy(max_lines):
    policy = lift().policy.steps[0]
    return diagram_lines(policy, LIFT, lambda leaf: LIFT_ACTIONS[int(leaf)], max_lines)


@pytest.mark.parametrize("max_lines", [0, 4, 30])
def test_equal_branches_are_joined_and_leaves_share_their_line(max_lines, printed):
    assert printed(lift_policy(max_lines)) == [
        "├─ floor = f1 | f2",
        "│  ├─ door = open → close",
        "│  └─ door = shut → up",
        "└─ floor = f3 → wait",
    ]


def test_a_cut_keeps_the_top_and_counts_the_rest(printed):
    assert printed(lift_policy(2)) == [
        "├─ floor = f1 | f2 … close, up",
        "└─ floor = f3 → wait",
        "… 2 more lines hidden; --max-lines 0 shows everything",
    ]


def test_a_cut_branch_gives_its_range_unless_its_leaves_are_added(printed):
    numbers = split(DOOR, {"open": 10, "shut": 9})
    tree = split(LAMP, {"true": numbers, "false": Sum([numbers, 1])})
    assert printed(tree_lines(tree, format_number, 2))[:2] == [
        "├─ lamp = true … 9 to 10",
        "└─ lamp = false → sum of …",
    ]


def test_sums_products_primes_and_labels_of_several_lines(printed):
    primed = split(DOOR, {"open": 1, "shut": 2}, primed=True)
    assert printed(tree_lines(Sum([3, Product([primed, 4])]), format_number, 30)) == [
        "sum of",
        "├─ term 1 → 3",
        "└─ term 2 → product of",
        "   ├─ factor 1",
        "   │  ├─ door' = open → 1",
        "   │  └─ door' = shut → 2",
        "   └─ factor 2 → 4",
    ]
    assert printed(tree_lines(Split(LAMP, [Leaf("a\nb"), Leaf("c")]), str, 0))[1] == "│     b"
    assert printed(tree_lines(Leaf(5), format_number, 1)) == ["5"]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("max_lines", [1, 2, 7, 20])
def test_shown_and_hidden_lines_add_up(seed, max_lines, printed):
    solution = random_solution(seed)
    value = solution.value_function.diagram
    whole = printed(diagram_lines(value, solution.variables, format_number, 0))
    lines = printed(diagram_lines(value, solution.variables, format_number, max_lines))
    if len(whole) <= max_lines:
        assert lines == whole
    else:
        shown = sum(" = " in line for line in lines)
        assert shown <= max_lines
        assert lines[-1].startswith(f"… {len(whole) - shown:,} more line")


def test_a_test_wider_than_the_cut_opens_in_part(printed):
    wide = Split(Variable("n", map(str, range(500))), map(Leaf, range(500)))
    assert printed(tree_lines(wide, format_number, 2)) == [
        "├─ n = 0 → 0",
        "├─ n = 1 → 1",
        "└─ …",
        "… 498 more lines hidden; --max-lines 0 shows everything",
    ]


def test_a_shared_tree_is_counted_without_unfolding(printed):
    solution = parity(100)
    tree = solution.value_function.diagram.to_tree(solution.variables)
    assert printed(tree_lines(tree, format_number, 10))[-1].startswith("… 2.54e+30 more lines")


def test_cutting_a_million_nodes_looks_only_at_the_top(printed, monkeypatch):
    leaves = 1 << 19
    tested = np.concatenate([np.full(1 << level, level) for level in reversed(range(19))])
    children = np.arange(2 * leaves - 2)
    diagram = Diagram(np.arange(leaves, dtype=float), tested, np.arange(leaves) * 2, children)
    visited, children_of = [], Diagram.children_of
    monkeypatch.setattr(Diagram, "children_of", lambda d, n: visited.append(n) or children_of(d, n))
    lines = printed(diagram_lines(diagram, bits(19), format_number, 30))
    assert lines[-1].startswith("… at least 1,048,544 more lines")
    assert len(visited) < 100


def test_a_thousand_levels(printed):
    tree = Leaf(0)
    for variable in bits(1000):
        tree = Split(variable, [Leaf(1), tree])
    lines = printed(tree_lines(tree, format_number, 0))
    assert (len(lines), lines[-1].strip()) == (2000, "└─ b0 = yes → 0")
    assert "1,970 more lines" in printed(tree_lines(tree, format_number, 30))[-1]
