"""docs/modelling.md: its Python runs, and says the same as its text."""

import re

import pytest

import dtreg

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def page(domains):
    return (domains.parent / "docs" / "modelling.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def defined(page):
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names := {})
    return names


@pytest.mark.parametrize("name", ["warehouse", "shop", "surge"])
def test_the_text_and_the_python_are_one_model(name, page, defined, domains):
    text = (domains / f"{name}.txt").read_text()
    assert f"```\n{text}```" in page
    as_text, as_python = dtreg.solve(dtreg.loads(text)), dtreg.solve(defined[name])
    assert as_text.actions == as_python.actions
    assert as_text.value_array() == pytest.approx(as_python.value_array(), abs=2e-6)
    assert as_text.q_array() == pytest.approx(as_python.q_array(), abs=4e-6)
