"""A small table, and short ways to read a formula on it."""

import numpy as np
import pandas as pd

from multanova.formula import model_frame


def small_table():
    return pd.DataFrame(
        {
            "y": [2.5, 1.0, 4.0, 3.5, 6.0, 5.5, 7.0, 9.5, 8.0],
            "x": [1, 3, 2, 5, 4, 7, 6, 9, 8],
            "z": np.linspace(-1, 1, 9),
            "A": list(np.repeat(["a1", "a2", "a3"], 3)),
            "B": ["b1", "b2", "b3"] * 3,
            "L": [True, False, False] * 3,
        }
    )


def frame_of(formula, data=None, scope=None, **options):
    return model_frame(formula, small_table() if data is None else data, scope or {}, **options)


def matrix_of(formula, data=None, scope=None, **options):
    values, names, _ = frame_of(formula, data, scope, **options).matrix()
    return pd.DataFrame(values, columns=list(names))


def assert_same_frames(actual, expected):
    assert list(actual.variables) == list(expected.variables)
    for name, variable in expected.variables.items():
        if hasattr(variable, "codes"):
            assert actual.variables[name].levels == variable.levels
            np.testing.assert_array_equal(actual.variables[name].codes, variable.codes)
            assert actual.variables[name].codes.dtype == np.int64
        else:
            np.testing.assert_array_equal(actual.variables[name].values, variable.values)
