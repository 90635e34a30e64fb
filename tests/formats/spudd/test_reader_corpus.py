import json

import pytest

from dtreg.formats.spudd.reader import read_domain
from dtreg.formats.spudd.writer import write_domain
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import read_source
from tests.formats.spudd.reading import read


@pytest.mark.filterwarnings("ignore::dtreg.runtime.errors.InputWarning")
def test_every_sound_file_is_read_and_written_back(corpus):
    expected = json.loads((corpus / "expected.json").read_text())
    for path in corpus.glob("*/*"):
        if path.parent.name == "broken":
            continue
        domain = read_domain(read_source(path), fully_observable=True)
        known = expected.get(f"{path.parent.name}/{path.name}", {})
        found = {
            "variables": len(domain.variables),
            "actions": len(domain.actions),
            "states": domain.state_count,
            "discount": domain.discount,
            "horizon": domain.horizon,
        }
        assert found == {key: known.get(key, value) for key, value in found.items()}, path
        assert read(write_domain(domain)) == domain, path


@pytest.mark.parametrize(
    ("name", "line", "cause"),
    [
        ("traffic3.spudd", 10, "needs 2 branches"),
        ("demo_inst_mdp__1.spudd", 139, "opened at line 84.*branch at line 103"),
        ("compactTreeOld.dat", 1, "cannot hold parentheses"),
    ],
)
def test_broken_files(corpus, name, line, cause):
    with pytest.raises(SourceError, match=cause) as caught:
        read_domain(read_source(corpus / "broken" / name))
    assert caught.value.line == line
