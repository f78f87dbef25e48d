"""Data as people really have them."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from gemanovapy import by_group, coef, crossvalidate, gemanova, gemanova_array, predict, step, summary
from multanova import FormulaError, InputError
from tests.gemanovapy.designs import EQUATION_10, FACTORS, FIX_10, ONE_PRODUCT, PRODUCT, beef_array, quietly

SAME_DATA = {
    "text": lambda d: d.astype(dict.fromkeys(FACTORS, str)),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow columns": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "polars": lambda d: pl.from_pandas(d.astype({"muscle": str})),
    "pyarrow": pa.Table.from_pandas,
    "mapping": lambda d: d.to_dict("list"),
    "shuffled": lambda d: d.sample(frac=1, random_state=1),
    "repeated index": lambda d: d.set_axis(["x"] * len(d)),
    "empty rows": lambda d: d.reindex(range(-2, len(d) + 3)),
    "unused levels": lambda d: d.assign(muscle=d["muscle"].cat.add_categories([9])),
    "odd labels": lambda d: d.assign(muscle=d["muscle"].cat.rename_categories(lambda k: f"é $:{k} - x")),
}


@pytest.mark.parametrize("kind", SAME_DATA)
def test_other_forms_of_the_data_give_the_same_fit(beef, fit, kind):
    other = gemanova(EQUATION_10, SAME_DATA[kind](beef), rng=1)
    np.testing.assert_allclose(np.sort(coef(other)), np.sort(coef(fit)), atol=1e-7)
    np.testing.assert_allclose(predict(other, SAME_DATA[kind](beef)).dropna(), other.fitted)


def test_random_folds_do_not_depend_on_the_order_of_the_rows(beef, fit):
    shuffled = gemanova(EQUATION_10, SAME_DATA["shuffled"](beef), rng=1)
    assert (
        crossvalidate(shuffled, 5, rng=1)
        .predicted.sort_index()
        .equals(crossvalidate(fit, 5, rng=1).predicted)
    )


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (-1e12, 1), (0, 1e-200), (0, 1e200), (0, -1)])
def test_offset_and_scale_pass_through(beef, offset, scale):
    moved = beef.assign(colour=beef["colour"] * scale + offset)
    fit = gemanova(EQUATION_10, moved, rng=1)
    plain = gemanova(EQUATION_10, moved.assign(colour=(moved["colour"] - offset) / scale), rng=1)
    rounding = max(1e-7, 2 * np.spacing(abs(offset)))
    assert fit.rmsec / abs(scale) == pytest.approx(plain.rmsec, rel=1e-9)
    np.testing.assert_allclose(fit.effects[PRODUCT]["temp"], plain.effects[PRODUCT]["temp"], atol=1e-7)
    np.testing.assert_allclose((coef(fit)[-6:] - offset) / scale, coef(plain)[-6:], atol=rounding)
    assert crossvalidate(fit).rmsecv / abs(scale) == pytest.approx(crossvalidate(plain).rmsecv, abs=rounding)
    assert summary(fit).r_squared == pytest.approx(summary(plain).r_squared)


def test_a_model_without_a_constant_scales_too(beef):
    with quietly():
        small, plain = (
            gemanova(ONE_PRODUCT, beef.assign(colour=beef["colour"] * k), rng=1) for k in (1e-200, 1)
        )
    np.testing.assert_allclose(small.fitted * 1e200, plain.fitted)


def test_dropped_rows_are_counted_and_printed(beef):
    beef.loc[3, "colour"] = beef.loc[8, "muscle"] = np.nan
    fit = gemanova(EQUATION_10, beef, rng=1)
    assert (fit.nobs, fit.n_dropped) == (322, 2)
    assert fit.fitted.index.equals(beef.index.drop([3, 8]))
    tables = fit.confint(), fit.drop1(), fit.anova(fit), fit.permutation_test(2, rng=1)
    for shown in (fit, summary(fit), step(EQUATION_10, beef, steps=0, rng=1), *tables):
        assert "(2 observations deleted due to missingness)" in str(shown)
    with quietly():
        assert "(488 of 810 cells missing)" in str(gemanova_array(beef_array(beef.dropna()), 1, rng=1))


def test_quoted_names_calls_and_the_callers_variables(beef, fit):
    animal = beef["muscle"]  # noqa: F841
    data = beef.rename(columns={"temp": "temp (°C)"})
    other = gemanova("I(2 * colour) ~ Mult(storage, `temp (°C)`, light, oxygen) + animal", data, rng=1)
    assert other.rss == pytest.approx(4 * fit.rss)
    assert "temp (°C)" in next(iter(other.effects.values()))


def test_any_kind_of_array_gives_the_same_fit(beef):
    X = beef_array(beef).astype(np.float32)
    locked = X.astype(float)
    locked.flags.writeable = False
    masked = np.ma.array(np.nan_to_num(X), mask=np.isnan(X))
    expected = gemanova_array(locked, 2, FIX_10, rng=1).rss
    for form in (X, np.asfortranarray(X), np.repeat(X, 2, axis=1)[:, ::2], X.tolist(), masked):
        assert gemanova_array(form, 2, np.array(FIX_10, dtype=bool), rng=1).rss == expected


def test_results_pickle_copy_and_share_nothing_with_the_data(beef, fit):
    before, expected = beef.copy(), predict(fit, beef)
    results = [fit, summary(fit), crossvalidate(fit, 3), by_group(EQUATION_10, beef, "muscle", rng=1)]
    assert beef.equals(before)
    for result in results:
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
    beef.loc[:, "colour"] = 0.0
    copied = copy.copy(fit).effects["muscle"]["muscle"]
    copied.iloc[0] = 0.0
    assert fit.effects["muscle"]["muscle"].iloc[0] > 30
    np.testing.assert_allclose(fit.fitted + fit.residuals, before["colour"])
    assert predict(pickle.loads(pickle.dumps(fit)), beef).equals(expected)


def test_threads_give_the_serial_results(beef):
    def figure(seed):
        return crossvalidate(gemanova(EQUATION_10, beef, rng=seed), 40, rng=seed).rmsecv

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(figure, range(8))) == list(map(figure, range(8)))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ Mult(storage, temp)", "no response"),
        ("colour ~ -1", "no terms"),
        ("colour ~ Mult(temp, temp)", "twice"),
        ("colour ~ temp + colour:temp", "response colour .*also"),
        ("colour ~ Mult(temp, colour)", "response colour .*also"),
        ("colour ~ Mult(temp, light) + Mult(temp, light)", "instances"),
        ("colour ~ Mult(temp, light) + (1|muscle)", "random term"),
    ],
)
def test_bad_formulas_are_refused(beef, formula, message):
    with pytest.raises(FormulaError, match=message):
        gemanova(formula, beef)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.rename(columns={"temp": "Temp"}), "'Temp'"),
        (lambda d: d.assign(colour=d["colour"].astype(str).str.replace(".", ",")), "decimal comma"),
        (lambda d: d.assign(colour=d["colour"].where(d.index > 0, np.inf)), "colour .*infinite"),
        (lambda d: d.assign(colour=np.nan), "No rows"),
        (lambda d: d.assign(colour=d["colour"].where(d["temp"] == 2)), "temp has only one level"),
        (lambda d: d.assign(light=0), "light has only one level"),
        (lambda d: d.head(0), "no rows"),
        (lambda d: {**d, "colour": np.ones((324, 2))}, "one response"),
    ],
)
def test_bad_data_are_refused(beef, change, message):
    with pytest.raises(InputError, match=message):
        gemanova(EQUATION_10, change(beef))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": np.ones(4)}, "two or more factors"),
        ({"X": [[1, 2], [3]]}, "differ in length"),
        ({"X": np.ones((2, 0, 2))}, "no cells"),
        ({"X": np.full((2, 2, 2), np.nan)}, "no observed cells"),
        ({"X": np.full((2, 2, 2), np.inf)}, "infinite"),
        ({"X": np.full((2, 2, 2), "a")}, "X"),
        ({"F": 0}, "F must be"),
        ({"F": 10**9}, "at most 200"),
        ({"Fix": np.zeros((2, 3))}, "Transpose"),
        ({"Fix": np.full((3, 2), 2)}, "only 0"),
        ({"starts": 0}, "starts"),
        ({"starts": 10**12}, "starts"),
        ({"rng": "seed"}, "rng"),
        ({"dimnames": {"a": [1, 2]}}, "3 axes"),
        ({"dimnames": {"a": [1, 2], "b": [1, 1], "c": [1, 2]}}, "2 different levels"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        gemanova_array(**{"X": np.ones((2, 2, 2)), "F": 2, **arguments})
