"""The decorators of this package's kernels. None of the kernels may allocate."""

from multanova.kernel import jit

entry_kernel = leaf_kernel = jit.kernel(allocates=False)
inner_kernel = jit.inner_kernel(allocates=False)
