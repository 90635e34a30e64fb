import os
from contextlib import suppress
from pathlib import Path

import pytest
from click.testing import CliRunner

from dtreg.cli.main import main

pytest_plugins = ["tests.optional"]

with suppress(ModuleNotFoundError):
    from hypothesis import HealthCheck, settings

    settings.register_profile(
        "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
    )
    settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    """The folder of other people's files, with their known answers in expected.json."""
    if not os.environ.get("DTREG_CORPUS"):
        pytest.skip("DTREG_CORPUS is not set")
    return Path(os.environ["DTREG_CORPUS"]).resolve()


@pytest.fixture(scope="session")
def domains():
    return Path(__file__).parent.parent / "domains"


@pytest.fixture
def cli(monkeypatch):
    """Run a command in this process; the result has exit_code, stdout and stderr."""
    monkeypatch.delenv("DTREG_DOMAIN", raising=False)

    def run(*arguments, stdin=None):
        arguments = [str(argument) for argument in arguments]
        return CliRunner().invoke(main, arguments, input=stdin, catch_exceptions=False)

    return run
