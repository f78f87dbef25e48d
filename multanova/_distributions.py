"""Upper tails through scipy.special, which loads much faster than scipy.stats and numba."""

import numpy as np
from numpy.typing import ArrayLike


def f_tail(f: ArrayLike, df1: ArrayLike, df2: ArrayLike) -> np.ndarray:
    """The upper tail of F; NaN where a number of degrees of freedom is not positive."""
    from scipy.special import fdtrc

    return np.where(np.minimum(df1, df2) > 0, fdtrc(df1, df2, f), np.nan)
