"""Input as people have it gives the result of the clean table, and is left as it was."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from multanova.rbase import lm
from tests.input.fits import BY_NAME, Names, assert_same, clean_result, clean_table, for_fits

FACTORS, RESPONSES = ["Assessor", "Product"], ["Noise", "Depth"]
# ("a:b", "c") and ("a", "b:c") would be one cell if labels were joined by a colon.
ODD_ASSESSORS = ["a", "a:b", "Søren Ørum", "Zoë", "$1$", "`x`", "<b>", "1 + 1"]
ODD_PRODUCTS = ["c", "b:c", "crème brûlée", "US$ 5", "(Intercept)", "テレビ"]
OFFSET = 2.0**32


def text(d):
    return d.astype(dict.fromkeys(FACTORS, object))


def typed(factors=None, responses=None):
    def convert(d):
        d = text(d).astype(dict.fromkeys(FACTORS, factors)) if factors else d
        return d.astype(dict.fromkeys(RESPONSES, responses)) if responses else d

    return convert


def each(columns, change):
    return lambda d: d.assign(**{name: change(d[name]) for name in columns})


def arrays(change):
    return lambda d: {name: change(column.to_numpy(copy=True)) for name, column in text(d).items()}


def read_only(array):
    array.flags.writeable = False
    return array


def with_empty_rows(d):
    return d.reindex([-1, *range(40), -2, *range(40, len(d)), -3]).reset_index(drop=True)


def in_polars(d):
    return pl.DataFrame({name: column.tolist() for name, column in d.items()})


def with_odd_labels(d):
    return text(
        d.assign(
            Assessor=d.Assessor.cat.rename_categories(ODD_ASSESSORS),
            Product=d.Product.cat.rename_categories(ODD_PRODUCTS),
        )
    )


MESSES = {
    "object text": text,
    "str": typed(str),
    "nullable": typed("string[python]", "Float64"),
    "Arrow": typed(pd.ArrowDtype(pa.string()), pd.ArrowDtype(pa.float64())),
    "Arrow dictionaries": lambda d: pa.Table.from_pandas(d).to_pandas(types_mapper=pd.ArrowDtype),
    "float32": typed(responses=np.float32),
    "objects": typed(responses=object),
    "decimals": each(RESPONSES, lambda column: column.map(Decimal)),
    "integer categories": each(FACTORS, lambda column: pd.Categorical(10 * column.cat.codes)),
    "digits as text": each(FACTORS, lambda column: (5 + column.cat.codes).astype(str)),
    "ordered": each(FACTORS, lambda column: column.cat.as_ordered()),
    "reversed levels": each(FACTORS, lambda column: column.cat.set_categories(column.cat.categories[::-1])),
    "unused levels": each(FACTORS, lambda column: column.cat.set_categories(["0", *column.cat.categories])),
    "odd labels": with_odd_labels,
    "polars": in_polars,
    "polars categoricals": pl.from_pandas,
    "polars lazy": lambda d: in_polars(d).lazy(),
    "polars empty rows": lambda d: pl.from_pandas(with_empty_rows(text(d))),
    "pyarrow": pa.Table.from_pandas,
    "lists": lambda d: d.to_dict("list"),
    "records": lambda d: text(d).to_records(index=False),
    "read-only": arrays(read_only),
    "non-contiguous": arrays(lambda array: np.repeat(array[::-1], 2)[::-2]),
    "big-endian": arrays(lambda array: array.astype(">f8" if array.dtype == float else str)),
    "shuffled": lambda d: d.sample(frac=1, random_state=1),
    "repeated index": lambda d: d.set_axis([7] * len(d)),
    "text index": lambda d: d.set_axis([f"row {-row}" for row in d.index]),
    "date index": lambda d: d.set_axis(pd.date_range("2024-01-01", periods=len(d))[::-1]),
    "index with NaN": lambda d: d.set_axis([np.nan, 0.5] * (len(d) // 2)),
    "index of the factors": lambda d: d.set_index(FACTORS, drop=False),
    "empty rows": with_empty_rows,
    "empty nullable rows": lambda d: with_empty_rows(text(d)).convert_dtypes(),
    "empty Arrow rows": lambda d: with_empty_rows(text(d)).convert_dtypes(dtype_backend="pyarrow"),
    "other columns": lambda d: d.assign(**{"Unnamed: 4": np.nan, "note": [[1]] * len(d), "rate": np.inf}),
}


def snapshot(data):
    if isinstance(data, pd.DataFrame):
        return [repr(part.tolist()) for part in (data.dtypes, data.index, data.columns, data.to_numpy())]
    return pickle.dumps(data)


@for_fits()
@pytest.mark.parametrize("mess", MESSES)
def test_the_result_is_the_clean_one_and_the_data_are_untouched(mess, fit):
    data = MESSES[mess](clean_table())
    before = snapshot(data)
    result = fit(data)
    assert snapshot(data) == before
    assert_same(fit, result, clean_result(fit))


@for_fits()
@pytest.mark.parametrize("dtype", ["int64", "uint8", "Int32", "int16[pyarrow]"])
def test_an_integer_response(dtype, fit):
    d = each(RESPONSES, lambda column: 4 * column)(clean_table())
    assert_same(fit, fit(typed(responses=dtype)(d)), fit(d))


@for_fits(lambda fit: fit.formula is None or fit.name in ("mumm", "lmer", "gemanova"))
@pytest.mark.parametrize("dtype", ["int64", "float64", "Int8", "int32[pyarrow]"])
def test_numbers_are_levels_where_only_a_factor_makes_sense(dtype, fit):
    d = each(["Assessor"], lambda column: (10 * column.cat.codes).astype(dtype))(clean_table())
    assert_same(fit, fit(d), clean_result(fit))


@for_fits(lambda fit: fit.formula is not None)
def test_numbers_are_levels_inside_factor(fit):
    d = each(FACTORS, lambda column: 10 * column.cat.codes)(clean_table())
    wrapped = fit._replace(formula=fit.formula.replace("{A}", "factor({A})").replace("{P}", "factor({P})"))
    assert_same(fit, wrapped(d), clean_result(fit))


@for_fits(lambda fit: fit.name != "multiplicative")
def test_a_huge_offset(fit):
    assert_same(fit, fit(each(RESPONSES, lambda column: column + OFFSET)(clean_table())), clean_result(fit))


def test_a_huge_offset_makes_a_bare_product_additive():
    """(c + a)(c + b) / c tends to c + a + b. This model has no mean, so it alone depends on the offset."""
    d = clean_table()
    residuals = BY_NAME["multiplicative"](d.assign(Noise=d.Noise + 1e9)).residuals
    assert_allclose(residuals, lm("Noise ~ Assessor + Product", d).residuals, atol=1e-5)


@for_fits()
@pytest.mark.parametrize(
    "names",
    [Names("noise (dB)", "dybde ø", "judge: no.", "$ product"), Names("T", "F", "C", "I")],
    ids=["odd", "R's own"],
)
def test_odd_column_names(names, fit):
    result = fit(clean_table().rename(columns=dict(zip(Names(), names, strict=True))), names)
    assert_same(fit, result, clean_result(fit))


@for_fits(lambda fit: fit.name not in ("mam", "ffmanova", "ffAnova") and not fit.reads_a_matrix)
def test_residuals_follow_the_rows_and_their_labels(fit):
    def residuals(result):
        return result.residuals() if callable(result.residuals) else result.residuals

    shuffled = clean_table().sample(frac=1, random_state=1)
    actual = residuals(fit(shuffled))
    assert list(actual.index) == list(shuffled.index)
    assert_allclose(actual.sort_index(), residuals(clean_result(fit)), atol=fit.tolerance)


@for_fits()
def test_a_result_does_not_change_with_the_data(fit):
    arrays = {name: column.to_numpy(copy=True) for name, column in text(clean_table()).items()}
    result = fit(arrays)
    for array in arrays.values():
        array[:] = array[0]
    assert_same(fit, result, clean_result(fit))


@for_fits()
def test_odd_labels_print_and_are_escaped_in_html(fit):
    result = fit(with_odd_labels(clean_table()))
    result = result["Original"] if fit.name == "permutation" else result
    assert str(result).strip()
    assert "<b>" not in result._repr_html_()
