"""States one by one, each with its stored successors: the explicit, or sparse, representation."""

from importlib.util import find_spec

IS_COMPILED = all(find_spec(f"{__name__}.{name}") for name in ("search", "folding"))
"""Whether the kernels were built. Without them, symbolic and dense methods do all the work."""
