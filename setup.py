"""Finds the packages and builds the kernels. Everything else is in pyproject.toml."""

import copy
import os
import runpy
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.errors import CompileError
from setuptools.modified import newer_group

SOURCES = runpy.run_path("dtreg/engines/dense/sources.py")
# Cython is quicker by a third without the garbage collector, and its process is short-lived.
RUN_CYTHON = "import gc, runpy; gc.disable(); runpy.run_module('cython', run_name='__main__')"


class BuildKernels(build_ext):
    """Builds the kernels side by side, one on each core."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or True

    def build_extension(self, kernel: Extension) -> None:
        inputs = [*kernel.sources, *kernel.depends]
        if not self.force and not newer_group(inputs, self.get_ext_fullpath(kernel.name)):
            return
        kernel = copy.copy(kernel)
        kernel.sources = [self._translated(kernel)]
        # Python's own flags ask for debugging information, which takes a quarter of the time.
        if self.compiler.compiler_type == "unix" and not (self.debug or "CFLAGS" in os.environ):
            kernel.extra_compile_args = ["-g0"]
        super().build_extension(kernel)

    def _translated(self, kernel: Extension) -> str:
        """The C file. It is always made anew, so that it agrees with the digest built into it."""
        target = Path(self.build_temp, kernel.name.replace(".", "_") + ".c")
        target.parent.mkdir(parents=True, exist_ok=True)
        # Cython is not safe in threads. Without `binding`, there is less C to compile.
        cython = [sys.executable, "-c", RUN_CYTHON, "--directive", "binding=False"]
        if subprocess.run([*cython, *kernel.sources, "--output-file", target]).returncode:
            raise CompileError(f"Cython could not translate {kernel.sources[0]}")
        return str(target)


class BuildPackages(build_py):
    """Installs the dense kernel's sources too: a cluster's workers are checked against them."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.package_data = {**self.package_data, "dtreg.engines.dense": SOURCES["KERNEL_PATTERNS"]}


def kernel_from(source: Path) -> Extension:
    name = ".".join(source.with_suffix("").parts)
    is_dense = name == "dtreg.engines.dense.kernel"
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=[source.parent.as_posix()],
        depends=[part.as_posix() for kind in ("*.h", "*.pxi") for part in source.parent.glob(kind)],
        define_macros=[("DTREG_SOURCE_DIGEST", f'"{SOURCES["kernel_digest"]()}"')] * is_dense,
        optional=True,  # dtreg still installs where there is no C compiler.
    )


setup(
    packages=[*find_packages(include=["dtreg*"]), "dtreg.grammars"],
    ext_modules=[kernel_from(source) for source in sorted(Path("dtreg").rglob("*.pyx"))],
    cmdclass={"build_ext": BuildKernels, "build_py": BuildPackages},
)
