"""The other questions that may be put to a goal problem, each as a domain of its own."""

from dataclasses import replace

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.giving_up import GIVE_UP, HAS_NOT_GIVEN_UP
from dtreg.model.tree import ONE, ZERO, Leaf, Product, Tree
from dtreg.runtime.errors import InputError
from dtreg.transforms.conditions import indicator


def with_unit_costs(domain: Domain) -> Domain:
    """Each action costs 1, but for giving up, and no state earns anything."""
    _require_goal(domain, "--unit-costs")
    return _with_costs(
        domain, ONE, domain.give_up, ZERO, "minus the expected cost, at 1 for each action"
    )


def for_goal_probability(domain: Domain) -> Domain:
    """The goal earns 1 and all else is free, so the value is the chance of reaching it."""
    _require_goal(domain, "--goal-probability")
    domain = domain.giving_up_for(0.0)
    if not _is_level(domain.reward, _goal_of(domain), domain):
        raise InputError(
            "--goal-probability takes every terminal state for a goal, but their rewards differ: "
            "give the goals a reward of 1, and all else no reward and no cost"
        )
    return earning_the_goal(domain)


def earning_the_goal(domain: Domain) -> Domain:
    """For a domain that can be given up already. Its actions keep their positions."""
    return _with_costs(domain, ZERO, 0.0, _goal_of(domain), "the chance of reaching the goal")


def is_goal_probability(domain: Domain) -> bool:
    """Whether its reward is the one that `for_goal_probability` gives, and giving up is free."""
    return domain.give_up == 0 and domain.reward is _goal_of(domain)


def _goal_of(domain: Domain) -> Tree:
    assert domain.terminal
    return indicator(Product([HAS_NOT_GIVEN_UP, domain.terminal]))


def _require_goal(domain: Domain, option: str) -> None:
    if domain.terminal is None:
        raise InputError(f"{option} is for goal problems, and this domain has no terminal states")


def _with_costs(
    domain: Domain, cost: Tree, give_up: float | None, reward: Tree, aim: str
) -> Domain:
    price = None if give_up is None else Leaf(give_up)
    actions = [_paying(price if price and x.name == GIVE_UP else cost, x) for x in domain.actions]
    remark = domain._aim.partition(";")[1:]
    return replace(
        domain,
        actions=actions,
        reward=reward,
        final=None,
        give_up=give_up,
        _aim=aim + "".join(remark),
    )


def _paying(cost: Tree, action: Action) -> Action:
    return action.with_cost(cost, requires=action.requires)


def _is_level(reward: Tree, states: Tree, domain: Domain) -> bool:
    if isinstance(reward, Leaf):
        return True
    from dtreg.diagrams.ordering import model_orders
    from dtreg.diagrams.space import Space

    space = Space(domain.all_variables, model_orders(domain)[0])
    inside = space.build(states)
    return len(space.export(space.store.restrict(space.build(reward), inside)).leaves) == 1
