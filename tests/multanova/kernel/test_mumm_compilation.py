"""On a numba that the private hooks were not tested with, the kernels do without them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from mummpy import mumm
from tests.mummpy.designs import MODEL, panel

PREAMBLE = """
import sys, numba
numba.__version__ = {version!r}
import mummpy
from multanova.kernel.mumm import compilation
assert "multanova.kernel.mumm.compact" not in sys.modules
assert compilation.inner_kernel is compilation.entry_kernel is compilation.leaf_kernel
"""


def number_from(code, version, cache, jit):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": str(int(not jit))}
    command = [sys.executable, "-c", PREAMBLE.format(version=version) + code]
    run = subprocess.run(
        command, env=environment, cwd=Path(__file__).parents[3], capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    return float(run.stdout)


def test_an_earlier_numba_gives_the_same_fit(tmp_path):
    """Uncompiled, as compiling it all takes most of a minute."""
    code = """
from tests.mummpy.designs import MODEL, panel
print(mummpy.mumm(MODEL, panel(1, (4, 3, 2))).objective)
"""
    expected = mumm(MODEL, panel(1, (4, 3, 2))).objective
    assert number_from(code, "0.60.0", tmp_path, jit=False) == pytest.approx(expected, abs=1e-8)


def test_a_later_numba_compiles_in_the_ordinary_way(tmp_path):
    code = """
import numpy as np
from multanova.kernel.mumm.reduction import cell_means
assert cell_means.targetoptions.keys().isdisjoint(["_nrt", "no_cfunc_wrapper"])
print(cell_means(np.array([1.0, 3, 8]), 0.0, np.array([0, 0, 1]), np.array([2.0, 1]), np.zeros(2)))
"""
    assert number_from(code, "0.680.0", tmp_path, jit=True) == 2
