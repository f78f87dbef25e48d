"""Input as people have it, and the clear answers to tables and ranks that cannot be fitted."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multanova import InputError, MultanovaWarning
from mummpy import biadditive
from tests.mummpy.biadditive.tables import (
    EVERY_MODEL,
    PARTS,
    fit,
    simulated_table,
    stacked,
    unbalanced,
    with_holes,
)


@pytest.fixture
def data():
    # Sixteenths are exact in float32, and beside a huge offset.
    frame = unbalanced(3, sizes=(1.0,))
    return frame.assign(y=np.round(16 * frame["y"]) / 16)


def as_polars(data):
    return pytest.importorskip("polars").DataFrame({name: data[name].to_numpy() for name in data})


def as_read_only_views(data):
    columns = {name: np.repeat(data[name].to_numpy(), 2)[::2] for name in data}
    for column in columns.values():
        column.flags.writeable = False
    return columns


DISGUISES = {
    "text": lambda d: d.assign(row=d["row"].map("é: $x {}$".format), col=d["col"].astype(str)),
    "unused levels": lambda d: d.assign(row=pd.Categorical(d["row"], range(12, -1, -1))),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend=pytest.importorskip("pyarrow") and "pyarrow"),
    "polars": as_polars,
    "float32": lambda d: d.astype({"y": np.float32}),
    "views": as_read_only_views,
    "repeated index": lambda d: d.set_axis(["a"] * len(d)),
    "empty rows": lambda d: d.reindex(range(-2, len(d) + 1)),
}


@pytest.mark.parametrize("model", EVERY_MODEL)
@pytest.mark.parametrize("disguise", DISGUISES)
def test_other_forms_of_the_data_give_the_same_fit(data, disguise, model):
    clean, result = fit(model, data), fit(model, DISGUISES[disguise](data))
    assert result.loglik == pytest.approx(clean.loglik, abs=1e-8)
    assert_allclose(result.fitted, clean.fitted, atol=1e-5)


@pytest.mark.parametrize("model", EVERY_MODEL)
def test_shuffled_rows_keep_their_labels_and_the_data_are_not_changed(data, model):
    shuffled = data.sample(frac=1, random_state=0)
    before = shuffled.copy()
    assert_allclose(fit(model, shuffled).fitted.sort_index(), fit(model, data).fitted, atol=1e-6)
    pd.testing.assert_frame_equal(shuffled, before)


@pytest.mark.parametrize("model", [model for model in EVERY_MODEL if model != "multiplicative"])
@pytest.mark.parametrize(("offset", "unit"), [(2.0**40, 1.0), (0.0, 1e-200), (0.0, 1e200)])
def test_an_extreme_origin_or_unit(data, model, offset, unit):
    clean, result = fit(model, data), fit(model, data.assign(y=offset + unit * data["y"]))
    assert result.loglik + len(data) * np.log(unit) == pytest.approx(clean.loglik, abs=1e-6)
    assert_allclose(result.residuals / unit, clean.residuals, atol=1e-5)


def test_a_product_far_from_zero_is_the_additive_model(data):
    far = fit("multiplicative", data.assign(y=data["y"] + 2.0**40))
    assert far.rss == pytest.approx(fit("ammi", data, 0).rss, rel=1e-8)


@pytest.mark.parametrize("model", ["ammi", "mixed_ammi"])
def test_dropped_rows_are_counted(data, model):
    result = fit(model, data.assign(y=data["y"].mask(data.index < 2)))
    assert (result.n_dropped, result.nobs) == (2, len(data) - 2)
    assert "2 observations deleted due to missingness" in str(result)


@pytest.mark.parametrize("model", ["gge", "mixed_ammi"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.rename(columns={"row": "Row"}), "Did you mean 'Row'"),
        (lambda d: d.assign(y=d["y"].map(lambda y: str(y).replace(".", ","))), "decimal comma"),
        (lambda d: d.assign(y=d["y"].mask(d.index == 3, np.inf)), "y.*[Ii]nf"),
        (lambda d: d.assign(y=4.0), "y is 4 in every row"),
        (lambda d: d.assign(col="a"), "col.*level"),
        (lambda d: d.iloc[:0], "no rows"),
        (lambda d: {"y": d["y"].to_numpy()[1:], "row": d["row"], "col": d["col"]}, "Lengths differ"),
        (lambda d: d[(d["row"] < 3) == (d["col"] < 3)], r"disconnected.*'0', '1', '2'"),
        (lambda d: d.to_numpy(), "must be a data frame"),
    ],
)
def test_bad_data_are_named(data, model, spoil, message):
    with pytest.raises(InputError, match=message):
        fit(model, spoil(data))


def test_levels_that_differ_only_in_case_warn(data):
    with pytest.warns(MultanovaWarning, match="'a'"):
        fit("ammi", data.assign(row=data["row"].map(dict(enumerate("aAbcdef")))))


def test_bad_arguments_are_named(data):
    with pytest.raises(InputError, match="three different columns"):
        biadditive.ammi("y", "row", "row", data)
    with pytest.raises(InputError, match="melt"):
        biadditive.ammi(data["y"], "row", "col", data)
    for options in ({"rank": -1}, {"rank": 1.5}, {"rank": "2"}, {"rank": True}, {"starts": 0}):
        with pytest.raises(InputError, match="must be a whole number"):
            fit("ammi", data, **options)
    with pytest.raises(InputError, match="at least 1"):
        fit("shmm", data, 0)
    with pytest.raises(InputError, match="REML must be True or False"):
        fit("mixed_ammi", data, REML="FALSE")


def test_sizes_past_the_limits_are_refused():
    y = np.random.default_rng(0).normal(size=12_000)
    with pytest.raises(InputError, match="identifiers"):
        fit("ammi", {"y": y, "row": np.arange(12_000), "col": np.arange(12_000)})
    with pytest.raises(InputError, match="Make it the random factor"):
        fit("mixed_ammi", stacked(y.reshape(6000, 2)), 0)
    with pytest.raises(InputError, match="too large to search"):
        fit("shmm", stacked(y.reshape(120, 100)), 95)


@pytest.mark.parametrize(
    ("model", "highest"),
    list(zip(EVERY_MODEL, [3, 4, 3, 3, 4, 3, 3, 3], strict=True)),
)
def test_the_highest_rank_fits_and_the_next_is_refused(model, highest):
    data = stacked(*np.random.default_rng(0).normal(size=(3, 6, 4)))
    assert fit(model, data, highest).rank == highest
    with pytest.raises(InputError, match=f"rank={highest + 1} is too high.*Use rank={highest} or less"):
        fit(model, data, highest + 1)


def test_a_rank_too_high_for_the_observed_cells():
    with pytest.raises(InputError, match="40 parameters for 36 observed cells"):
        fit("ammi", stacked(with_holes(simulated_table(0))), 4)
    with pytest.warns(MultanovaWarning, match="saturated"):
        result = fit("ammi", stacked(simulated_table(0)), 5)
    assert (result.rss, result.df_residual) == (0.0, 0)


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize(("sizes", "message"), [((), "There is no interaction"), ((1.0,), "1 term")])
def test_terms_with_nothing_to_fit_are_zero_and_said(sizes, message, holes):
    table = simulated_table(0, (8, 7), sizes, noise=0.0)
    with pytest.warns(MultanovaWarning, match=message):
        result = fit("ammi", stacked(with_holes(table) if holes else table), 2)
    assert (result.singular_values > 0).tolist() == [bool(sizes), False]
    assert not result.row_scores["PC2"].any()
    assert_allclose(result.fitted_table, table)
    assert message in str(result)


def test_a_level_with_too_few_cells_gets_no_prediction():
    table = simulated_table(0, sizes=(1.0,))
    table[0, 1:] = np.nan
    with pytest.warns(MultanovaWarning, match="not identified.*row '0' would need 2 cells"):
        result = fit("ammi", stacked(table))
    assert not result.identified
    assert_array_equal(result.fitted_table.isna(), np.isnan(table))
    rest = fit("ammi", stacked(table[1:]))
    assert (result.rss, result.df_residual) == (pytest.approx(rest.rss), rest.df_residual)
    with pytest.raises(InputError, match="not identified"):
        result.plot_regression_lines()


def test_a_term_that_diverges_in_a_missing_cell_is_said():
    # The product fits exactly, with 1 * 1 / 0.001 in the empty corner.
    table = np.outer([0.001, 0.001, 1.0], [1.0, 1.0, 1000.0])
    table[2, 2] = np.nan
    with pytest.warns(MultanovaWarning, match="degenerate.*predicts 1000 for '2' in '2'"):
        assert fit("multiplicative", stacked(table)).degenerate


def test_slopes_on_equal_columns_are_undefined():
    table = np.add.outer(range(3), range(3)) % 3 + 0.0
    with pytest.warns(MultanovaWarning, match="slopes on them are undefined"):
        assert fit("finlay_wilkinson", stacked(table - 0.1, table + 0.1)).slopes.isna().all()


@pytest.mark.parametrize("model", ["ammi", "mixed_ammi"])
def test_prediction_for_new_rows(data, model):
    result = fit(model, data)
    predicted = result.predict(pd.DataFrame({"col": [0, 4, 1], "row": [2, 6, None]}, list("abc")))
    assert predicted.index.tolist() == list("abc")
    assert_array_equal(predicted, [result.missing_cells["2", "0"], result.fitted_table.loc["6", "4"], np.nan])
    with pytest.raises(InputError, match="99"):
        result.predict({"row": [1], "col": [99]})


@pytest.mark.parametrize("model", EVERY_MODEL)
def test_results_pickle_show_and_do_not_share_their_arrays(data, model):
    result = fit(model, data.assign(row=data["row"].map("<b>{}".format)))
    printed = str(result.summary())
    for name in result.keys():  # noqa: SIM118
        if isinstance(field := result[name], pd.Series | pd.DataFrame):
            field.iloc[:] = 0
    assert str(pickle.loads(pickle.dumps(result)).summary()) == printed
    html = result.summary()._repr_html_()
    assert "&lt;b&gt;0" in html
    assert "<b>" not in html


def test_fits_from_several_threads_equal_the_serial_ones(data):
    def loglik(model):
        return fit(model, data).loglik

    models = [*PARTS, "mixed_ammi"] * 3
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(loglik, models)) == list(map(loglik, models))
