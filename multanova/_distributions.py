"""Upper tails through scipy.special, which loads much faster than scipy.stats and numba."""

import numpy as np
from numpy.typing import ArrayLike


def f_tail(f: ArrayLike, df1: ArrayLike, df2: ArrayLike) -> np.ndarray:
    """The upper tail of F; NaN where a number of degrees of freedom is not positive."""
    from scipy.special import chdtrc, fdtrc

    tail = fdtrc(df1, df2, f)
    if np.any(is_known := np.equal(df2, np.inf)):
        tail = np.where(is_known, chdtrc(df1, np.multiply(df1, f)), tail)
    return np.where(np.minimum(df1, df2) > 0, tail, np.nan)
