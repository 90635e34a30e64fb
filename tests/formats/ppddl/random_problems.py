"""Random PPDDL text that uses every form of the language, and its comparison with brute force."""

import random
import re

import pytest

import dtreg
from tests.oracle.ppddl import Problem

ARITIES = {"p": 0, "q": 0, "r": 1, "s": 1, "t": 2, "fixed": 2}
OBJECTIVES = {"own": {}, "unit": {"unit_costs": True}, "chance": {"goal_probability": True}}


class Tangle:
    """Formulas of any shape, over a few atoms."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.objects = ["a", "b", "c"][: rng.choice([1, 2, 2, 3])]
        self.changing = [*ARITIES][: 5 if len(self.objects) < 3 else 4]
        self.costs = rng.choice([None, "increase (total-cost)", "decrease (reward)"])

    def atom(self, terms, names=ARITIES):
        name = self.rng.choice([*names])
        return f"({' '.join([name, *self.rng.choices(terms, k=ARITIES[name])])})"

    def condition(self, terms, depth=2):
        rng = self.rng
        kind = rng.choice(["and", "and", "or", "not", "imply", "forall", "exists", "=", "", "", ""])
        if not (depth and kind):
            return self.atom(terms) if rng.random() < 0.75 else f"(not {self.atom(terms)})"
        if kind == "=":
            return f"(= {rng.choice(terms)} {rng.choice(terms)})"
        if kind in ("forall", "exists"):
            variable = rng.choice(["?x", "?u"])
            return (
                f"({kind} ({variable}) {self.condition([*terms, variable, variable], depth - 1)})"
            )
        count = {"not": 1, "imply": 2}.get(kind) or rng.randint(1, 3)
        return f"({kind} {' '.join(self.condition(terms, depth - 1) for _ in range(count))})"

    def effect(self, terms, depth=3):
        rng = self.rng
        kind = rng.choice(["and", "and", "when", "forall", "draw", "draw", "cost", ""])
        if kind == "cost" and self.costs:
            return f"({self.costs} {rng.choice([1, 2, 0.5, 7])})"
        if not depth or kind in ("", "cost"):
            atom = self.atom(terms, self.changing)
            return atom if rng.random() < 0.6 else f"(not {atom})"
        if kind == "when":
            return f"(when {self.condition(terms, 1)} {self.effect(terms, depth - 1)})"
        if kind == "forall":
            return f"(forall (?v) {self.effect([*terms, '?v', '?v'], depth - 1)})"
        if kind == "and":
            parts = [self.effect(terms, depth - 1) for _ in range(rng.randint(2, 3))]
        else:
            chances = rng.choice(
                [["1/2", "0.5"], [".3"], ["1/3", "0", "1/6"], ["0.9", "0.05"], ["1"]]
            )
            parts = [f"{chance} {self.effect(terms, depth - 1)}" for chance in chances]
        return f"({'and' if kind == 'and' else 'probabilistic'} {' '.join(parts)})"

    def text(self):
        rng, objects, actions = self.rng, self.objects, []
        for number in range(rng.randint(3, 6)):
            terms = [*(parameters := ["?x", "?y"][: rng.randint(0, 2)]) * 3, objects[0]]
            actions.append(
                f"(:action act{number} :parameters ({' '.join(parameters)})\n"
                f" :precondition (or {self.condition(terms)} {self.condition(terms, number % 2)})\n"
                f" :effect (and {self.effect(terms)} {self.effect(terms)}))"
            )
        facts = [self.atom(objects) for _ in range(rng.randint(1, 7))]
        for _ in range(rng.choice([0, 0, 1, 2])):
            one, two, three = (self.atom(objects) for _ in range(3))
            facts.append(f"(probabilistic 0.4 {one} 1/4 (and {two} {three}))")
        declared = [f"({name} {' '.join(['?a', '?b'][:count])})" for name, count in ARITIES.items()]
        text = (
            f"(define (domain d) (:constants {objects[0]}) (:predicates {' '.join(declared)})\n"
            f"{chr(10).join(actions)})\n"
            f"(define (problem e) (:domain d) (:objects {' '.join(objects[1:])})\n"
            f" (:init {' '.join(facts)}) (:goal GOAL))"
        )
        # The goal is a part of a state that can be reached, or else some condition.
        problem = Problem(text.replace("GOAL", "(or)"))
        last = [*(problem.graph(most=100) or problem.start)][-1]
        new = sorted(last - min(problem.start, key=sorted))[:3]
        atoms = " ".join("(" + re.sub("[(,]", " ", atom).rstrip(")") + ")" for atom in new)
        other = f"(or {self.condition(objects)} {self.condition(objects)})"
        return text.replace("GOAL", f"(and {atoms} {other})")


def journey(seed):
    """Mostly one-way roads, with things to pick up and risks. So atoms cease to matter."""
    rng, actions = random.Random(seed), []
    count, is_priced = rng.randint(3, 7), rng.random() < 0.6
    things = [f"(has{n})" for n in range(3)]

    def paid():
        return f"(increase (total-cost) {rng.choice([0, 0, 1, 3])})" * is_priced

    for here in range(count):
        for there in {here + 1, *rng.choices(range(max(here - 1, 0), count + 1), k=2)} - {here}:
            need = rng.choice(["", "", *things, f"(not {things[0]})", f"(or {things[1]} (lies0))"])
            lost, other = rng.choice([*things, "(alive)"]), rng.randint(here, count)
            move = rng.choice(
                [
                    f"(at{there}) (probabilistic 0.3 (not {lost}))",
                    f"(probabilistic 0.6 (at{there}) 0.4 (and (at{other}) (not {lost})))",
                    f"(probabilistic 0.2 (at{there}) 0.8 (at{here}))",
                    f"(at{there}) (when (not {things[2]}) (probabilistic 0.1 (not (alive))))",
                ]
            )
            actions.append((f"(at{here}) (alive) {need}", f"(not (at{here})) {move} {paid()}"))
        gain = f"(probabilistic {rng.choice([1, 0.7])} {rng.choice(things)})"
        actions.append((f"(at{here}) (lies{here})", f"(not (lies{here})) {gain} {paid()}"))
    atoms = [f"({name}{n})" for name in ("at", "lies") for n in range(count + 1)]
    lines = [
        f"(:action act{number} :precondition (and {need}) :effect (and {effect}))"
        for number, (need, effect) in enumerate(actions)
    ]
    lying = [f"(probabilistic {rng.choice([1, 1, 1, 0.5])} (lies{n}))" for n in range(count)]
    return (
        f"(define (domain d) (:predicates (alive) {' '.join(atoms + things)})\n"
        f"{chr(10).join(lines)})\n"
        f"(define (problem e) (:domain d) (:init (at0) (alive) {' '.join(lying)})\n"
        f" (:goal (and (alive) (at{count}) {rng.choice(['', things[1]])})))"
    )


def named(state, variables):
    return {x.name: x.name in state for x in variables if x.name != "_gave-up"}


def check(text, objective, solve, price=20):
    """The solution that `solve` gives, once it has agreed with brute force in all of its scope.

    Its policy is also played in the oracle's graph, where it must end and earn the value.
    """
    problem, is_chance = Problem(text), objective == "chance"
    if (graph := problem.graph(most=400)) is None:
        return None
    options = OBJECTIVES[objective] | ({} if is_chance else {"give_up": price})
    solution, step = solve(dtreg.loads(text, **options)), {"unit": 1, "chance": 0}.get(objective)
    price, top = (1, 1) if is_chance else (price, 0)
    costs, margin = problem.least_costs(graph, price, step), solution.error_bound + 1e-8

    def at_start(numbers):
        return sum(float(chance) * numbers[state] for state, chance in problem.start.items())

    assert solution.error_bound <= 1e-6
    assert solution.initial_value == pytest.approx(top - at_start(costs), abs=margin)
    chain, waiting = {}, list(problem.start if solution.scope.is_pruned else graph)
    while waiting:
        if (state := waiting.pop()) not in chain:
            given = named(state, solution.variables)
            assert solution.value(given) == pytest.approx(top - costs[state], abs=margin)
            action = solution.action(given)
            assert (action is None) == problem.is_goal(state)
            chain[state] = {} if action in (None, "give-up") else {action: graph[state][action]}
            waiting += [after for _, chances in chain[state].values() for after in chances]
    ending = {state for state in chain if not chain[state]}
    while more := {
        state for state in chain.keys() - ending for _, x in chain[state].values() if ending & {*x}
    }:
        ending |= more
    assert ending == chain.keys()
    for state, own in problem.least_costs(chain, price, step).items():
        assert own <= costs[state] + solution.loss_bound + 1e-8
    if solution.goal_probability is not None:
        failing = at_start(problem.least_costs(chain, 1, 0))
        assert solution.goal_probability == pytest.approx(1 - failing, abs=1e-7)
    return solution
