import pytest

from dtreg.statespace.qualitative import transitions


@pytest.fixture(params=["listed", "symbolic"])
def graph(request, monkeypatch):
    """Small problems are analysed on listed states, unless that is ruled out."""
    if request.param == "symbolic":
        monkeypatch.setattr(transitions, "MOST_STATES", 0)
