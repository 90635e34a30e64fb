"""Warnings about input, attributed to the line of the program that called dtreg."""

import inspect
import warnings

from dtreg.runtime.errors import InputWarning
from dtreg.runtime.threads import in_callers_thread

_PASSED_OVER = ("dtreg", "contextlib", "numpy")


def warn(message: str) -> None:
    def issue() -> None:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
            frame, level = frame.f_back, level + 1
        warnings.warn(message, InputWarning, stacklevel=level)

    in_callers_thread(issue)
