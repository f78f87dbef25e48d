"""Test statistics in one pass, with no temporary array as long as the genes."""

import numpy as np

from multanova.kernel.jit import kernel


@kernel(allocates=False)
def fill_t_statistics(
    coefficients: np.ndarray, precisions: np.ndarray, variances: np.ndarray, work: np.ndarray, t: np.ndarray
) -> None:
    """`precisions` has one column where all genes agree. `work` is as long as the genes that go together."""
    for first in range(0, len(variances), len(work)):
        own = variances[first : first + len(work)]
        last = first + len(own)
        for g in range(len(own)):
            work[g] = 1.0 / np.sqrt(own[g])
        for j in range(len(t)):
            estimates, found = coefficients[j][first:last], t[j][first:last]
            if precisions.shape[1] == 1:
                root = np.sqrt(precisions[j, 0])
                for g in range(len(own)):
                    found[g] = estimates[g] * root * work[g]
            else:
                by_gene = precisions[j][first:last]
                for g in range(len(own)):
                    found[g] = estimates[g] * np.sqrt(by_gene[g]) * work[g]
