"""Small models of each kind, whose answers are known from enumeration."""

import math

import pytest

from dtreg import Action, Domain, Variable, loads, solve
from dtreg.model.chances import Chances
from tests.solvers.shortest_path.models import table
from tests.solving import ENGINES, METHODS


def textbook_grid():
    """Four by three with a wall. A move slips to each side one time in ten."""
    cells = [(x, y) for x in range(1, 5) for y in range(1, 4) if (x, y) != (2, 2)]
    cell, exits = Variable("cell", [f"x{x}y{y}" for x, y in cells]), {(4, 3): 1, (4, 2): -1}

    def move(dx, dy):
        def row(index):
            (x, y), ends = cells[index], {}
            for (across, up), chance in ((dx, dy), 0.8), ((dy, dx), 0.1), ((-dy, -dx), 0.1):
                end = cells.index((x + across, y + up)) if (x + across, y + up) in cells else index
                ends[end] = ends.get(end, 0) + chance
            return Chances.of(len(cells), ends)

        return {cell: table(cell, row)}

    ways = {"north": (0, 1), "south": (0, -1), "west": (-1, 0), "east": (1, 0)}
    return Domain(
        [cell],
        [Action(name, move(*way)) for name, way in ways.items()],
        table(cell, lambda index: exits.get(cells[index], -0.04)),
        discount=1,
        terminal=table(cell, lambda index: cells[index] in exits),
    )


EXAM = """(variables (exam pending passed failed))
action postpone endaction
action sit exam (exam' (passed (0.25)) (failed (0.75)) (else (0))) endaction
terminal (exam (passed | failed (1)) (else (0)))
reward (exam (pending | failed (0)) (passed (1))) discount 1"""

COMMUTE = """(variables (place home road office ditch))
action shortcut requires (place (home (1)) (else (0)))
  place (place' (office (0.99)) (ditch (0.01)) (else (0))) cost (0.5) endaction
action drive cost (1)
  place (place (home (road)) (road (place' (road (0.6)) (office (0.4)) (else (0))))
               (else (SAMEplace))) endaction
terminal (place (office (1)) (else (0))) discount 1"""

SURGE = """(variables (main ok burnt) (spare ok burnt)) (intermediates (surge none hit))
action risk surge (0.7 0.3)
  main (surge' (none (SAMEmain)) (hit (burnt)))
  spare (surge' (none (SAMEspare)) (hit (burnt))) endaction
action shield surge (0.7 0.3) cost (surge' (none (1)) (hit (2)))
  spare (surge' (none (SAMEspare)) (hit (burnt))) endaction
final (main (ok (10)) (burnt (spare (ok (10)) (burnt (0))))) discount 1 horizon 2"""

ANSWERS = {
    "grid": {
        "cell=x1y1": (0.70530822, "north"),
        "cell=x3y1": (0.61141553, "west"),
        "cell=x4y3": (1, None),
    },
    EXAM: {"exam=pending": (0.25, "sit")},
    COMMUTE: {"place=home": (-3.5, "drive"), "place=ditch": (-math.inf, "drive")},
    SURGE: {"main=ok,spare=ok": (7.4, "shield"), "main=burnt,spare=ok": (4.9, "risk")},
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("model", ANSWERS, ids=["grid", "exam", "commute", "surge"])
def test_values_and_actions(model, engine, method):
    domain = textbook_grid() if model == "grid" else loads(model)
    solution = solve(domain, engine=engine, method=method, tolerance=1e-9)
    for state, (value, action) in ANSWERS[model].items():
        assert solution.value(state) == pytest.approx(value, abs=1e-8)
        assert solution.action(state) == action
