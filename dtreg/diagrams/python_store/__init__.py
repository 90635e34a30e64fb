"""The kernel's `Store` in plain Python, for machines without a C compiler."""

from dtreg.diagrams.python_store.store import Store

__all__ = ["Store"]
