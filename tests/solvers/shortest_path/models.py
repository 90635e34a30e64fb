"""Goal problems whose answers are known in closed form."""

from dtreg import Action, Domain, Variable
from dtreg.model.chances import Chances
from dtreg.model.tree import Product, Split, as_tree


def table(variable, entry):
    return Split(variable, [as_tree(entry(value)) for value in range(len(variable.values))])


def shifted(variable, chances):
    """Moves by each amount with its chance, and stops at the ends."""
    size = len(variable.values)

    def row(value):
        ends = {}
        for amount, chance in chances.items():
            end = min(max(value + amount, 0), size - 1)
            ends[end] = ends.get(end, 0) + chance
        return Chances.of(size, ends)

    return table(variable, row)


def corridor(length, forwards=1.0, backwards=0.0, cost=1.0, prize=0.0, **settings):
    """From cell 0 to the last. A step goes the wrong way with the chance `backwards`."""
    cell = Variable("cell", range(length + 1))
    stays = round(1 - forwards - backwards, 15)
    actions = [
        Action(name, {cell: shifted(cell, {way: forwards, -way: backwards, 0: stays})}, cost)
        for name, way in (("back", -1), ("on", 1))
    ]
    end = table(cell, lambda value: value == length)
    return Domain([cell], actions, Product([prize, end]), discount=1, terminal=end, **settings)


def switches(count, cost):
    """Each try turns one on with chance 1/2, and all on earns 100. The weather drifts for free."""
    flips = [Variable(f"s{index}", ["off", "on"]) for index in range(count)]
    weather = Variable("weather", ["dry", "wet"])
    actions = [Action("wait", {weather: [0.3, 0.7]})] + [
        Action(f"try_{x.name}", {x: shifted(x, {0: 0.5, 1: 0.5})}, cost) for x in flips
    ]
    done = Product([table(x, float) for x in flips])
    return Domain([*flips, weather], actions, Product([100, done]), discount=1, terminal=done)
