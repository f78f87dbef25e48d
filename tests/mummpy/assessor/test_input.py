"""Data as people have them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multanova import InputError, MultanovaWarning
from mummpy import mam
from tests.mummpy.assessor.panels import all_numbers, long_frame, simulated_scores, tvbo

# Eighths are exact in float32, and beside an offset of 1e13.
CLEAN = long_frame(np.round(simulated_scores(11) * 8) / 8)


def fit(data, attributes="y", **options):
    return mam(attributes, "Product", "Assessor", data, **options)


def read_only_strided(column):
    values = column.to_numpy().repeat(2)[::2]
    values.flags.writeable = False
    return values


def through_excel(data):
    workbook = io.BytesIO()
    data.to_excel(workbook, index=False)
    return pd.read_excel(workbook)


FORMS = {
    "text": lambda d: d.astype({"Assessor": str, "Product": str}),
    "unused levels": lambda d: d.assign(Product=pd.Categorical(d["Product"], range(-1, 9))),
    "ordered": lambda d: d.assign(Product=pd.Categorical(d["Product"], ordered=True)),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow columns": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.from_pandas,
    "arrow table": pa.Table.from_pandas,
    "shuffled": lambda d: d.sample(frac=1, random_state=1),
    "repeated index": lambda d: d.set_axis(["row"] * len(d)),
    "empty rows": lambda d: d.reindex(range(-2, len(d) + 3)),
    "float32": lambda d: d.astype({"y": np.float32}),
    "read-only views": lambda d: {name: read_only_strided(column) for name, column in d.items()},
    "huge offset": lambda d: d.assign(y=d["y"] + 1e13),
    "odd labels": lambda d: d.assign(
        Product=d["Product"].map(dict(enumerate(["a - b", "b:c", "é $x$", "z <"])))
    ),
    "spreadsheet": through_excel,
}


@pytest.mark.parametrize("form", FORMS)
def test_same_result_as_clean_data(form):
    assert_allclose(all_numbers(fit(FORMS[form](CLEAN))), all_numbers(fit(CLEAN)), rtol=1e-10, atol=1e-12)


def test_product_columns_are_crossed():
    crossed = mam("Depth", ["TVset", "Picture"], ["Assessor"], tvbo())
    assert crossed.confint().equals(fit(tvbo(), "Depth").confint())


def test_column_names_are_not_parsed():
    data = CLEAN.set_axis(["who (id)", 7, "sweet + sour$"], axis=1)
    odd = mam(data.columns[2:], 7, "who (id)", data)
    assert_array_equal(all_numbers(odd, "sweet + sour$"), all_numbers(fit(CLEAN)))


def test_the_data_are_neither_changed_nor_shared():
    data = {name: column.to_numpy(copy=True) for name, column in CLEAN.items()}
    result = fit(data)
    assert_array_equal(data["y"], CLEAN["y"])
    data["y"][:] = 0
    assert_allclose(result.product_means["y"], CLEAN.groupby("Product")["y"].mean())


def test_dropped_rows_are_counted_and_each_attribute_keeps_its_own():
    data = CLEAN.assign(z=CLEAN["y"].mask(CLEAN["Assessor"] == 2)).reindex(range(43))
    result = fit(data, ["y", "z"])
    assert (result.n_dropped, result.nobs) == (11, {"y": 40, "z": 32})
    assert "11 rows dropped" in str(result)
    assert_array_equal(all_numbers(result, "y"), all_numbers(fit(CLEAN)))
    assert_array_equal(all_numbers(result, "z"), all_numbers(fit(CLEAN[CLEAN["Assessor"] != 2])))


def test_a_misfiled_score_takes_the_mixed_route_though_the_row_count_is_right():
    assert fit(CLEAN.assign(Product=CLEAN["Product"].mask(CLEAN.index == 0, 1))).route == {"y": "mixed"}


@pytest.mark.parametrize(
    "subset",
    ["Assessor != 2", CLEAN["Assessor"] != 2, CLEAN.index[CLEAN["Assessor"] != 2] + 100],
    ids=["expression", "mask", "labels"],
)
def test_subset(subset):
    data = CLEAN.set_axis(CLEAN.index + 100).astype({"Assessor": "category"})
    chosen = fit(data, subset=subset.to_numpy() if isinstance(subset, pd.Series) else subset)
    assert_array_equal(all_numbers(chosen), all_numbers(fit(CLEAN[CLEAN["Assessor"] != 2])))
    assert chosen.augment()["y"].equals(data.loc[data["Assessor"] != 2, "y"])
    assert chosen.n_dropped == 0


def test_serial_numbers_as_factors_fail_without_building_their_table():
    serial = np.arange(100_000)
    with pytest.raises(InputError, match="id column"):
        fit({"Assessor": serial, "Product": serial, "y": serial * 0.5})
    with pytest.raises(InputError, match="too many for the mixed route"):
        fit({"Assessor": serial // 10, "Product": serial, "y": serial * 0.5})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.assign(y=CLEAN["y"].astype(str).str.replace(".", ",")), "decimal comma"),
        (pd.read_csv(io.StringIO(CLEAN.to_csv(sep=";", index=False))), "one column"),
        (CLEAN.rename(columns={"Product": "product"}), "Did you mean .product."),
        (CLEAN.assign(y=CLEAN["y"].mask(CLEAN.index == 3, np.inf)), "y holds infinite"),
        (CLEAN.assign(y=np.nan), "y .*missing"),
        (CLEAN.assign(y=CLEAN["y"] * 1e200), "Change its unit"),
        (CLEAN[CLEAN["Assessor"] == 0], "Assessor has only one level"),
        (CLEAN[CLEAN["Product"] < 2], "at least 2 assessors and 3 products"),
        (CLEAN.iloc[:0], "no rows"),
        ({**CLEAN, "y": np.arange(39.0)}, "Lengths differ"),
        ({**CLEAN, "y": np.ones((40, 2))}, "y is a matrix"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(InputError, match=message):
        fit(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"attributes": []}, "attributes must be a name or a list of names, not an empty list"),
        ({"attributes": CLEAN}, "not a DataFrame"),
        ({"attributes": None}, "attributes must be a name"),
        ({"attributes": ["y", "Product"]}, "'Product' is given in two roles"),
        ({"adjusted": "FALSE"}, "adjusted must be True or False"),
        ({"alpha_conditional": 20}, "alpha_conditional must be a number from 0 to 1"),
        ({"alpha_conditional": np.nan}, "alpha_conditional"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        fit(CLEAN, **options)


def test_levels_that_differ_only_in_case_warn():
    with pytest.warns(MultanovaWarning, match="Product"):
        fit(CLEAN.assign(Product=CLEAN["Product"].map(dict(enumerate(["a", "A", "b", "c"])))))


def test_html_escapes_labels():
    page = fit(CLEAN.rename(columns={"y": "<b>"}), "<b>")._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
