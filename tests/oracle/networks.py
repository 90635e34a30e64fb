"""Random factored MDPs as plain data, and as domain text.

A tree is a number, a list of probabilities, or a tuple (variable, primed, subtrees).
"""

from dataclasses import dataclass, field


@dataclass
class Network:
    sizes: list  # variable i is called x<i>, and its values v0, v1, ...
    effects: list  # for each action a<i>: {variable: tree}
    costs: list
    reward_terms: list
    discount: float = 0.9
    horizon: int | None = None
    init_factors: list | None = None
    hidden_sizes: list = field(default_factory=list)  # intermediates, numbered after the variables
    requires: dict = field(default_factory=dict)  # {action: tree}
    terminal: object = None
    final: object = None
    average: bool = False
    measures: dict = field(default_factory=dict)  # {name: (tree, [a tree for each action])}

    def text(self):
        declared = [
            f"(x{i} {' '.join(f'v{v}' for v in range(size))})"
            for i, size in enumerate(self.sizes + self.hidden_sizes)
        ]
        lines = [f"(variables {' '.join(declared[: len(self.sizes)])})"]
        if self.hidden_sizes:
            lines.append(f"(intermediates {' '.join(declared[len(self.sizes) :])})")
        for index, (effects, cost) in enumerate(zip(self.effects, self.costs, strict=True)):
            lines.append(f"action a{index}")
            if index in self.requires:
                lines.append(f"  requires {tree_text(self.requires[index])}")
            lines += [f"  x{variable} {tree_text(tree)}" for variable, tree in effects.items()]
            lines += [f"  measure {m} {tree_text(t[1][index])}" for m, t in self.measures.items()]
            lines += [f"  cost {tree_text(cost)}", "endaction"]
        lines.append(f"reward [+ {' '.join(map(tree_text, self.reward_terms))}]")
        if self.init_factors:
            lines.append(f"init [* {' '.join(map(tree_text, self.init_factors))}]")
        for keyword, tree in ("terminal", self.terminal), ("final", self.final):
            if tree is not None:
                lines.append(f"{keyword} {tree_text(tree)}")
        lines += [f"measure {name} {tree_text(top)}" for name, (top, _) in self.measures.items()]
        lines.append("average" if self.average else f"discount {self.discount!r}")
        if self.horizon is not None:
            lines.append(f"horizon {self.horizon}")
        return "\n".join(lines) + "\n"

    def __repr__(self):
        return self.text()


def tree_text(tree):
    if isinstance(tree, tuple):
        variable, primed, subtrees = tree
        branches = " ".join(f"(v{v} {tree_text(sub)})" for v, sub in enumerate(subtrees))
        return f"(x{variable}" + ("' " if primed else " ") + branches + ")"
    return f"({' '.join(map(repr, tree))})" if isinstance(tree, list) else f"({tree!r})"


def named(state):
    """A tuple of value indices, with the names that the text uses."""
    return {f"x{variable}": f"v{value}" for variable, value in enumerate(state)}


def random_tree(rng, sizes, tests, leaf, depth=3):
    """Each branch picks its own next test from `tests`, a list of (variable, primed)."""
    if not tests or depth == 0 or rng.random() < 0.2:
        return leaf()
    variable, primed = test = rng.choice(tests)
    rest = tests if rng.random() < 0.1 else [other for other in tests if other != test]
    subtrees = [random_tree(rng, sizes, rest, leaf, depth - 1) for _ in range(sizes[variable])]
    return (variable, primed, subtrees)


def random_numbers(rng, sizes, depth=3):
    tests = [(variable, False) for variable in range(len(sizes))]
    return random_tree(rng, sizes, tests, lambda: rng.randint(-40, 40) / 4, depth)


def random_distribution(rng, size):
    weights = [rng.choice([0, 0, 1, 2, 3, 7]) for _ in range(size)]
    weights[rng.randrange(size)] += 1
    return [weight / sum(weights) for weight in weights]


def random_effects(rng, sizes):
    order = rng.sample(range(len(sizes)), len(sizes))
    effects = {}
    for position, variable in enumerate(order):
        if rng.random() < 0.75:
            tests = [(other, False) for other in order] + 2 * [(p, True) for p in order[:position]]
            effects[variable] = random_tree(
                rng, sizes, tests, lambda size=sizes[variable]: random_distribution(rng, size)
            )
    return {variable: effects[variable] for variable in rng.sample(sorted(effects), len(effects))}


def random_network(rng, most_variables=4, **settings):
    """In-slice arcs in any order and only in some contexts, zero probabilities, and costs."""
    sizes = [rng.choice([2, 2, 3]) for _ in range(rng.randint(1, most_variables))]
    effects = [random_effects(rng, sizes) for _ in range(rng.randint(1, 3))]
    if rng.random() < 0.3:  # an action that shares all its CPTs but one, as generated files do
        effects.append(dict(list(effects[0].items())[1:]))
    costs = [rng.choice([0.0, random_numbers(rng, sizes, 2)]) for _ in effects]
    reward = [random_numbers(rng, sizes) for _ in range(rng.randint(1, 2))]
    init = [(i, False, random_distribution(rng, size)) for i, size in enumerate(sizes)]
    return Network(sizes, effects, costs, reward, init_factors=init, **settings)


def networks(most_variables=4, discounts=(0.0, 0.5, 0.9), horizons=(None,)):
    """A Hypothesis strategy. The rest of the oracle does without that package."""
    from hypothesis import strategies

    return strategies.builds(
        random_network,
        strategies.randoms(use_true_random=True),
        strategies.just(most_variables),
        discount=strategies.sampled_from(discounts),
        horizon=strategies.sampled_from(horizons),
    )
