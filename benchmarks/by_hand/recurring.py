"""Models that go on for ever."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse, stats

import dtreg
from benchmarks.by_hand.problem import Problem, best_gain, fixed_point


def savings(points: int = 500, on_arrays: bool = False) -> Problem:
    """Each point of the grid of wealth is an action: how much to carry into the next year."""
    wealths, pay, discount = np.linspace(0, 20, points), np.array([0.1, 1.0]), 0.96
    luck = np.array([[0.9, 0.1], [0.1, 0.9]])

    def by_hand() -> float:
        eaten = pay[:, None, None] + 1.03 * wealths[:, None] - wealths
        with np.errstate(divide="ignore"):
            utility = np.log(eaten.clip(0))

        def backup(worth: Any) -> Any:
            return (utility + discount * (luck @ worth)[:, None]).max(axis=2)

        return fixed_point(backup, (2, points), discount)[0, 0]

    def domain() -> dtreg.Domain:
        called, log = (dtreg.vectorized, np.log) if on_arrays else (lambda x: x, math.log)
        home = dtreg.Model(
            {"wealth": wealths, "works": [0, 1]}, effects={"works": lambda works: [*luck[works]]}
        )
        for position, kept in enumerate(wealths):
            home.action(
                f"keep {position}",
                {"wealth": kept},
                called(lambda wealth, works, k=kept: -log(pay[works] + 1.03 * wealth - k)),
                requires=called(lambda wealth, works, k=kept: pay[works] + 1.03 * wealth > k),
            )
        return home.domain(discount=discount)

    return Problem(by_hand, domain, {"wealth": 0.0, "works": 0})


def perishable(most: int = 10, on_arrays: bool = False) -> Problem:
    """Units keep for five days, and the oldest sell first. An order arrives on the next day."""
    days, demands, discount = [f"day{n}" for n in range(5)], np.arange(31), 0.99
    chances = np.diff(stats.gamma.cdf(demands - 0.5, 4), append=1)

    def by_hand() -> float:
        units = np.indices([most + 1] * 5).reshape(5, -1, 1)
        spare = units.cumsum(axis=0) - demands
        unsold = np.minimum(spare.clip(0), units)
        cost = (5 * (-spare[-1]).clip(0) + 6 * unsold[0] + unsold.sum(axis=0)) @ chances
        tomorrow = np.ravel_multi_index(tuple(unsold[1:]), [most + 1] * 4)
        starts = np.arange(0, tomorrow.size + 1, len(demands))
        ageing = sparse.csr_array((np.resize(chances, tomorrow.size), tomorrow.ravel(), starts))
        ageing.sum_duplicates()
        prices = 3 * np.arange(most + 1)

        def backup(worth: Any) -> Any:
            return (ageing @ (discount * worth.reshape(-1, most + 1) - prices)).max(axis=1) - cost

        return fixed_point(backup, len(cost), discount)[0]

    def domain() -> dtreg.Domain:
        low, high = (np.minimum, np.maximum) if on_arrays else (min, max)

        def reading(names: list[str], function: Callable[..., Any]) -> Any:
            return dtreg.given(names, dtreg.vectorized(function) if on_arrays else function)

        def unsold(demand: int, *units: int) -> int:
            return low(high(sum(units) - demand, 0), units[-1])

        effects = {days[n]: reading(["demand", *days[: n + 2]], unsold) for n in range(4)}
        shelf = dtreg.Model(
            {day: range(most + 1) for day in days},
            intermediates={"demand": demands.tolist()},
            effects={"demand": [*chances], **effects},
            cost=[
                reading(["demand", *days], lambda demand, *units: 5 * high(demand - sum(units), 0)),
                reading(["demand", days[0]], lambda demand, oldest: 7 * unsold(demand, oldest)),
                *(reading([f"next_{day}"], lambda units: units) for day in days[:4]),
            ],
        )
        for order in range(most + 1):
            shelf.action(str(order), {days[4]: order}, 3 * order)
        return shelf.domain(discount=discount)

    return Problem(by_hand, domain, dict.fromkeys(days, 0))


def car_rental(most: int = 20) -> Problem:
    """Jack moves up to five cars a night (Sutton and Barto, 2018, example 4.2)."""
    cars, discount = np.arange(most + 1), 0.9

    def site(requests: float, returns: float) -> tuple[Any, Any]:
        """By the cars in the morning: the chance of each number at night, and the takings."""
        counts = np.arange(3 * most)
        asked, back = stats.poisson.pmf(counts, requests), stats.poisson.pmf(counts, returns)
        rented = np.minimum(cars[:, None], counts)
        night = np.minimum((cars[:, None] - rented)[..., None] + counts, most)
        weights = np.outer(asked, back).ravel() / asked.sum() / back.sum()
        return np.array([np.bincount(x.ravel(), weights) for x in night]), 10 * rented @ asked

    (first, first_takings), (second, second_takings) = site(3, 3), site(4, 2)

    def by_hand() -> float:
        moved, a, b = np.ogrid[-5:6, : most + 1, : most + 1]
        cost = np.where((moved <= a) & (-moved <= b), 2 * abs(moved), np.inf)
        morning = (a - moved).clip(0, most), (b + moved).clip(0, most)

        def backup(worth: Any) -> Any:
            day = first_takings[:, None] + second_takings + discount * first @ worth @ second.T
            return (day[morning] - cost).max(axis=0)

        return fixed_point(backup, (most + 1, most + 1), discount)[0, 0]

    def domain() -> dtreg.Domain:
        jack = dtreg.Model({"a": range(most + 1), "b": range(most + 1)})
        for moved in range(-5, 6):
            effects = {
                "a": lambda a, k=moved: [*first[min(a - k, most)]],
                "b": lambda b, k=moved: [*second[min(b + k, most)]],
            }
            costs = [
                2 * abs(moved),
                lambda a, k=moved: -first_takings[min(a - k, most)],
                lambda b, k=moved: -second_takings[min(b + k, most)],
            ]
            jack.action(str(moved), effects, costs, requires=lambda a, b, k=moved: -b <= k <= a)
        return jack.domain(discount=discount)

    return Problem(by_hand, domain, {"a": 0, "b": 0})


def two_queues(places: int = 300, average: bool = False) -> Problem:
    """One server picks a queue. In each step one event happens: an arrival, or a service."""
    arrivals, services, holding = (0.2, 0.25), (0.55, 0.5), (1.0, 1.2)
    discount = 1 if average else 0.99

    def by_hand() -> float:
        length = np.arange(places + 1)
        cost = holding[0] * length[:, None] + holding[1] * length
        longer, shorter = np.minimum(length + 1, places), np.maximum(length - 1, 0)

        def backup(worth: Any) -> Any:
            come = arrivals[0] * (worth[longer] - worth) + arrivals[1] * (worth[:, longer] - worth)
            go = services[0] * (worth[shorter] - worth), services[1] * (worth[:, shorter] - worth)
            return discount * (worth + come + np.maximum(*go)) - cost

        if average:
            return best_gain(backup, cost.shape)
        return fixed_point(backup, cost.shape, discount)[0, 0]

    def domain() -> dtreg.Domain:
        def moved(length: int, by: int) -> int:
            return min(max(length + by, 0), places)

        server = dtreg.Model(
            {"a": range(places + 1), "b": range(places + 1)},
            intermediates={"event": [(1, 0), (0, 1), (-1, 0), (0, -1), (0, 0)]},
            effects={
                "a": lambda a, event: moved(a, event[0]),
                "b": lambda b, event: moved(b, event[1]),
            },
            cost=[lambda a: holding[0] * a, lambda b: holding[1] * b],
        )
        for queue, rate in enumerate(services):
            idle = max(1 - sum(arrivals) - rate, 0)
            server.action(
                f"serve {queue}", {"event": [*arrivals, rate * (1 - queue), rate * queue, idle]}
            )
        return server.domain(average=True) if average else server.domain(discount=discount)

    return Problem(by_hand, domain, {"a": 0, "b": 0})


def job_search(offers: int = 2000) -> Problem:
    """Take a wage or wait for another offer (McCall, 1970). A job is lost one time in twenty."""
    wages, benefit, discount = np.linspace(10, 60, offers).tolist(), 25, 0.99
    chances = stats.betabinom.pmf(range(offers), offers - 1, 20, 10)
    chances /= chances.sum()

    def by_hand() -> float:
        pay = np.array(wages)

        def backup(worth: Any) -> Any:
            searching = discount * chances @ worth
            return np.maximum(benefit + searching, pay + 0.05 * searching + 0.95 * discount * worth)

        return fixed_point(backup, offers, discount)[0]

    def domain() -> dtreg.Domain:
        offer = dict(zip(wages, chances.tolist(), strict=True))
        worker = dtreg.Model(
            {"wage": wages},
            intermediates={"looks": [False, True]},
            effects={"wage": lambda wage, looks: offer if looks else wage},
        )
        worker.action("wait", {"looks": True}, -benefit)
        worker.action("work", {"looks": [0.95, 0.05]}, lambda wage: -wage)
        return worker.domain(discount=discount)

    return Problem(by_hand, domain, {"wage": wages[0]})


def pairs(count: int = 100_000) -> Problem:
    """As QuantEcon lists them. The action names the next state: this one or a neighbour."""
    ends = (np.arange(count)[:, None] + [-1, 0, 1]).ravel()[1:-1]
    starts, discount = np.arange(count).repeat(3)[1:-1], 0.95
    rewards = np.sqrt(starts / count) - 1e-5 * (ends - starts)
    moves = sparse.csr_array((np.ones(len(ends)), ends, np.arange(len(ends) + 1)))

    def by_hand() -> float:
        firsts = np.searchsorted(starts, np.arange(count))

        def backup(worth: Any) -> Any:
            return np.maximum.reduceat(rewards + discount * (moves @ worth), firsts)

        return fixed_point(backup, count, discount)[0]

    given = SimpleNamespace(R=rewards, Q=moves, beta=discount, s_indices=starts, a_indices=ends)
    return Problem(by_hand, lambda: dtreg.from_quantecon(given), {"state": 0})
