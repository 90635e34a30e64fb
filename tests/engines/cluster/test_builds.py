"""Workers whose code is, or is not, the client's. A worker looks in its own folder first."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dtreg
from benchmarks.families import servers

pytestmark = [pytest.mark.usefixtures("any_size"), pytest.mark.slow]

PACKAGE = Path(dtreg.__file__).parent
STATE = {f"s{i}": "no" for i in range(4)}


@pytest.fixture
def copy(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__", "*.c")
    return Path(shutil.copytree(PACKAGE, tmp_path / "dtreg", ignore=ignored))


def solve(dask, **options):
    domain = dtreg.loads(servers(4), horizon=3)
    found = dtreg.solve(domain, engine="dense", cluster=dask.client, **options)
    assert found.value(STATE) == pytest.approx(dtreg.solve(domain, engine="tree").value(STATE))


def add_a_line(path):
    path.write_text(path.read_text() + "\n")


def compile_dense_kernel(copy):
    """Without optimisation, so the binary is not the client's."""
    pytest.importorskip("Cython")
    for other in set(copy.rglob("*.pyx")) - {copy / "engines/dense/kernel.pyx"}:
        other.unlink()
    remove_dense_kernel(copy)
    shutil.copy(Path(__file__).parents[3] / "setup.py", copy.parent)
    (copy / "grammars").mkdir(exist_ok=True)
    command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(command, cwd=copy.parent, env=os.environ | {"CFLAGS": "-O0"}, check=True)


def remove_dense_kernel(copy):
    for binary in copy.glob("engines/dense/kernel.*"):
        if binary.suffix in (".so", ".pyd"):
            binary.unlink()


@pytest.mark.parametrize("name", ["engines/dense/gains.h", "model/tree.py"])
def test_a_source_that_differs_is_named(copy, start, name):
    add_a_line(copy / name)
    with pytest.raises(dtreg.InputError, match=f"another build of dtreg .dtreg/{name} differs"):
        solve(start(1))


def test_a_kernel_from_other_sources_is_refused(copy, start):
    add_a_line(copy / "engines/dense/rows.h")
    compile_dense_kernel(copy)
    shutil.copy(PACKAGE / "engines/dense/rows.h", copy / "engines/dense")
    with pytest.raises(dtreg.InputError, match="kernel that was compiled from other sources"):
        solve(start(1))


@pytest.mark.filterwarnings("error::dtreg.InputWarning")
def test_another_install_of_the_same_sources_is_used(copy, start):
    for path in copy / "model/tree.py", copy / "engines/dense/gains.h":
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    (copy / "model/tree copy.py").write_text("An editor left this.")
    compile_dense_kernel(copy)
    dask = start(1)
    solve(dask)
    (copy / "model/tree.py").touch()
    solve(dask)


def test_a_worker_without_the_kernel_is_used_with_a_note(copy, start):
    remove_dense_kernel(copy)
    with pytest.warns(dtreg.InputWarning, match="has no compiled kernel"):
        solve(start(1))


@pytest.mark.parametrize("was_checked", [False, True])
def test_a_worker_that_loaded_other_code_than_it_has_now(copy, start, was_checked):
    add_a_line(copy / "engines/dense/slice.py")
    dask = start(1)
    if was_checked:
        with pytest.raises(dtreg.InputError, match="differs"):
            solve(dask)
    else:
        dask.client.run(exec, "import dtreg.engines.dense.slice", {})
    shutil.copy2(PACKAGE / "engines/dense/slice.py", copy / "engines/dense")
    with pytest.raises(dtreg.InputError, match=r"before dtreg/engines/dense/slice.py changed"):
        solve(dask)


def test_code_that_a_worker_loads_in_the_middle_of_a_solve_is_checked(copy, start):
    dask = start(1)

    def load_another(step):
        add_a_line(copy / "solvers/merging.py")
        dask.client.run(exec, "import dtreg.solvers.merging", {})

    with pytest.raises(dtreg.InputError, match=r"solvers/merging.py differs"):
        solve(dask, progress=load_another)


def test_a_client_whose_files_have_changed_must_be_restarted(copy):
    pytest.importorskip("distributed")
    shutil.copytree(Path(__file__).parents[3] / "grammars", copy / "grammars", dirs_exist_ok=True)
    program = (
        "import sys, time, dtreg; domain = dtreg.loads(sys.argv[1]); time.sleep(0.05);"
        "print(file=open('dtreg/model/tree.py', 'a'), flush=True); dtreg.solve(domain, cluster='')"
    )
    command = [sys.executable, "-c", program, servers(2)]
    run = subprocess.run(command, cwd=copy.parent, capture_output=True, text=True)
    assert "InputError: dtreg/model/tree.py has changed since" in run.stderr


def test_a_worker_with_another_python_is_sent_no_bytecode(start):
    dask = start(1)
    disguise = (
        "import importlib.util, os, platform, sys;"
        "importlib.util.MAGIC_NUMBER, platform.python_version = b'else', lambda: '3.99.0';"
        "sys.addaudithook(lambda event, _: event == 'code.__new__' and os._exit(1))"
    )
    dask.client.run(exec, disguise, {})
    with pytest.raises(dtreg.InputError, match=f"Python 3.99.0.*{platform.python_version()}"):
        solve(dask)
    assert dask.client.submit(abs, -2).result(timeout=60) == 2
