"""Builds the diagram kernel. Everything else is in pyproject.toml."""

from setuptools import Extension, setup

# Optional, so that dtreg still installs where there is no C compiler.
kernel = Extension(
    "dtreg.engines.diagram.kernel", ["dtreg/engines/diagram/kernel.pyx"], optional=True
)
setup(ext_modules=[kernel])
