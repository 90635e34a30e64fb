"""The fault of a domain that its reader cannot see: a state that allows no action."""

from dtreg.model.domain import Domain
from dtreg.model.tree import ONE
from dtreg.runtime.errors import InputError
from dtreg.runtime.warnings import warn


def check_actions_allowed(domain: Domain) -> None:
    """Only a warning if init cannot reach the state. A domain that implies its scope is spared."""
    if domain.reachable_only or any(action.requires is ONE for action in domain.actions):
        return

    from dtreg.statespace.explore import explore
    from dtreg.transforms.normalise import normalise

    task = normalise(domain)
    try:
        explore(task, False)
    except InputError as error:
        if domain.init is None:
            raise
        explore(task, True)
        warn(f"{error}. It cannot be reached, so --reachable solves the domain as it is")
