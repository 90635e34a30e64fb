"""Why a policy cannot be followed in some state."""

from dtreg.model.domain import Domain
from dtreg.model.variable import State, format_state
from dtreg.runtime.errors import InputError


def not_allowed(domain: Domain, position: int, state: State) -> InputError:
    if position == len(domain.actions):
        return InputError(
            f"the policy has no action in the state {format_state(state)}, which is not terminal"
        )
    return InputError(
        f"the policy takes the action '{domain.actions[position].name}' in the state "
        f"{format_state(state)}, where it is not allowed"
    )


def not_covered(state: State) -> InputError:
    return InputError(
        f"an episode is in the state {format_state(state)}, which the policy does not cover: "
        "it was solved for the states that another start or other dynamics can reach"
    )
