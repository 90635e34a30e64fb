"""The sums that are shown are the sums that were used."""

import math
import random

import pytest

from dtreg.model.action import Action
from dtreg.regression.algorithm import Regression
from dtreg.regression.arithmetic import total, weighed_branches
from dtreg.regression.terms import terms_of
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import random_network
from tests.regression.support import build, chance, conjunction, flags


def explanations(seed):
    network = random_network(random.Random(seed))
    domain = build(network)
    terms = terms_of(domain.reward)
    return network, [Regression(domain.actions[0], term).explained() for term in terms]


def agrees(state, assignment):
    return all(state[int(variable.name[1:])] == index for variable, index in assignment)


def test_each_calculation_gives_true_probabilities():
    checked = 0
    for seed in range(80):
        network, explained = explanations(seed)
        flat = FlatMDP(network)
        for weighing in (w for each in explained for s in each.stages for w in s.weighings):
            calculation = weighing.calculation
            assert sum(total(terms) for _, terms in calculation.rows) == pytest.approx(1)
            if weighing.given:  # a factor of a later joint, whose check covers it
                continue
            row = next(n for n, s in enumerate(flat.states) if agrees(s, weighing.context.items()))
            for outcome, terms in calculation.rows:
                event = list(zip(calculation.result, outcome, strict=True))
                inside = [agrees(after, event) for after in flat.states]
                assert total(terms) == pytest.approx(flat.transitions[0, row, inside].sum())
            checked += 1
    assert checked > 20


def test_the_branches_at_a_leaf_add_up_to_its_value():
    for seed in range(60):
        for explanation in explanations(seed)[1]:
            for label, value in explanation.labelled.values.items():
                branches, complete = weighed_branches(label)
                assert complete
                assert sum(branch.probability for branch in branches) == pytest.approx(1)
                assert math.fsum(b.probability * b.value for b in branches) == pytest.approx(value)


def test_only_the_first_branches_are_listed():
    xs = flags(8)
    regression = Regression(Action("a", dict.fromkeys(xs, chance(0.5))), conjunction(xs))
    (label,) = regression.labelled().values
    branches, complete = weighed_branches(label, 3)
    assert [branch.probability for branch in branches] == [2**-8, 2**-8, 2**-7]
    assert not complete
