import tracemalloc

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from lmdmepy import (
    coef,
    components,
    decomposition,
    duplicateCorrelation,
    lmdme,
    permutation,
    permutation_test,
)
from multanova import FormulaError, InputError, MultanovaWarning, OutOfMemoryError
from multanova.rbase import ExpressionSet
from tests.lmdmepy.experiments import assert_same_numbers, two_way

MODEL = "~ time * oxygen"


@pytest.fixture
def clean():
    """Values that float32 holds exactly, and levels whose sorted order is their given one."""
    M, design = two_way()
    design = design.assign(
        time=design["time"].cat.rename_categories(list("abc")),
        oxygen=design["oxygen"].cat.rename_categories(list("uvw")),
    )
    M = (M * 64).round() / 64
    M.iloc[2, 3] = np.nan
    return M, design


def read_only(M):
    values = M.to_numpy().copy()
    values.flags.writeable = False
    return values


DATA_FORMS = {
    "float32": lambda M: M.to_numpy(np.float32),
    "read-only": read_only,
    "non-contiguous": lambda M: np.repeat(M.to_numpy(), 2, axis=1)[:, ::2],
    "masked": lambda M: np.ma.masked_invalid(M.to_numpy()),
    "lists": lambda M: M.to_numpy().tolist(),
    "nullable": lambda M: M.astype("Float64"),
    "arrow columns": lambda M: M.astype("float64[pyarrow]"),
    "polars": pl.from_pandas,
    "pyarrow": lambda M: pa.Table.from_pandas(M, preserve_index=False),
    "repeated labels": lambda M: M.set_axis(["same"] * 12).set_axis(["s"] * 18, axis=1),
    "two-level labels": lambda M: M.set_axis(pd.MultiIndex.from_product([range(4), list("abc")])),
}
DESIGN_FORMS = {
    "text": lambda d: d.astype({"time": str, "oxygen": object}),
    "arrow text": lambda d: d.astype({"time": "string[pyarrow]"}),
    "polars": pl.from_pandas,
    "pyarrow": pa.Table.from_pandas,
    "mapping": lambda d: {
        "time": list(d["time"]),
        "oxygen": d["oxygen"].array,
        "a": np.eye(2),
        "b": [[1], []],
    },
    "repeated index": lambda d: d.set_axis([7] * 18),
    "unused level": lambda d: d.assign(time=d["time"].cat.add_categories("never")),
    "awkward labels": lambda d: d.assign(time=d["time"].cat.rename_categories(["a:b", "é $x$", "_ - c"])),
}


@pytest.mark.parametrize("form", DATA_FORMS)
def test_forms_of_the_data(clean, form):
    M, design = clean
    fit, expected = lmdme(MODEL, DATA_FORMS[form](M), design), lmdme(MODEL, M, design)
    assert_same_numbers(fit, expected, 0)
    for method, field in ("pca", "sdev"), ("plsr", "Xvar"):
        ours, theirs = (
            components(decomposition(f.copy(), method, "time", scale="row")) for f in (fit, expected)
        )
        np.testing.assert_array_equal(ours[field], theirs[field])


@pytest.mark.parametrize("form", DESIGN_FORMS)
def test_forms_of_the_design(clean, form):
    M, design = clean
    fit = lmdme(MODEL, M, DESIGN_FORMS[form](design))
    assert_same_numbers(fit, lmdme(MODEL, M, design), 0)
    assert list(fit.design["oxygen"]) == list(design["oxygen"])
    assert "Data dimension:  12  x  18" in str(fit)


@pytest.mark.parametrize("store", [np.array, sparse.csr_matrix])
def test_anndata_has_samples_in_rows_and_the_design_in_obs(clean, store):
    M, design = clean
    cells = anndata.AnnData(store(M.to_numpy().T), design.set_axis(M.columns), pd.DataFrame(index=M.index))
    weights = np.random.default_rng(0).uniform(1, 2, M.shape)
    fit = lmdme(MODEL, cells, weights=weights.T)
    assert_same_numbers(fit, lmdme(MODEL, M, design, weights=weights), 0)
    assert list(coef(fit, "time").index) == list(M.index)
    assert list(permutation(MODEL, cells, NPermutations=1)) == ["Original", "1"]


def test_the_order_of_samples_does_not_matter(clean):
    M, design = clean
    order = np.random.default_rng(0).permutation(18)
    shuffled, fit = lmdme(MODEL, M.iloc[:, order], design.iloc[order]), lmdme(MODEL, M, design)
    pd.testing.assert_frame_equal(shuffled.p_values["time:oxygen"], fit.p_values["time:oxygen"], rtol=1e-11)


def test_a_huge_offset_costs_no_digits(clean):
    M, design = clean
    far, near = lmdme(MODEL, M + 2.0**42, design), lmdme(MODEL, M, design)
    for term in "time", "oxygen", "time:oxygen":
        np.testing.assert_allclose(coef(far, term), coef(near, term), atol=1e-14)
        np.testing.assert_allclose(far.F_p_values[term], near.F_p_values[term], rtol=1e-12)
    tests = [permutation_test(MODEL, data.dropna(), design, 50, rng=1) for data in (M + 2.0**42, M)]
    np.testing.assert_allclose(*tests, rtol=1e-12)


def test_samples_with_a_missing_design_value_are_dropped_and_counted(clean):
    M, design = clean
    gaps = pd.concat([pd.DataFrame({"time": ["a", None]}), design], ignore_index=True)
    wider = np.hstack([np.ones((12, 2)), M])
    weights = np.linspace(1, 2, 20)
    fit = lmdme(MODEL, wider, gaps, weights=weights)
    assert_same_numbers(fit, lmdme(MODEL, M, design, weights=weights[2:]), 0)
    assert (fit.n_dropped, len(fit.design), list(fit.fitted["time"].columns)) == (2, 18, list(range(2, 20)))
    table = permutation_test(MODEL, np.nan_to_num(wider), gaps, 9)
    assert table.attrs["n_dropped"] == 2
    for shown in fit, table, permutation(MODEL, wider, gaps, NPermutations=1)["1"]:
        assert "(2 samples dropped for missing values in the design)" in str(shown)


def test_a_row_of_weights_is_by_sample_even_for_square_data():
    M, design = two_way(18)
    weights = np.linspace(1, 3, 18)
    by_value = lmdme(MODEL, M, design, weights=np.tile(weights, (18, 1)))
    assert_same_numbers(lmdme(MODEL, M, design, weights=weights[None, :]), by_value, 1e-12)
    with pytest.warns(MultanovaWarning, match="taken to be by variable"):
        lmdme(MODEL, M, design, weights=weights)


@pytest.mark.parametrize("function", [lmdme, permutation, permutation_test])
def test_a_transposed_matrix(function):
    M, design = two_way(18)
    with pytest.raises(InputError, match="Transpose it"):
        function(MODEL, M.iloc[:5].T, design)
    with pytest.raises(InputError, match=r"names of the samples\. Transpose it"):
        function(MODEL, M.T, design.assign(name=M.columns))


@pytest.mark.parametrize("kind", [pd.Series, np.asarray, pd.DataFrame])
def test_one_variable_is_told_how_to_become_a_row(kind):
    M, design = two_way(18)
    with pytest.raises(InputError, match=r"as a row: pandas\.DataFrame\(data\)\.T"):
        lmdme(MODEL, data := kind(M.iloc[0]), design)
    assert_same_numbers(lmdme(MODEL, pd.DataFrame(data).T, design), lmdme(MODEL, M.iloc[:1], design), 1e-12)


def test_samples_in_another_order_than_the_design_names_them(clean):
    M, design = clean
    for named in design.set_axis(M.columns), design.assign(samplename=M.columns):
        with pytest.warns(MultanovaWarning, match="another order"):
            lmdme(MODEL, M.iloc[:, ::-1], named)


def test_levels_that_differ_only_in_case_warn(clean):
    M, design = clean
    with pytest.warns(MultanovaWarning, match="case"):
        lmdme("~ time", M, design.assign(time=["a", "A", "b"] * 6))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda M, d: {"data": M.iloc[:, 1:]}, "17 columns, but the design has 18 samples"),
        (lambda M, d: {"data": M.iloc[:0]}, "no rows"),
        (lambda M, d: {"data": M.reset_index(names="Gene_ID")}, "Gene_ID"),
        (lambda M, d: {"data": M.map(lambda value: str(value).replace(".", ","))}, "decimal"),
        (lambda M, d: {"data": M.assign(s4=np.inf)}, "infinite.*row g0, column s4"),
        (lambda M, d: {"data": M * 1e200}, "Rescale"),
        (lambda M, d: {"data": M * 1e-200}, "Rescale"),
        (lambda M, d: {"design": None}, "design is missing"),
        (lambda M, d: {"design": d.assign(time="a")}, "time has only one level"),
        (lambda M, d: {"model": "~ Time"}, "Did you mean 'time'"),
        (lambda M, d: {"Bayes": "FALSE"}, "True or False"),
        (lambda M, d: {"weights": np.ones(5)}, "each of the 18 samples"),
        (lambda M, d: {"weights": np.ones((18, 12))}, "shape of data"),
        (lambda M, d: {"weights": -np.ones(18)}, "negative"),
        (lambda M, d: {"weights": np.zeros(18)}, "all zero"),
    ],
)
def test_bad_input_names_the_cause(clean, change, message):
    M, design = clean
    with pytest.raises(InputError, match=message):
        lmdme(**{"model": MODEL, "data": M, "design": design, **change(M, design)})


@pytest.mark.parametrize("model", ["M ~ time", "~ time + (1|oxygen)", "~ time +* oxygen"])
def test_formulas_that_lmdme_cannot_fit(clean, model):
    with pytest.raises(FormulaError):
        lmdme(model, *clean)


@pytest.mark.parametrize(
    "form", [lambda M: M, lambda M: M.to_numpy(np.float32), lambda M: M.to_numpy().tolist()]
)
def test_minus_infinity_is_missing(clean, form):
    M, design = clean
    given = form(M.fillna(-np.inf))
    with pytest.warns(MultanovaWarning, match=r"-Inf, as from log\(0\), in 1 value"):
        assert_same_numbers(lmdme(MODEL, given, design), lmdme(MODEL, M, design), 0)
    assert np.asarray(given)[2, 3] == -np.inf


def test_every_way_to_choose_samples(clean):
    M, design = clean
    design = design.set_axis(range(101, 119))
    expected = lmdme(MODEL, M.iloc[:, 6:], design.iloc[6:])
    for subset in "time != 'a'", design["time"] != "a", range(6, 18), design.index[6:]:
        fit = lmdme(MODEL, M, design, subset=subset)
        assert_same_numbers(fit, expected, 0)
        assert (fit.nobs, fit.n_dropped, list(fit.fitted["time"])) == (12, 0, list(M)[6:])
    assert lmdme("~ time", M, {"time": list(design["time"])}, subset="time != 'a'").nobs == 12


@pytest.mark.parametrize("argument", ["weights", "block"])
def test_values_by_sample_in_another_order_warn(clean, argument):
    M, design = clean
    options = {
        argument: pd.Series([1, 2] * 9, M.columns[::-1]),
        "correlation": 0.1 if argument == "block" else None,
    }
    with pytest.warns(MultanovaWarning, match="different orders"):
        lmdme(MODEL, M, design, **options)


@pytest.mark.parametrize("order", ["C", "F"])
def test_peak_memory_is_a_small_multiple_of_the_data(order):
    M, design = two_way(20_000, copies=8)
    values = np.array(M, order=order)
    lmdme(MODEL, values[:2001], design).F_p_values()
    tracemalloc.start()
    lmdme(MODEL, values, design, subset="copy > 0").F_p_values()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.2 * values.nbytes


def test_lack_of_memory_is_our_error_also_where_a_slot_is_read(clean, monkeypatch):
    fit = lmdme(MODEL, *clean)
    monkeypatch.setattr("lmdmepy.stepwise._solver.empty_matrix", lambda *shape: np.empty(2**55))
    with pytest.raises(OutOfMemoryError, match=r"lmdme\(\) ran out of memory"):
        fit.residuals["time"]


def test_an_expression_set_brings_its_first_assay_and_its_design(clean):
    M, design = clean
    held = ExpressionSet({"exprs": M, "se.exprs": 0 * M}, design.set_axis(M.columns), M[[]])
    fit = lmdme(MODEL, held, subset="time != 'a'")
    assert_same_numbers(fit, lmdme(MODEL, M.iloc[:, 6:], design.iloc[6:]), 0)
    assert list(coef(fit, "time").index) == list(M.index)
    assert fit.update(subset=None).nobs == 18
    assert list(lmdme("~ batch", held, {"batch": list("ab") * 9}).design) == ["batch"]
    blocks = np.arange(18) % 4
    assert duplicateCorrelation(held, block=blocks).cor == duplicateCorrelation(M, block=blocks).cor
