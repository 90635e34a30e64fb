from dtreg.engines.dense.numpy_kernel import Rows as Rows

SOURCE_DIGEST: str
"""What `sources.kernel_digest` gave when this kernel was compiled."""
