"""Data and comparisons that the ffmanovapy tests share."""

import numpy as np
import pandas as pd

from multanova.datasets import load_fish_pudding

FISH_SURFACE = "Day + Fish * Cost + I(Fish^2) + I(Cost^2)"
TESTS = ("df", "nPC", "nBU", "exVarSS", "exVarPC", "exVarBU", "pValues", "pRaw")


def fish():
    """The fish pudding design, with the 24 sensory attributes as the matrix Y."""
    table = load_fish_pudding()
    return {**table.iloc[:, :4], "Y": table.iloc[:, 4:]}


def simulated(seed=0, rows=30, responses=4):
    """An unbalanced design with factors A and B, numbers x and z, and correlated responses."""
    rng = np.random.default_rng(seed)
    a, b = (rng.permutation(np.resize(pattern, rows)) for pattern in ([0, 0, 1, 1, 1, 2, 2], [0, 0, 1, 1, 1]))
    x, z = rng.normal(size=(2, rows))
    values = np.column_stack([a, b, x, z]) @ rng.normal(size=(4, responses)) + rng.normal(
        size=(rows, responses)
    )
    return {
        "A": np.array(["a", "b", "c"])[a],
        "B": np.array(["lo", "hi"])[b],
        "x": x,
        "z": z,
        "Y": pd.DataFrame(values, columns=[f"y{j + 1}" for j in range(responses)]),
    }


def assert_same_tests(one, other, rtol=1e-7, first=0, fields=TESTS):
    """By position, from row `first`: 1 leaves out the intercept."""
    for field in fields:
        np.testing.assert_allclose(
            one[field].to_numpy()[first:],
            other[field].to_numpy()[first:],
            rtol=rtol,
            atol=1e-300,
            err_msg=field,
        )
