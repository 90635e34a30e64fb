"""The node store to use: the compiled kernel, or its stand-in where that could not be built."""

from typing import TYPE_CHECKING

__all__ = ["NANOSECONDS_PER_STEP", "Store"]

if TYPE_CHECKING:
    from dtreg.diagrams.kernel import Store

    NANOSECONDS_PER_STEP: int
else:
    try:
        from dtreg.diagrams.kernel import Store

        NANOSECONDS_PER_STEP = 90
    except ImportError:
        from dtreg.diagrams.python_store import Store
        from dtreg.runtime.kernels import warn_of_missing_kernel

        NANOSECONDS_PER_STEP = 3000
        warn_of_missing_kernel("diagrams are much slower")
