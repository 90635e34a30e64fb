"""Seeded random networks that mix preconditions, intermediates, outcome costs and endings."""

import random

from tests.oracle.networks import Network, random_distribution, random_numbers, random_tree

KINDS = ("discounted", "horizon", "never_gains", "always_ends")
"""The last two are goal problems: no step earns more than 0, or every policy ends the episode."""


def richer_network(seed, kind, most_variables=3):
    """Every state that is not terminal allows an action."""
    rng = random.Random(f"{kind} {seed}")
    sizes = [
        rng.choice([2, 2, 3, 4][: 3 + (i == 0)]) for i in range(rng.randint(1, most_variables))
    ]
    hidden_sizes = [rng.choice([2, 3]) for _ in range(rng.choice([0, 1, 1, 2]))]
    network = Network(sizes, [], [], [random_numbers(rng, sizes)], hidden_sizes=hidden_sizes)
    network.init_factors = [
        (i, False, _distribution(rng, size, 0.6)) for i, size in enumerate(sizes)
    ]
    for _ in range(rng.randint(1, 4)):
        _add_action(rng, network, kind == "never_gains")
    _add_preconditions(rng, network)
    if kind in KINDS[2:] or rng.random() < 0.7:
        network.terminal = _on_first(sizes, _flags(rng, sizes, 0.1), _flags(rng, sizes, 0.8))
    if kind == "discounted":
        network.discount = rng.choice([0.0, 0.5, 0.9, 0.99])
    elif kind == "horizon":
        network.discount, network.horizon = rng.choice([0.9, 1.0, 1.0]), rng.choice([0, 1, 2, 7])
        network.final = rng.choice([None, random_numbers(rng, sizes)])
    else:
        network.discount = 1.0
        (_never_gain if kind == "never_gains" else _always_end)(rng, network)
    return network


def measured_network(seed, kind):
    """With the measures m and n. `kind` may also be "average"."""
    network = richer_network(seed, "discounted" if kind == "average" else kind)
    rng, sizes = random.Random(f"measures {seed}"), network.sizes + network.hidden_sizes
    if kind == "average":
        network.terminal, network.discount, network.average = None, 1.0, True

    def amounts(tests):
        return random_tree(rng, sizes, tests, lambda: rng.choice([0.0, 0.0, 1.0, 2.5, 7.0]), 2)

    before = _tests(network.sizes)
    for name in "mn":
        after = [
            [(x, True) for x in {*each, *range(len(network.sizes))}] for each in network.effects
        ]
        network.measures[name] = amounts(before), [amounts(before + each) for each in after]
    return network


def single_start_network(seed, horizon):
    """It starts with every variable at its first value."""
    network = richer_network(seed, "horizon")
    network.horizon = horizon
    network.init_factors = [
        (x, False, [1.0] + [0.0] * (size - 1)) for x, size in enumerate(network.sizes)
    ]
    return network


def maze_network(seed, sizes=(5, 3)):
    """A goal problem of short moves, most of them free: full of loops and of dead ends.

    A step that may end the episode at once may earn more than 0.
    """
    rng, sizes = random.Random(seed), list(sizes)

    def move(variable, here):
        ends = rng.choices(range(sizes[variable]), k=rng.choice([1, 1, 2]))
        ends = [here] if rng.random() < 0.3 else ends
        return [ends.count(value) / len(ends) for value in range(sizes[variable])]

    def effect(variable):
        def moves():
            return (variable, False, [move(variable, here) for here in range(sizes[variable])])

        return random_tree(rng, sizes, _tests(sizes), moves, 1)

    def cost():
        amounts = rng.choice([[0.0], [0.0, 0.0, 1.0], [0.0, 0.001, 2.0], [1.0]])
        usual = random_tree(rng, sizes, _tests(sizes), lambda: rng.choice(amounts), 2)
        return (0, True, [usual] * (sizes[0] - 1) + [rng.choice([usual, usual, -3.0])])

    effects = [
        {x: effect(x) for x in rng.sample(range(len(sizes)), rng.choice([1, 1, len(sizes)]))}
        for _ in range(rng.randint(1, 4))
    ]
    terminal = _on_first(sizes, 0.0, 1.0)
    reward = _where(terminal, random_numbers(rng, sizes), 0.0)
    start = [(i, False, [1.0] + [0.0] * (size - 1)) for i, size in enumerate(sizes)]
    costs = [cost() for _ in effects]
    network = Network(sizes, effects, costs, [reward], 1.0, None, start, terminal=terminal)
    _add_preconditions(rng, network)
    return network


def _add_action(rng, network, never_gains):
    sizes, count = network.sizes + network.hidden_sizes, len(network.sizes)
    before = [(variable, False) for variable in range(count)]
    drawn = [variable for variable in range(count, len(sizes)) if rng.random() < 0.6]
    order = rng.sample([*range(count), *drawn], count + len(drawn))
    effects, certain = {}, rng.choice([0.1, 0.5, 0.9])
    for position, variable in enumerate(order):
        if variable in drawn or rng.random() < 0.65:
            tests = before + 2 * [(parent, True) for parent in order[:position]]
            effects[variable] = random_tree(
                rng, sizes, tests, lambda size=sizes[variable]: _distribution(rng, size, certain)
            )
    amounts = [0.0, 0.0, 0.0, 0.25, 3.0] if never_gains else [n / 4 for n in range(-20, 21)]
    tests = before + [(variable, True) for variable in order]
    cost = random_tree(rng, sizes, tests, lambda: rng.choice(amounts), 2)
    network.effects.append(effects)
    network.costs.append(rng.choice([0.0, cost, cost]))


def _add_preconditions(rng, network):
    """One action is allowed for sure at each value of the first variable."""
    sizes, actions = network.sizes, range(len(network.effects))
    fallbacks = [rng.choice(actions) for _ in range(sizes[0])]
    for action in actions:
        if rng.random() < 0.6:
            flags = [1.0 if each == action else _flags(rng, sizes, 0.5) for each in fallbacks]
            network.requires[action] = (0, False, flags)


def _never_gain(rng, network):
    sizes = network.sizes
    upkeep = random_tree(rng, sizes, _tests(sizes), lambda: rng.choice([0.0, 0.0, 0.0, -0.5]))
    on_the_way = rng.choice([0.0, upkeep])
    network.reward_terms = [_where(network.terminal, random_numbers(rng, sizes), on_the_way)]


def _always_end(rng, network):
    """Each step may give the first variable its last value, which is terminal."""
    network.terminal = _on_first(network.sizes, _flags(rng, network.sizes, 0.1), 1.0)

    def leaking(tree):
        if isinstance(tree, tuple):
            return (*tree[:2], [leaking(subtree) for subtree in tree[2]])
        leak = rng.choice([0.01, 0.125, 0.5])
        return [(1 - leak) * p + leak * (v == len(tree) - 1) for v, p in enumerate(tree)]

    size = network.sizes[0]
    unchanged = (0, False, [[float(v == old) for v in range(size)] for old in range(size)])
    for effects in network.effects:
        effects[0] = leaking(effects.get(0, unchanged))


def _distribution(rng, size, chance_of_certainty):
    if rng.random() >= chance_of_certainty:
        return random_distribution(rng, size)
    chosen = rng.randrange(size)
    return [float(value == chosen) for value in range(size)]


def _tests(sizes):
    return [(variable, False) for variable in range(len(sizes))]


def _flags(rng, sizes, chance):
    def flag():
        return rng.choice([1.0, 1.0, 2.0, -1.0]) if rng.random() < chance else 0.0

    return random_tree(rng, sizes, _tests(sizes), flag, 2)


def _on_first(sizes, mostly, at_last_value):
    return (0, False, [mostly] * (sizes[0] - 1) + [at_last_value])


def _where(condition, then, otherwise):
    if isinstance(condition, tuple):
        return (*condition[:2], [_where(subtree, then, otherwise) for subtree in condition[2]])
    return then if condition else otherwise
