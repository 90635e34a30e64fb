"""The node store to use: the compiled kernel, or its stand-in where that could not be built."""

import warnings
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

        NANOSECONDS_PER_STEP = 3000
        warnings.warn(
            "dtreg is running without its compiled kernel, so diagrams are much slower. "
            "Install a C compiler, then install dtreg again.",
            RuntimeWarning,
            stacklevel=1,
        )
