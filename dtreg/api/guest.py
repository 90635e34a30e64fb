"""How a public function runs inside another program, which it must leave as it found it."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dtreg.runtime.limits import enforce
from dtreg.runtime.process_settings import one_blas_thread
from dtreg.runtime.threads import on_large_stack

T = TypeVar("T")


def as_guest(
    work: Callable[[], T], time_limit: float | None = None, memory_limit: int | None = None
) -> T:
    with (
        one_blas_thread(),
        np.errstate(all="warn", under="ignore"),  # numpy's defaults, whatever the host has set
        enforce(time_limit, memory_limit, as_guest=True),
    ):
        return on_large_stack(work)
