"""The arithmetic to use: the compiled kernel, or numpy where that could not be built."""

__all__ = ["SLOWDOWN", "Rows"]

try:
    from dtreg.engines.dense.kernel import Rows

    SLOWDOWN = 1
except ImportError:
    from dtreg.engines.dense.numpy_kernel import Rows
    from dtreg.runtime.kernels import warn_of_missing_kernel

    SLOWDOWN = 15
    warn_of_missing_kernel("dense arrays are much slower")
