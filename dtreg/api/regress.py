"""`dtreg.regress`."""

from dtreg.api.arguments import expect
from dtreg.api.embedding import embedded
from dtreg.api.solution import Solution
from dtreg.commands import regress as command
from dtreg.commands.regress import QTree
from dtreg.model.domain import Domain
from dtreg.model.tree import Tree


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
    return embedded(
        lambda: command.regress(domain, action, value=value, steps=steps, future_only=future_only)
    )
