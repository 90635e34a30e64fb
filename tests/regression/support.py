"""Networks of the oracle as model objects, and harder random ones."""

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE, ZERO, Leaf, Split, Sum, as_tree
from dtreg.model.variable import Variable
from tests.oracle.networks import Network, random_distribution, random_numbers, random_tree


def build(network):
    variables = [
        Variable(f"x{i}", [f"v{v}" for v in range(size)]) for i, size in enumerate(network.sizes)
    ]

    def tree(data):
        if not isinstance(data, tuple):
            return as_tree(data)
        variable, primed, subtrees = data
        return Split(variables[variable], map(tree, subtrees), primed)

    actions = [
        Action(f"a{i}", {variables[x]: tree(cpt) for x, cpt in effects.items()}, tree(cost))
        for i, (effects, cost) in enumerate(zip(network.effects, network.costs, strict=True))
    ]
    reward = Sum(map(tree, network.reward_terms))
    return Domain(variables, actions, reward, discount=network.discount, horizon=network.horizon)


def tangled_network(rng, most_variables=6):
    """One action with dense in-slice arcs, and a value that reads only some of the variables."""
    count = rng.randint(3, most_variables)
    sizes = [3 if i < 2 and rng.random() < 0.4 else 2 for i in range(count)]
    rng.shuffle(sizes)
    order = rng.sample(range(count), count)
    weight, zeros = rng.choice([1, 3, 10]), rng.choice([0, 0.3, 1])

    def distribution(size):
        if rng.random() < zeros:
            return random_distribution(rng, size)
        weights = [rng.random() + 0.05 for _ in range(size)]
        return [each / sum(weights) for each in weights]

    effects = {}
    for position, variable in enumerate(order):
        tests = [(x, False) for x in order] + weight * [(x, True) for x in order[:position]]
        if rng.random() < 0.9:
            effects[variable] = random_tree(
                rng, sizes, tests, lambda x=variable: distribution(sizes[x]), rng.randint(1, 4)
            )
    read = [(x, False) for x in order if rng.random() < 0.5] + [(order[-1], False)]
    value = random_tree(rng, sizes, read, lambda: rng.uniform(-10, 10), rng.randint(2, 5))
    return Network(sizes, [effects], [random_numbers(rng, sizes, 1)], [value])


def leaf_in(tree, variables, state):
    """What the leaf reached by a tuple of value indices holds."""
    while not isinstance(tree, Leaf):
        tree = tree.children[state[variables.index(tree.variable)]]
    return tree.value


def branches(tree, context=()):
    """Each branch, as a dict of names, with what its leaf holds."""
    if isinstance(tree, Leaf):
        yield dict(context), tree.value
    else:
        for value, child in zip(tree.variable.values, tree.children, strict=True):
            yield from branches(child, (*context, (tree.variable.name, value)))


def scopes(label):
    """The names in each distribution of a label, such as {"WY", "V"}."""
    return {"".join(x.name for x in term.variables) for term in label.distributions}


def flags(count):
    return [Variable(f"x{i}", ["yes", "no"]) for i in range(count)]


def chance(probability):
    return Leaf((float(probability), 1.0 - probability))


def holds(variable):
    return Split(variable, [ONE, ZERO])


def conjunction(variables):
    tree = ONE
    for variable in reversed(variables):
        tree = Split(variable, [tree, ZERO])
    return tree
