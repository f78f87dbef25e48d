"""The decorators of this package's kernels. None of the kernels may allocate."""

import contextlib

import numba

from multanova.kernel.jit import kernel

# Private hooks may change their meaning in silence. Any other numba compiles in the ordinary, slower way.
_TESTED_NUMBA = ["0", "68"]

# Python calls entry kernels and must not call inner ones. A leaf kernel is compiled for speed.
entry_kernel = inner_kernel = leaf_kernel = kernel()

if numba.__version__.split(".")[:2] == _TESTED_NUMBA:
    with contextlib.suppress(ImportError):
        from multanova.kernel.mumm import compact

        entry_kernel = kernel(**compact.ENTRY_OPTIONS)
        inner_kernel = kernel(**compact.INNER_OPTIONS)
        leaf_kernel = kernel(**compact.LEAF_OPTIONS)
