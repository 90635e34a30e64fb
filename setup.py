"""Finds the packages and builds the kernels. Everything else is in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, find_packages, setup

# Optional, so that dtreg still installs where there is no C compiler.
kernels = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[source.parent.as_posix()],
        depends=[part.as_posix() for kind in ("*.h", "*.pxi") for part in source.parent.glob(kind)],
        optional=True,
    )
    for source in sorted(Path("dtreg").rglob("*.pyx"))
]
setup(packages=[*find_packages(include=["dtreg*"]), "dtreg.grammars"], ext_modules=kernels)
