"""The public domains, from the package rddlrepository."""

import warnings
from importlib.util import find_spec
from pathlib import Path

import dtreg

# The package is slow to import, and only its files are wanted.
if (_SPEC := find_spec("rddlrepository")) is None:
    raise ModuleNotFoundError("No module named 'rddlrepository'", name="rddlrepository")
ARCHIVE = Path(_SPEC.origin).parent / "archive"

FINITE = [
    *(f"arcade/{name}" for name in ("Blackjack", "Eight", "Sokoban", "Sudoku", "Tetris")),
    "arcade/TowerOfHanoi",
    *(
        f"competitions/IPPC2011/{name}/MDP"
        for name in (
            *("CooperativeRecon", "CrossingTraffic", "Elevators", "GameOfLife"),
            *("Navigation", "SkillTeaching", "SysAdmin", "Traffic"),
        )
    ),
    *(
        f"competitions/IPPC2014/{name}/MDP"
        for name in ("AcademicAdvising", "Tamarisk", "TriangleTireworld", "Wildfire")
    ),
    *(
        f"competitions/IPPC2018/{name}"
        for name in (
            *("AcademicAdvising", "ChromaticDice", "CooperativeRecon", "EarthObservation"),
            *("Manufacturer", "PushYourLuck", "RedFinnedBlueEye", "WildlifePreserve/p4"),
        )
    ),
    *(f"or/{name}" for name in ("BinPacking", "Knapsack", "TSP")),
    *(f"rddlsim/{name}" for name in ("Logistics", "Pizza", "Sidewalk")),
    "standalone/Intruders/Discrete",
]


def files(name):
    """The domain and the instance. A folder stands for its first instance."""
    path = ARCHIVE / name
    if path.is_dir():
        path = min(path.glob("instance*.rddl"), key=lambda each: (len(each.name), each.name))
    return path.with_name("domain.rddl"), path


def load(name, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dtreg.InputWarning)
        return dtreg.load(*files(name), **options)


def environment(domain, instance, **options):
    import pyRDDLGym

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pyRDDLGym.make(str(domain), str(instance), **options)
