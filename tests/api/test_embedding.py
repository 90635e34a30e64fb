"""The API inside another program: its threads, stacks, memory and BLAS."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dtreg


def nested(count):
    """A reward that tests each variable in turn."""
    variables = "".join(f"(x{n} on off)" for n in range(count))
    reward = "".join(f"(x{n} (off (0)) (on " for n in range(count)) + "(1)" + "))" * count
    return f"(variables {variables}) action set x0 (1 0) endaction reward {reward} horizon 1"


def python(program, stdin=""):
    done = subprocess.run(
        [sys.executable, "-c", program], input=stdin, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def small():
    return dtreg.loads(nested(2))


@pytest.mark.slow
def test_threads_do_not_take_the_recursion_limit_from_each_other():
    def best(count):
        return dtreg.solve(dtreg.loads(nested(count)), engine="diagram").max_value

    before = sys.getrecursionlimit()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(best, [2, 1100, 30, 1200])) == [2] * 4
    assert sys.getrecursionlimit() == before


def test_a_recursion_limit_that_the_host_sets_meanwhile_stays(small):
    before = sys.getrecursionlimit()
    try:
        dtreg.solve(small, horizon=2, progress=lambda _: sys.setrecursionlimit(4321))
        assert sys.getrecursionlimit() == 4321
    finally:
        sys.setrecursionlimit(before)


@pytest.mark.slow
def test_a_thread_with_a_small_stack_can_do_everything(tmp_path):
    program = f"""
import pickle, sys, threading, dtreg

def work():
    domain = dtreg.loads(sys.stdin.read())
    state = {{x.name: "on" for x in domain.variables}}
    solution = dtreg.solve(domain)
    print(solution.action(state), solution.q(state), len(repr(solution)) > 0)
    solution.save({str(tmp_path / "deep.json")!r})
    print(pickle.loads(pickle.dumps(solution)).max_value, len(dtreg.dumps(domain)) > 0)

threading.stack_size(128 << 10)
thread = threading.Thread(target=work)
thread.start(), thread.join()
print(threading.stack_size() >> 10)
"""
    assert python(program, nested(2000)) == "set {'set': 2.0} True\n2.0 True\n128\n"


def test_progress_is_reported_in_the_callers_thread_and_may_stop_the_solve(small):
    seen = []

    def report(progress):
        seen.append((progress.iterations, threading.get_ident()))
        if progress.iterations == 3:
            raise ZeroDivisionError

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ZeroDivisionError):
            pool.submit(dtreg.solve, small, horizon=9, progress=report).result()
        assert seen[-1] == (3, pool.submit(threading.get_ident).result())


def test_the_memory_limit_counts_what_the_call_adds(small):
    held = np.ones(60 << 20, np.uint8)
    assert dtreg.solve(small, memory_limit=held.nbytes // 2).converged
    with pytest.raises(dtreg.LimitReached, match="memory"):
        dtreg.solve(dtreg.loads(nested(24)), engine="dense", memory_limit=held.nbytes // 2)


def test_blas_has_one_thread_during_a_call_and_the_hosts_number_after(small):
    def blas_threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    during = []
    with threadpool_limits(2):
        before = blas_threads()
        dtreg.solve(small, horizon=2, progress=lambda _: during.append(blas_threads()))
        assert blas_threads() == before
    assert 1 in during[0]


def test_a_saved_solution_has_the_command_lines_bytes(tmp_path):
    random = np.random.default_rng(0)
    variables = [dtreg.Variable(name, [f"v{n}" for n in range(45)]) for name in "abc"]

    def table(x):
        return dtreg.split(x, {value: random.dirichlet(np.ones(45)) for value in x.values})

    actions = [dtreg.Action(name, {x: table(x) for x in variables}) for name in ("one", "two")]
    reward = dtreg.Sum(dtreg.split(x, {v: random.random() for v in x.values}) for x in variables)
    path = tmp_path / "full.txt"
    path.write_text(dtreg.dumps(dtreg.Domain(variables, actions, reward, discount=1, horizon=2)))
    dtreg.solve(dtreg.load(path), engine="dense").save(tmp_path / "api.json")
    command = ["solve", path, "--engine", "dense", "--show", "summary", "-o", tmp_path / "cli.json"]
    subprocess.run([sys.executable, "-m", "dtreg", *command], check=True, capture_output=True)
    assert (tmp_path / "api.json").read_bytes() == (tmp_path / "cli.json").read_bytes()


def test_the_hosts_floating_point_traps_are_left_alone(small):
    with np.errstate(all="raise"):
        assert dtreg.solve(small, discount=1e-200, horizon=4).value_array()[0] == 1
        assert set(np.geterr().values()) == {"raise"}


def test_a_warning_points_at_the_callers_line(domains):
    with pytest.warns(dtreg.InputWarning, match="cannot resolve") as caught:
        dtreg.solve(dtreg.load(domains / "rollout.txt"), tolerance=1e-300)
    assert caught[0].filename == __file__
