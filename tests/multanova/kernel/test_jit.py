"""The compile cache and the gate, tried on two tiny kernels in new processes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from multanova.kernel.jit import inner_kernel

CHECKOUT = Path(__file__).parents[3]
CALLEE = (
    "from multanova.kernel.jit import kernel\n@kernel(allocates=False)\ndef step(x):\n    return x + {}\n"
)
CALLER = "from callee import kernel, step\n@kernel()\ndef twice(x):\n    return 2 * step(x)\n"
RUN = "import caller; print(caller.twice(1), sum(caller.twice.dispatcher().stats.cache_hits.values()))"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(CALLER)

    def output(code=RUN, **variables):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        environment = inherited | {"PYTHONPATH": str(CHECKOUT), "PYTHONDONTWRITEBYTECODE": "1"} | variables
        done = subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    return output


@pytest.mark.parametrize(("shape", "n_compiled"), [((2, 2), "1"), (2, "0")], ids=["compiles", "fails"])
def test_the_garbage_collector_is_left_as_it_was(run, shape, n_compiled):
    code = (
        "import contextlib, gc, numpy\n"
        "from multanova.kernel.mumm.differences import fill_slopes\n"
        "gc.set_threshold(123, 4, 5)\n"
        "with contextlib.suppress(Exception):\n"
        f"    fill_slopes(numpy.zeros(0, int), *[numpy.ones({shape})] * 3)\n"
        "print(*gc.get_threshold(), len(fill_slopes.dispatcher().signatures))"
    )
    assert run(code, NUMBA_CACHE_DIR="cache") == ["123", "4", "5", n_compiled]


def test_the_cache_is_used_follows_a_callee_and_heals(run, tmp_path):
    assert run() == ["4", "0"]
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert run() == ["6", "0"]
    index, code = (next(tmp_path.rglob(pattern)) for pattern in ("callee*.nbi", "caller*.nbc"))
    assert len(list(tmp_path.rglob("*.nbi"))) == 2, "the stale files are removed"
    index.write_bytes(b"")
    # Within the machine code, where the file still unpickles.
    code.write_bytes(code.read_bytes().replace(b"\x7fELF", b"\0\0\0\0").replace(b"\xc3", b"\xcc"))
    assert run() == ["6", "0"]
    assert run() == ["6", "1"]


def test_a_full_disk_is_ignored_and_a_shut_gate_passes_no_private_option(run):
    limit = "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
    limit += "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    options = "; import callee; print(*callee.step.dispatcher().targetoptions)"
    printed = run(limit * hasattr(os, "fork") + RUN + options, MULTANOVA_NUMBA_PRIVATE="0")
    assert printed[0] == "4"
    assert set(printed[2:]) <= {"nogil", "error_model", "nopython", "boundscheck"}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX signals")
def test_ctrl_c_in_a_kernel_that_returns_arrays_is_a_keyboard_interrupt(run, tmp_path):
    slow = (
        "@kernel()\ndef slow(x, n):\n    for k in range(n):\n        x[0] = (x[0] + k) % 7\n    return x, x\n"
    )
    (tmp_path / "callee.py").write_text(CALLEE.format(1) + slow)
    code = """
import signal, numpy as np, callee
callee.slow(np.ones(1), 1)
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.02)
try:
    while True:
        callee.slow(np.ones(1), 10**7)
except KeyboardInterrupt:
    print("stopped")
"""
    assert run(code) == ["stopped"]


def test_python_can_call_an_inner_kernel():
    @inner_kernel(allocates=False)
    def first(values):
        return values[0]

    assert first(np.array([3.0])) == 3


def test_only_jit_py_names_a_private_part_of_numba():
    private = re.compile(r"numba\.(core|np|cpython)|\b_nrt\b|no_c(python|func)_wrapper|pipeline_class")
    packages = ("multanova", "mummpy", "lmdmepy", "ffmanovapy", "gemanovapy")
    files = [file for package in packages for file in (CHECKOUT / package).rglob("*.py")]
    assert [file.name for file in files if private.search(file.read_text("utf-8"))] == ["jit.py"]
