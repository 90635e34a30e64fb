"""States and actions as pyRDDLGym's environments give and take them."""

from collections.abc import Iterable, Mapping
from typing import Any

from dtreg.formats.ground.problem import FIRST_STEP, NOOP
from dtreg.model.errors import InputError
from dtreg.model.variable import Variable, value_name


def simulator_key(name: str) -> str:
    """`at(x1,@up)` is `at___x1__up`."""
    fluent, _, objects = name.rstrip(")").replace("@", "").partition("(")
    return f"{fluent}___{objects.replace(',', '__')}" if objects else fluent


def from_simulator(
    variables: Iterable[Variable], observed: Mapping[str, Any], first_step: bool
) -> dict[str, str]:
    observed, state = {**observed, FIRST_STEP: first_step}, {}
    for variable in variables:
        key = simulator_key(variable.name)
        if key not in observed:
            raise InputError(
                f"the simulator's state has no '{key}': the environment must be of the instance "
                "that was solved, fully observed, and not vectorized"
            )
        value = value_name(observed[key]) or str(observed[key])
        state[variable.name] = f"@{value}" if variable.values[0][0] == "@" else value
    return state


def to_simulator(action: str) -> dict[str, bool | int | str]:
    """The fluents that leave their default."""
    parts = [] if action == NOOP else [part.partition("=") for part in action.split("+")]
    return {simulator_key(name): _value(value or "true") for name, _, value in parts}


def _value(spelling: str) -> bool | int | str:
    if spelling in ("true", "false"):
        return spelling == "true"
    return int(spelling) if spelling.lstrip("-").isdigit() else spelling.removeprefix("@")
