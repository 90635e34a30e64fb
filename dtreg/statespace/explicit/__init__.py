"""States one by one, each with its stored successors: the explicit, or sparse, representation."""

import os
from importlib.machinery import PathFinder
from importlib.util import find_spec

# The engine's kernel is looked for by its folder, since its package is in a later layer.
_ENGINE = os.path.join(os.path.dirname(os.path.dirname(__path__[0])), "engines", "explicit")

IS_COMPILED = all(
    [
        find_spec(f"{__name__}.search"),
        find_spec(f"{__name__}.folding"),
        PathFinder.find_spec("sweeps", [_ENGINE]),
    ]
)
"""Whether all three kernels were built. If not, symbolic and dense methods do all the work."""

if not IS_COMPILED:
    from dtreg.runtime.kernels import warn_of_missing_kernel

    warn_of_missing_kernel("models with few reachable states may be much slower")
