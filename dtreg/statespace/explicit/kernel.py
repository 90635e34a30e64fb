"""Whether the listing kernels were compiled. Without them, the other engines do the work."""

from importlib.util import find_spec

IS_COMPILED = all(find_spec(f"{__package__}.{name}") for name in ("search", "folding"))
