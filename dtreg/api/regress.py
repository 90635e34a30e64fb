"""`dtreg.regress`."""

from dtreg.api.arguments import expect
from dtreg.api.guest import as_guest
from dtreg.api.solution import Solution
from dtreg.model.domain import Domain
from dtreg.model.tree import Tree
from dtreg.tasks import regress as task
from dtreg.tasks.regress import QTree


def regress(
    domain: Domain,
    action: str,
    *,
    value: Tree | Solution | None = None,
    steps: int = 0,
    future_only: bool = False,
) -> QTree:
    """The Q-tree of `action`: reward - cost + discount * E[V after the action].

    V is `value`, or else the optimal value after `steps` backups, which for 0 is the reward.
    `future_only` leaves just E[V after the action], as in the paper's figures.
    """
    expect(Domain, domain)
    return as_guest(
        lambda: task.regress(domain, action, value=value, steps=steps, future_only=future_only)
    )
