"""The content decides the format, however the files are given."""

import json

import pytest

import dtreg


@pytest.fixture
def files(domains):
    return domains / "rddl" / "orchard.rddl", domains / "rddl" / "orchard-three-plots.rddl"


def test_any_order_one_file_or_text(files, tmp_path):
    domain, instance = (path.read_text() for path in files)
    both = tmp_path / "both.txt"
    both.write_bytes((instance + domain).replace("\n", "\r\n").encode("utf-16"))
    expected = dtreg.load(*files)
    assert dtreg.load(*files[::-1]) == dtreg.load(both) == expected
    assert dtreg.loads(domain, instance) == expected


def test_an_instance_file_overrides_the_instance_beside_the_domain(files):
    domain, instance = (path.read_text() for path in files)
    other = instance.replace("horizon = 10", "horizon = 3").replace("slope", "bank")
    assert dtreg.loads(domain + instance, other) == dtreg.loads(domain, other)


def test_standard_input_and_names(cli, files):
    state = "blossom(hollow)=true,blossom(slope)=false,blossom(ridge)=true,forecast=@clear,fuel=2"
    text = "".join(path.read_text() for path in files)
    result = cli("solve", "--format", "json", "--state", state, stdin=text)
    assert json.loads(result.stdout)["queries"][0]["action"] == "heat(hollow)"


def test_a_missing_half_is_named(cli, files, domains):
    for arguments, message in [
        (files[:1], "the RDDL instance is missing"),
        (files[1:], "the RDDL domain is missing"),
        ((files[0], files[0]), "the RDDL instance is missing"),
        ((domains / "press.txt", files[1]), "press.txt: is not RDDL"),
    ]:
        result = cli("check", *arguments)
        assert (result.exit_code, message in result.stderr) == (2, True)
