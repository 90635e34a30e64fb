"""The optimal values and first actions of public instances, as enumeration found them."""

import json
import os
from pathlib import Path

import pytest

import dtreg
from dtreg.diagrams.start import single_start
from tests.formats.rddl import public

PATH = os.environ.get("DTREG_RDDL_EXPECTED")
EXPECTED = json.loads(Path(PATH).read_text()) if PATH else {}


def is_quick(entry):
    return entry["reachable_states"] * entry["legal_actions_at_start"] < 3_000


@pytest.mark.skipif(not PATH, reason="DTREG_RDDL_EXPECTED is not set")
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if is_quick(x) else pytest.mark.slow)
        for name, x in EXPECTED.items()
    ],
)
def test_value_and_first_action(name):
    entry = EXPECTED[name]
    domain = public.load(name, horizon=entry["horizon"])
    solution, start = dtreg.solve(domain), single_start(domain)
    assert solution.initial_value == pytest.approx(entry["initial_value"], rel=1e-6, abs=1e-8)
    best = {"+".join(sorted(parts)) or "noop" for parts in entry["best_actions"]}
    assert best <= set(solution.best_actions(start))
    assert solution.action(start) in best or entry["best_actions_truncated"]
