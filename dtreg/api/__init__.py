"""The public functions and classes, which `dtreg/__init__.py` names."""
