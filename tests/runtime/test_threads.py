import subprocess
import sys

import pytest

DEEP_IN_C = """
import threading
from dtreg.runtime.threads import side_by_side

nested = []
for _ in range(900):
    nested = [nested]
threading.stack_size(64 << 10)
print(side_by_side(lambda: 1, lambda: len(repr(nested))), threading.stack_size() >> 10)
"""

INTERRUPTED_WITH_A_SMALL_STACK = """
import resource, signal, threading
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.threads import on_large_stack

def work():
    print(threading.current_thread().name)
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    while True:
        checkpoint()

resource.setrlimit(resource.RLIMIT_STACK, (1 << 20, resource.getrlimit(resource.RLIMIT_STACK)[1]))
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    on_large_stack(work)
except KeyboardInterrupt:
    print(threading.active_count())
"""


@pytest.mark.parametrize(
    ("program", "printed"),
    [(DEEP_IN_C, "(1, 1802) 64\n"), (INTERRUPTED_WITH_A_SMALL_STACK, "dtreg\n1\n")],
    ids=["a second thread has its own stack size", "ctrl-c stops a stand-in"],
)
def test_in_a_process_of_its_own(program, printed):
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=60
    )
    assert done.stdout == printed, done.stderr
