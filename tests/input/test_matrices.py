"""The fits that take a matrix or an array, on every kind of it."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from ffmanovapy import ffmanova
from gemanovapy import gemanova_array
from lmdmepy import lmdme, permutation, permutation_test
from multanova import InputError
from multanova.rbase import lm
from tests.input.fits import BY_NAME, ITERATIVE, Fit, assert_same, clean_table
from tests.input.test_refused import refuses
from tests.input.test_same_result import OFFSET, read_only, snapshot

DESIGN = clean_table()[["Assessor", "Product"]]
SCORES = 4 * clean_table()[["Noise", "Depth"]].to_numpy()
# Assessor x product x replicate.
CUBE = 4 * clean_table().sort_values(["Assessor", "Product"]).Noise.to_numpy().reshape(8, 6, 2)
MODEL = "~ Assessor + Product"


def _with_response(function):
    return lambda Y, _: function("Y" + MODEL, {"Y": Y, **DESIGN})


def _with_expression(function, **options):
    fit = BY_NAME[function.__name__]
    return fit._replace(call=lambda M, _: function(MODEL, M, DESIGN, **options), formula=None), SCORES.T


def product_and_mean(X, **options):
    return gemanova_array(X, 2, [[0, 1]] * np.ndim(X), rng=1, **options)


ARRAY = Fit("gemanova_array", lambda X, _: product_and_mean(X), lambda f: [f.rss, f.residuals], ITERATIVE)
BY_RESPONSE = [
    (Fit("lm", _with_response(lm), lambda fit: [fit.residuals]), SCORES),
    (Fit("ffmanova", _with_response(ffmanova), BY_NAME["ffmanova"].figures), SCORES),
]
BY_EXPRESSION = [
    _with_expression(lmdme),
    _with_expression(permutation, NPermutations=2, rng=1),
    _with_expression(permutation_test, NPermutations=9, rng=1),
]
TWO_WAY = [*BY_RESPONSE, *BY_EXPRESSION, (ARRAY, CUBE[:, :, 0])]
ANY_WAY = [*TWO_WAY, (ARRAY._replace(name="gemanova_array, 3-way"), CUBE)]

ARRAYS = {
    "float32": lambda X: X.astype(np.float32),
    "float16": lambda X: X.astype(np.float16),
    "uint8": lambda X: X.astype(np.uint8),
    "big-endian": lambda X: X.astype(">f8"),
    "objects": lambda X: X.astype(object),
    "read-only": read_only,
    "C order": np.ascontiguousarray,
    "Fortran order": np.asfortranarray,
    "strided": lambda X: np.repeat(X[::-1], 2, axis=-1)[::-1, ..., ::2],
    "masked": np.ma.masked_invalid,
    "lists": np.ndarray.tolist,
    "huge offset": lambda X: X + OFFSET,
}
FRAMES = {
    "pandas": pd.DataFrame,
    "repeated labels": lambda X: pd.DataFrame(X, ["$a:b"] * len(X), ["é"] * X.shape[1]),
    "nullable": lambda X: pd.DataFrame(X).convert_dtypes(),
    "Arrow": lambda X: pd.DataFrame(X).convert_dtypes(dtype_backend="pyarrow"),
    "polars": lambda X: pl.from_numpy(X, orient="row"),
    "pyarrow": lambda X: pa.table({str(number): column for number, column in enumerate(X.T)}),
}


def for_matrices(fits):
    return pytest.mark.parametrize(("fit", "X"), fits, ids=[fit.name for fit, _ in fits])


def assert_gives_the_clean_result(fit, X, mess):
    given = mess(X.copy())
    before = snapshot(given)
    result = fit(given)
    assert snapshot(given) == before
    assert_same(fit, result, fit(X))


@for_matrices(ANY_WAY)
@pytest.mark.parametrize("mess", ARRAYS)
def test_every_kind_of_array(mess, fit, X):
    assert_gives_the_clean_result(fit, X, ARRAYS[mess])


@for_matrices(TWO_WAY)
@pytest.mark.parametrize("mess", FRAMES)
def test_every_kind_of_frame(mess, fit, X):
    assert_gives_the_clean_result(fit, X, FRAMES[mess])


@for_matrices(ANY_WAY)
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda X: X.astype(str), "holds text...pandas.to_numeric"),
        (lambda X: np.char.replace(X.astype(str), ".", ","), "decimal commas...decimal=','"),
        (lambda X: np.where(X.max() == X, np.inf, X), "infinite values...NaN"),
        (lambda X: [*X.tolist()[:-1], X.tolist()[-1][:-1]], "rows differ in length"),
    ],
    ids=["text", "decimal commas", "infinity", "ragged"],
)
def test_a_matrix_that_is_not_numbers(spoil, words, fit, X):
    if fit.name.startswith("gemanova"):
        fit = fit._replace(call=lambda X, _: gemanova_array(X, 1))
    with refuses(words):
        fit(spoil(X))


@for_matrices(ANY_WAY)
def test_a_matrix_without_rows(fit, X):
    with pytest.raises(InputError, match=r"no rows|no cells|has 0"):
        fit(X[:0])


@for_matrices(BY_RESPONSE + BY_EXPRESSION)
def test_a_transposed_matrix(fit, X):
    with pytest.raises(InputError, match=r"[Tt]ranspose.*\.T"):
        fit(X.T)


@for_matrices(BY_RESPONSE + BY_EXPRESSION)
def test_a_matrix_with_a_sample_too_few(fit, X):
    with pytest.raises(InputError, match=r"95.*96|96.*95"):
        fit(X[:-1, :] if len(X) == 96 else X[:, :-1])


@for_matrices(BY_EXPRESSION)
def test_gene_names_left_among_the_samples(fit, X):
    with refuses("'gene'...holds text...index"):
        fit(pd.DataFrame(X).assign(gene=["TP53", "EGFR"]))


def test_missing_cells_of_an_array_are_counted():
    X = CUBE.copy()
    X[0, 0, 0] = X[3, 2, 1] = np.nan
    fit = product_and_mean(X)
    assert fit.n_dropped == 2
    assert "(2 " in str(fit)
    assert_same(ARRAY, product_and_mean(np.ma.array(CUBE, mask=np.isnan(X))), fit)


def test_labels_of_an_arrays_axes():
    X, assessors = CUBE[:, :3, 0], list("abcdefgh")
    fit = product_and_mean(X, dimnames={"judge no.": assessors, "US$": ["a:b", "é", "$1$"]})
    assert_same(ARRAY, fit, product_and_mean(X))
    with refuses("light...3 different levels"):
        product_and_mean(X, dimnames={"judge": assessors, "light": ["low", "high"]})
