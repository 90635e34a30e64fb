"""dtreg against what each release did. Never edit a folder of `releases/`, or record it again."""

import inspect
import io
import json
import pickle
from functools import reduce
from pathlib import Path

import pytest

import dtreg
from dtreg.formats.saved.solutions import read_solution, write_solution
from tests.compatibility import record


def recorded(section):
    """Runs a test in each release's folder, on each `name` in a section and what it `was`."""
    cases = [
        pytest.param(folder, name, was, id=f"{folder.name} {name}")
        for folder in record.RELEASES
        for name, was in json.loads((folder / "recorded.json").read_text()).get(section, {}).items()
    ]
    return pytest.mark.parametrize(("release", "name", "was"), cases, indirect=["release"])


@pytest.fixture
def release(request, monkeypatch):
    monkeypatch.chdir(request.param)


@pytest.mark.parametrize("folder", record.RELEASES, ids=lambda folder: folder.name)
def test_every_option_stays_and_new_ones_are_optional(folder):
    then, now = json.loads((folder / "recorded.json").read_text())["options"], record.options()
    for flag, was in then.items():
        assert set(now[flag]["choices"]) >= set(was["choices"]), flag
        assert now[flag] | {"choices": None} == was | {"choices": None}, flag
    commands = {flag.split()[0] for flag in then}
    added = [flag for flag in now.keys() - then if flag.split()[0] in commands]
    assert not [flag for flag in added if now[flag]["required"]]


@recorded("commands")
def test_the_exit_code_and_the_json_keys_stay(release, name, was):
    now = record.behaviour(name)
    assert now["exit_code"] == was["exit_code"]
    assert not set(was["keys"]) - set(now["keys"])


@recorded("answers")
def test_a_saved_solution_gives_the_same_answers(release, name, was):
    assert record.answers(name) == was


@recorded("answers")
def test_a_saved_solution_survives_migration_whole(release, name, was, tmp_path):
    write_solution(read_solution(name), tmp_path / name)
    assert (tmp_path / name).read_bytes() == Path(name).read_bytes()


@recorded("answers")
def test_the_same_solve_is_still_saved_in_the_same_version(release, name, was, tmp_path):
    how = f"pump.txt {record.SAVED[name]}" if name in record.SAVED else None
    how = how or record.SAVED_IN_VERSION_2[name][0]
    assert record.run(f"solve {how} --output {tmp_path / name}").exit_code == 0
    then, now = (json.loads((folder / name).read_text()) for folder in (Path(), tmp_path))
    assert record.typed_keys(now) == record.typed_keys(then)
    assert (now["version"], now["domain_digest"]) == (then["version"], then["domain_digest"])
    assert now["version"] == (1 if name in record.SAVED else 2)
    assert now["initial_value"] == pytest.approx(then["initial_value"], abs=2e-6)


@recorded("api")
def test_every_name_stays_and_every_call_is_still_valid(release, name, was):
    owner, _, member = name.partition(".")
    assert owner in dtreg.__all__
    assert not member or member in record.members(getattr(dtreg, owner))
    if was is not None:
        now = record.parameters(reduce(getattr, name.split("."), dtreg))
        # An argument that was required may gain a default.
        required = {each[0]: each for each in was if each[2] == repr(inspect.Parameter.empty)}
        now = [[*each[:2], required.get(each[0], each)[2]] for each in now]
        positional = [each for each in was if each[1].startswith("POSITIONAL")]
        assert now[: len(positional)] == positional
        assert all(each in now for each in was)
        assert all(each[2] != repr(inspect.Parameter.empty) for each in now if each not in was)


@recorded("pickles")
def test_a_pickled_solution_loads_whole_and_pickles_again(release, name, was):
    solution = pickle.loads(Path(name).read_bytes())
    assert isinstance(solution, dtreg.Solution)
    assert record.contents(solution) == was
    assert record.contents(pickle.loads(pickle.dumps(solution))) == was


@recorded("pickles")
def test_a_new_pickle_names_no_module_that_may_move(release, name, was):
    class Watcher(pickle.Unpickler):
        def find_class(self, module, member):
            named.add(module)
            return super().find_class(module, member)

    named, again = set(), pickle.dumps(pickle.loads(Path(name).read_bytes()))
    Watcher(io.BytesIO(again)).load()
    own = {module for module in named if module.startswith("dtreg.")}
    assert {module for module in own if not module.startswith("dtreg.model.")} == {
        "dtreg.api.solution"
    }
