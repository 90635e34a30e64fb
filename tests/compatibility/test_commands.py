"""The command line against what release e4dcf0d did. Never edit or record `release/` again."""

import json

import pytest

from dtreg.formats.saved.solutions import read_solution, write_solution
from tests.compatibility import record

RECORDED = json.loads((record.RELEASE / "recorded.json").read_text())


@pytest.fixture(autouse=True)
def in_the_release_folder(monkeypatch):
    monkeypatch.chdir(record.RELEASE)


def test_every_option_stays_and_new_ones_are_optional():
    now = record.options()
    for flag, was in RECORDED["options"].items():
        assert set(now[flag]["choices"]) >= set(was["choices"]), flag
        assert now[flag] | {"choices": None} == was | {"choices": None}, flag
    commands = {flag.split()[0] for flag in RECORDED["options"]}
    added = [flag for flag in now.keys() - RECORDED["options"] if flag.split()[0] in commands]
    assert not [flag for flag in added if now[flag]["required"]]


@pytest.mark.parametrize("command", RECORDED["commands"])
def test_the_exit_code_and_the_json_keys_stay(command):
    was, now = RECORDED["commands"][command], record.behaviour(command)
    assert now["exit_code"] == was["exit_code"]
    assert not set(was["keys"]) - set(now["keys"])


@pytest.mark.parametrize("name", RECORDED["answers"])
def test_a_saved_solution_gives_the_same_answers(name):
    assert record.answers(name) == RECORDED["answers"][name]


@pytest.mark.parametrize("name", RECORDED["answers"])
def test_a_saved_solution_survives_migration_whole(name, tmp_path):
    write_solution(read_solution(name), tmp_path / name)
    assert (tmp_path / name).read_bytes() == (record.RELEASE / name).read_bytes()


@pytest.mark.parametrize(("name", "how"), record.SAVED.items())
def test_the_same_solve_is_still_saved_in_version_1(name, how, tmp_path):
    assert record.run(f"solve pump.txt {how} --output {tmp_path / name}").exit_code == 0
    was, now = (json.loads((folder / name).read_text()) for folder in (record.RELEASE, tmp_path))
    assert record.typed_keys(now) == record.typed_keys(was)
    assert (now["version"], now["domain_digest"]) == (1, was["domain_digest"])
    assert now["initial_value"] == pytest.approx(was["initial_value"], abs=2e-6)
