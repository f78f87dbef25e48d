"""Simes' combined p-value for every upper part of a sorted family, in linear time."""

import numpy as np

from multanova.kernel.jit import kernel


@kernel()
def largest_simes_values(p: np.ndarray, n: float) -> np.ndarray:
    """For each k, the least (n - k) p[j] / (j - k + 1) over j >= k, and at most 1. `p` ascends.

    The ratio is the slope from (k - 1, 0) to (j, p[j]), so its minimum lies on the lower convex hull of
    the points from k on, at a corner that only moves left as k does.
    """
    out = np.empty(len(p))
    # The hull runs from right to left. Corners before `tangent` are never needed again.
    hull = np.empty(len(p), dtype=np.int64)
    tangent = size = 0
    for k in range(len(p) - 1, -1, -1):
        while size - tangent >= 2:
            near, far = hull[size - 1], hull[size - 2]
            if (p[near] - p[k]) * (far - k) < (p[far] - p[k]) * (near - k):
                break
            size -= 1
        hull[size] = k
        size += 1
        while tangent + 1 < size:
            corner, left = hull[tangent], hull[tangent + 1]
            if p[left] * (corner - k + 1) > p[corner] * (left - k + 1):
                break
            tangent += 1
        out[k] = min(1.0, (n - k) * p[hull[tangent]] / (hull[tangent] - k + 1))
    return out
