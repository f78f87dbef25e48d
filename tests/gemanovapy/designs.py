"""Data and formulas that the GEMANOVA tests share."""

import itertools
import warnings

import numpy as np
import pandas as pd

from multanova import MultanovaWarning

FACTORS = ["storage", "temp", "light", "oxygen", "muscle"]
PRODUCT = "Mult(storage, temp, light, oxygen)"
FULL_PRODUCT = "Mult(storage, temp, light, oxygen, muscle)"
EQUATION_10 = f"colour ~ {PRODUCT} + muscle"
ONE_PRODUCT = f"colour ~ -1 + {FULL_PRODUCT}"
TWO_PRODUCTS = f"colour ~ -1 + instances({FULL_PRODUCT}, 2)"
FIX_10 = [[0, 1], [0, 1], [0, 1], [0, 1], [1, 0]]


def quietly():
    return warnings.catch_warnings(action="ignore", category=MultanovaWarning)


def long_table(array):
    """The cells that are not NaN, with factors a, b, c, ... and response y."""
    cells = list(itertools.product(*map(range, array.shape)))
    table = pd.DataFrame(cells, columns=list("abcdef"[: array.ndim])).assign(y=array.ravel())
    return table.dropna().reset_index(drop=True)


def beef_array(data):
    array = np.full([data[name].nunique() for name in FACTORS], np.nan)
    array[tuple(pd.factorize(data[name], sort=True)[0] for name in FACTORS)] = data["colour"]
    return array


def outer(*vectors):
    return np.prod(np.meshgrid(*vectors, indexing="ij"), axis=0)


def noisy_parafac(shape, rank, noise, missing=0.0, seed=0):
    generator = np.random.default_rng(seed)
    array = sum(outer(*(generator.normal(size=size) for size in shape)) for _ in range(rank))
    array = array + noise * generator.normal(size=shape)
    return np.where(generator.random(shape) < missing, np.nan, array)


def unit(vector):
    return np.asarray(vector) / np.sqrt(np.mean(np.square(vector)))


def nearly_additive_table(noise=10.0, seed=0):
    a, b, c = np.indices((5, 3, 4)).reshape(3, -1)
    y = 2000 * ((1 + 0.025 * a) * (1 + 0.03 * b) * (1 + 0.01 * c) - 1)
    return pd.DataFrame({"a": a, "b": b, "c": c, "y": y + np.random.default_rng(seed).normal(0, noise, 60)})
