from dtreg.engines.dense.numpy_kernel import Rows as Rows
