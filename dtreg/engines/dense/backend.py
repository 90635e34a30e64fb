"""The arithmetic to use: the compiled kernel, or numpy where that could not be built."""

__all__ = ["SLOWDOWN", "Rows"]

try:
    from dtreg.engines.dense.kernel import Rows

    SLOWDOWN = 1
except ImportError:
    from dtreg.engines.dense.numpy_kernel import Rows

    SLOWDOWN = 15
