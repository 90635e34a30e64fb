"""PPDDL by brute force: an interpreter, and a linear program over the states that it finds.

It takes well-formed, lower-case text whose objects all have one type.
"""

import itertools
import re
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import lil_matrix


def expressions(text):
    stack = [[]]
    for word in re.findall(r"[()]|[^\s()]+", re.sub(";.*", "", text)):
        if word == "(":
            stack.append([])
        elif word == ")":
            done = stack.pop()
            stack[-1].append(done)
        else:
            stack[-1].append(word)
    return stack[0]


def atom_name(words):
    return f"{words[0]}({','.join(words[1:])})" if words[1:] else words[0]


class Problem:
    def __init__(self, text):
        sections = [section for definition in expressions(text) for section in definition[2:]]
        self.parts = {section[0]: section[1:] for section in sections}
        self.objects = self.parts.get(":constants", []) + self.parts.get(":objects", [])
        self.schemas = {
            each[1]: dict(zip(each[2::2], each[3::2], strict=True))
            for each in sections
            if each[0] == ":action"
        }
        self.has_costs = "crease " in text
        self.start = {}
        for chance, added, _, _ in self.outcomes(["and", *self.parts[":init"]], set(), {}):
            self.start[added] = self.start.get(added, 0) + chance

    def bindings(self, variables, outer):
        for objects in itertools.product(self.objects, repeat=len(variables)):
            yield outer | dict(zip(variables, objects, strict=True))

    def holds(self, formula, state, binding):
        head, *rest = formula
        if head in ("and", "or"):
            return (all if head == "and" else any)(self.holds(x, state, binding) for x in rest)
        if head in ("forall", "exists"):
            found = (self.holds(rest[1], state, each) for each in self.bindings(rest[0], binding))
            return (all if head == "forall" else any)(found)
        if head == "not":
            return not self.holds(rest[0], state, binding)
        if head == "imply":
            return self.holds(["or", ["not", rest[0]], rest[1]], state, binding)
        words = [binding.get(word, word) for word in formula]
        return words[1] == words[2] if head == "=" else atom_name(words) in state

    def outcomes(self, effect, state, binding):
        """Each has a chance, the atoms added, those deleted, and a cost."""
        (head, *rest), none = effect, frozenset()
        if head in ("and", "forall"):
            parts = [(each, binding) for each in rest]
            if head == "forall":
                parts = [(rest[1], each) for each in self.bindings(rest[0], binding)]
            # Only a cost's mean matters, so it is kept apart from the atoms.
            joint, mean = {(none, none): Fraction(1)}, 0
            for part, own in parts:
                earlier, joint = joint, {}
                for q, more, gone, extra in self.outcomes(part, state, own):
                    mean += q * extra
                    for (added, deleted), p in earlier.items():
                        key = added | more, deleted | gone
                        joint[key] = joint.get(key, 0) + p * q
            return [(p, added, deleted, mean) for (added, deleted), p in joint.items()]
        if head == "when":
            is_on = self.holds(rest[0], state, binding)
            return self.outcomes(rest[1] if is_on else ["and"], state, binding)
        if head == "probabilistic":
            chances = [*map(Fraction, rest[::2])]
            branches = zip([*chances, 1 - sum(chances)], [*rest[1::2], ["and"]], strict=True)
            return [
                (p * q, *others)
                for p, branch in branches
                for q, *others in self.outcomes(branch, state, binding)
                if p
            ]
        if head in ("increase", "decrease"):
            sign = 1 if (head == "increase") == (rest[0] == ["total-cost"]) else -1
            return [(Fraction(1), none, none, sign * Fraction(rest[1]))]
        words = [binding.get(word, word) for word in (rest[0] if head == "not" else effect)]
        atom = frozenset([atom_name(words)])
        return [(Fraction(1), none, atom, 0) if head == "not" else (Fraction(1), atom, none, 0)]

    def is_goal(self, state):
        return self.holds(self.parts[":goal"][0], state, {})

    def choices(self, state):
        """For each action that is allowed, its expected cost and the chance of each next state."""
        found = {}
        for name, schema in self.schemas.items():
            for binding in self.bindings(schema.get(":parameters", []), {}):
                if self.holds(schema.get(":precondition", ["and"]), state, binding):
                    cost, chances = 0 if self.has_costs else 1, {}
                    for p, added, deleted, own in self.outcomes(schema[":effect"], state, binding):
                        after, cost = state - deleted | added, cost + p * own
                        chances[after] = chances.get(after, 0) + p
                    found[atom_name([name, *binding.values()])] = cost, chances
        return found

    def graph(self, most=10_000):
        """The choices of each reachable state, where a goal has none. None for too many."""
        graph, waiting = {}, list(self.start)
        while waiting and len(graph) <= most:
            if (state := waiting.pop()) not in graph:
                graph[state] = {} if self.is_goal(state) else self.choices(state)
                waiting += [after for _, chances in graph[state].values() for after in chances]
        return None if waiting else graph

    def least_costs(self, graph, price, step=None):
        """Over policies that end, with `step` in place of each cost. None if they are unbounded.

        They are the greatest numbers that exceed neither the price nor any action's backup.
        """
        numbers = {state: number for number, state in enumerate(graph)}
        choices = [(state, *choice) for state in graph for choice in graph[state].values()]
        matrix = lil_matrix((len(choices) + 1, len(graph)))
        for row, (state, _, chances) in enumerate(choices):
            for after, chance in (chances | {state: chances.get(state, 0) - 1}).items():
                matrix[row, numbers[after]] = -float(chance)
        costs = [float(cost if step is None else step) for _, cost, _ in choices]
        bounds = [(0, 0) if self.is_goal(state) else (None, price) for state in graph]
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        found = linprog(-np.ones(len(graph)), matrix, [*costs, 0], bounds=bounds, options=tight)
        return dict(zip(graph, found.x, strict=True)) if found.success else None
