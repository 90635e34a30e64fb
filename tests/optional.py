"""A pytest plugin: a test that needs an optional package is skipped where that is missing."""

from contextlib import contextmanager

import pytest

PACKAGES = {
    *("Cython", "dask", "distributed", "gymnasium", "hypothesis", "mdptoolbox"),
    *("pyRDDLGym", "quantecon", "rddlrepository", "scipy"),
}


@contextmanager
def _skipping():
    try:
        yield
    except Exception as error:
        # pytest wraps an error at a module's import in one of its own.
        for cause in error, error.__cause__:
            if isinstance(cause, ModuleNotFoundError) and cause.name in PACKAGES:
                pytest.skip(f"{cause.name} is not installed", allow_module_level=True)
        raise


class _Module(pytest.Module):
    def collect(self):
        with _skipping():
            return super().collect()


def pytest_pycollect_makemodule(module_path, parent):
    return _Module.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    with _skipping():
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    with _skipping():
        return (yield)
