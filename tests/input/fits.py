"""Every public fit, called on one long table, with the figures by which two of its results are compared."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from ffmanovapy import ffAnova, ffmanova
from gemanovapy import gemanova
from lmdmepy import asca, lmdme, permutation, permutation_test
from multanova.datasets import load_TVbo
from multanova.rbase import aov, lm, manova
from mummpy import biadditive, lmer, mam, mumm

CLOSED_FORM = 1e-9
# An optimiser that meets the rows or levels in another order stops at another point near the optimum.
ITERATIVE = 1e-5


class Names(NamedTuple):
    y: str = "Noise"
    other_y: str = "Depth"
    assessor: str = "Assessor"
    product: str = "Product"


class Fit(NamedTuple):
    """`figures` gives numbers that depend neither on the order of rows and levels nor on the mean."""

    name: str
    call: Callable
    figures: Callable
    tolerance: float = CLOSED_FORM
    formula: str | None = None

    def __call__(self, data, names=None, **options):
        names = names or Names()
        if self.formula is None:
            return self.call(data, names, **options)
        y, other_y, assessor, product = (name if name.isidentifier() else f"`{name}`" for name in names)
        return self.call(self.formula.format(y=y, z=other_y, A=assessor, P=product), data, names, **options)

    @property
    def reads_a_matrix(self):
        """The responses are given as a matrix, and not by name."""
        return self.formula is not None and self.formula.startswith("~")


def clean_table():
    """Part of TVbo, rounded to quarters, which float32 and a huge offset both hold exactly."""
    return _clean_table().copy()


@cache
def _clean_table():
    d = load_TVbo().query("Picture in ['1', '3']").reset_index(drop=True)
    return pd.DataFrame(
        {
            "Assessor": pd.Categorical("a" + d.Assessor.astype(str)),
            "Product": pd.Categorical(d.TVset.astype(str) + "p" + d.Picture.astype(str)),
            "Noise": (4 * d.Noise).round() / 4,
            "Depth": (4 * d.Depth).round() / 4,
        }
    )


def _expression(data, names):
    """The responses as lmdme takes them, a row for each, in the library that holds the table."""
    columns = [names.y, names.other_y]
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    if isinstance(data, pl.DataFrame):
        return data.select(columns).transpose()
    if isinstance(data, pd.DataFrame):
        return data[columns].T if set(columns) <= set(data.columns) else np.ones((2, len(data)))
    return [np.asarray(data[name]) if isinstance(data, pa.Table) else data[name] for name in columns]


def _by_formula(function, **options):
    return lambda formula, data, _, **more: function(formula, data, **options, **more)


def _by_matrix(function, **options):
    return lambda formula, data, names, **more: function(
        formula, _expression(data, names), data, **options, **more
    )


def _two_way(function):
    def call(data, names, **options):
        factors = (names.assessor, names.product)
        return function(
            names.y, *(factors[::-1] if function.__name__.startswith("mixed") else factors), data, **options
        )

    return Fit(function.__name__, call, lambda fit: [fit.loglik, np.sort(fit.residuals)], ITERATIVE)


def _call_mam(data, names, **options):
    return mam([names.y, names.other_y], names.product, names.assessor, data, **options)


def _call_gemanova(formula, data, _, **options):
    """On some parts of the table the product is nearly additive, which is no fault of the input."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*nearly additive")
        return gemanova(formula, data, rng=1, **options)


def _linear(fit):
    return [np.sort(fit.residuals), fit.anova()["Sum Sq"]]


def _mixed(fit):
    """REML's criterion is left out, since it depends on the contrasts."""
    return [fit.sigmas, np.sort(fit.residuals()), [] if getattr(fit, "REML", False) else fit.objective]


def _mam(fit):
    return [table[["SS", "DF"]] for table in fit.anova.values()]


def _lmdme(fit):
    return [*list(fit.F_p_values.values())[1:], np.sort(list(fit.residuals.values())[-1], axis=1)]


FITS = [
    Fit("lm", _by_formula(lm), _linear, formula="{y} ~ {A} + {P}"),
    Fit("aov", _by_formula(aov), _linear, formula="{y} ~ {A} * {P}"),
    Fit(
        "manova",
        _by_formula(manova),
        lambda fit: [np.sort(fit.residuals, axis=0), fit.summary().iloc[:, :3]],
        formula="cbind({y}, {z}) ~ {A} + {P}",
    ),
    Fit("mumm", _by_formula(mumm), _mixed, ITERATIVE, "{y} ~ {P} + (1|{A}) + (1|{A}:{P}) + mp({A}, {P})"),
    Fit("lmer", _by_formula(lmer), _mixed, ITERATIVE, "{y} ~ {P} + (1|{A}) + (1|{A}:{P})"),
    Fit("mam", _call_mam, _mam),
    _two_way(biadditive.ammi),
    _two_way(biadditive.gge),
    _two_way(biadditive.shmm),
    _two_way(biadditive.multiplicative),
    _two_way(biadditive.finlay_wilkinson),
    _two_way(biadditive.assessor_model),
    _two_way(biadditive.mixed_ammi),
    _two_way(biadditive.mixed_finlay_wilkinson),
    Fit(
        "ffmanova",
        _by_formula(ffmanova),
        lambda fit: [np.asarray(part)[1:] for part in (fit.exVarSS, fit.df, np.log(fit.pValues + 1e-300))],
        formula="cbind({y}, {z}) ~ {A} * {P}",
    ),
    Fit("ffAnova", _by_formula(ffAnova), lambda table: [table], formula="{y} ~ {A} * {P}"),
    Fit("lmdme", _by_matrix(lmdme), _lmdme, formula="~ {A} + {P}"),
    Fit(
        "permutation",
        _by_matrix(permutation, NPermutations=2, rng=1),
        lambda fits: _lmdme(fits["Original"]),
        formula="~ {A} + {P}",
    ),
    Fit(
        "permutation_test",
        _by_matrix(permutation_test, NPermutations=9, rng=1),
        lambda table: [table[["SS", "percent"]]],
        formula="~ {A} + {P}",
    ),
    Fit(
        "asca",
        _by_matrix(asca),
        lambda fit: [fit.percent, np.sort(fit.residuals, axis=1)],
        formula="~ {A} + {P}",
    ),
    Fit(
        "gemanova",
        _call_gemanova,
        lambda fit: [fit.rss, np.sort(fit.residuals)],
        ITERATIVE,
        "{y} ~ Mult({A}, {P})",
    ),
]
BY_NAME = {fit.name: fit for fit in FITS}


def for_fits(condition=lambda fit: True):
    return pytest.mark.parametrize("fit", [fit for fit in FITS if condition(fit)], ids=lambda fit: fit.name)


def flat(figures):
    return np.concatenate([np.asarray(part, dtype=float).ravel() for part in figures])


@cache
def clean_result(fit):
    return fit(clean_table())


def assert_same(fit, result, expected):
    actual, desired = flat(fit.figures(result)), flat(fit.figures(expected))
    assert np.isfinite(desired).sum() >= 4
    assert_allclose(actual, desired, rtol=fit.tolerance, atol=fit.tolerance)
