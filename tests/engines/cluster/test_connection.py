"""Clusters that cannot be used, and one behind TLS."""

import shutil
import socket
import subprocess
import sys

import pytest

import dtreg
from benchmarks.dask_processes import DaskProcesses
from benchmarks.families import servers

distributed = pytest.importorskip("distributed")

connection = pytest.importorskip("dtreg.engines.cluster.connection")

pytestmark = pytest.mark.slow


def solve(cluster):
    return dtreg.solve(dtreg.loads(servers(3), horizon=2), engine="dense", cluster=cluster)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(dtreg.InputError, match=r'pip install "\.\[cluster\]"'):
        solve("never read")


@pytest.mark.parametrize("target", ["", 8786])
def test_what_is_no_address_is_refused(target):
    with pytest.raises(dtreg.InputError, match="address"):
        solve(target)


def test_the_cluster_is_tried_before_the_states_are_searched():
    without_a_start = dtreg.loads(servers(3))
    with pytest.raises(dtreg.InputError, match="needs a start"):
        dtreg.solve(without_a_start, reachable=True)
    with pytest.raises(dtreg.InputError, match="address"):
        dtreg.solve(without_a_start, reachable=True, cluster="")


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer(monkeypatch, listens):
    monkeypatch.setattr(connection, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        with pytest.raises(dtreg.InputError, match="no Dask scheduler answers"):
            solve(f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_no_workers_and_then_one_with_another_version(monkeypatch, start, tmp_path):
    monkeypatch.setattr(connection, "_SECONDS_FOR_A_FIRST_WORKER", 0)
    dask = start(0)
    with pytest.raises(dtreg.InputError, match=f"no workers.*dask worker {dask.address}"):
        solve(dask.address)
    (tmp_path / "dtreg").mkdir()  # a worker looks in its own folder first
    (tmp_path / "dtreg" / "__init__.py").write_text("__version__ = '0.0.3'")
    dask.add_worker()
    dask.client.wait_for_workers(1, timeout=120)
    with pytest.raises(dtreg.InputError, match=rf"dtreg 0\.0\.3.*{dtreg.__version__}"):
        solve(dask.address)


def test_without_a_cluster_dask_is_not_imported():
    program = (
        "import sys, dtreg; dtreg.solve(dtreg.loads(sys.argv[1]), engine='dense');"
        "print([m for m in sys.modules if 'cluster' in m or m in ('dask', 'distributed')])"
    )
    assert subprocess.check_output([sys.executable, "-c", program, servers(3)]).strip() == b"[]"


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_settings_pass_through(any_size, tmp_path):
    key, certificate = str(tmp_path / "key.pem"), str(tmp_path / "certificate.pem")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = {"ca_file": certificate}
    for role in "scheduler", "worker", "client":
        tls |= {f"{role}.key": key, f"{role}.cert": certificate}
    settings = {f"distributed.comm.tls.{name}": path for name, path in tls.items()}
    variables = {"DASK_" + name.upper().replace(".", "__"): path for name, path in settings.items()}
    with DaskProcesses(tmp_path, variables, "tls") as dask:
        dask.add_worker()
        with pytest.raises(dtreg.InputError, match="no Dask scheduler answers"):
            solve(dask.address)
        with pytest.importorskip("dask.config").set(settings):
            with distributed.Client(dask.address, set_as_default=False) as client:
                client.wait_for_workers(1, timeout=120)
            assert dask.address.startswith("tls://") and solve(dask.address).converged
