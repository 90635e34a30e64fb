"""The warning for an install in which a kernel could not be compiled."""

import threading
import warnings

_first_warning = threading.Lock()


def warn_of_missing_kernel(consequence: str) -> None:
    """Warns once in a process: kernels tend to be missing together, and have the same remedy."""
    if _first_warning.acquire(blocking=False):
        warnings.warn(
            f"dtreg is running without its compiled kernel, so {consequence}. "
            "Install a C compiler, then install dtreg again.",
            RuntimeWarning,
            stacklevel=2,
        )
