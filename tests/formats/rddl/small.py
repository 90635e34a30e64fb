"""Small RDDL problems from their parts."""

import dtreg

DECLARED = """
    N(thing) : {non-fluent, int, default = 1};
    on(thing) : {state-fluent, bool, default = false};
    flip(thing) : {action-fluent, bool, default = false};
"""


def text(
    *,
    fluents=DECLARED,
    cpfs="on'(?t) = on(?t) ~= flip(?t);",
    reward="0",
    rules="",
    things="a, b, c",
    facts="",
    start="",
    settings="max-nondef-actions = 1; horizon = 1; discount = 1.0;",
):
    return f"""domain small {{
    types {{ thing : object; level : {{@low, @mid, @high}}; }};
    pvariables {{ {fluents} }};
    cpfs {{ {cpfs} }};
    reward = {reward};
    {rules}
}}
instance one {{
    domain = small;
    objects {{ thing : {{{things}}}; }};
    non-fluents {{ {facts} }};
    init-state {{ {start} }};
    {settings}
}}
"""


def load(*, horizon=None, **parts):
    return dtreg.loads(text(**parts), horizon=horizon)


def value(**parts):
    return dtreg.solve(load(**parts)).initial_value


def names(count):
    return ", ".join(f"t{number}" for number in range(count))
