"""The time of `simplify` on Jack's car rental, in solves of the same file."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import stats

import dtreg
from benchmarks.by_hand.recurring import car_rental
from benchmarks.processes import dtreg as command
from benchmarks.processes import run_once

_REQUESTS = (), ("--max-loss", 1), ("--max-rules", 20)


def with_draws() -> dtreg.Domain:
    """A move is cut to the cars that there are, so each site's effect reads the other too."""
    means = {"a_out": 3, "b_out": 4, "a_in": 3, "b_in": 2}
    chances = {x: [*np.diff([0, *stats.poisson.cdf(range(11), m), 1])] for x, m in means.items()}
    jack = dtreg.Model(
        dict.fromkeys("ab", range(21)),
        intermediates=dict.fromkeys(means, range(12)),
        effects=chances,
    )

    def add(k: int) -> None:
        def first(a: int, b: int) -> int:
            return min(a - max(min(k, a), -b), 20)

        def second(a: int, b: int) -> int:
            return min(b + max(min(k, a), -b), 20)

        effects = {
            "a": lambda a, b, a_out, a_in: min(max(first(a, b) - a_out, 0) + a_in, 20),
            "b": lambda a, b, b_out, b_in: min(max(second(a, b) - b_out, 0) + b_in, 20),
        }
        takings = [
            lambda a, b, a_out: -10 * min(first(a, b), a_out),
            lambda a, b, b_out: -10 * min(second(a, b), b_out),
        ]
        jack.action(f"move_{k}", effects, [2 * abs(k), *takings])

    for k in range(-5, 6):
        add(k)
    return jack.domain(discount=0.9)


def table() -> Iterator[Sequence[object]]:
    yield "Form", "States", "Request", "Rules", "Loss", "Seconds", "In solves"
    forms = [("Tables", car_rental().domain()), ("Draws", with_draws())]
    for name, domain in *forms, ("Tables", car_rental(65).domain()):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "rental.txt")).write_text(dtreg.dumps(domain))
            solve = min(run_once(command("solve", path)).seconds for _ in range(3))
            for request in _REQUESTS:
                run = run_once(command("simplify", path, *request, "--format", "json"))
                rules, loss, margin = map(run.result.get, ("rules", "max_loss", "loss_error_bound"))
                found = rules, f"{loss * (loss > margin):.3g}", f"{run.seconds:.1f}"
                asked, ratio = " ".join(map(str, request)), f"{run.seconds / solve:.1f}"
                yield name, f"{domain.state_count:,}", asked, *found, ratio
