"""Input as people have it: the same result as clean data, or an error that names the cause."""

import copy
import inspect
import io
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ffmanovapy as ff
from multanova import InputError, MultanovaWarning
from multanova.datasets import load_fish_pudding
from multanova.rbase import lm
from tests.ffmanovapy.examples import assert_same_tests, simulated

MODEL = "cbind(y1, y2, y3, y4) ~ A * x + B"


def table():
    """Its numbers are multiples of 1/64, which float32 holds and a huge offset does not disturb."""
    d = simulated()
    numbers = (d.pop("Y").assign(x=d["x"]) * 64).round() / 64
    return numbers.assign(A=d["A"], B=d["B"])


SAME_DATA = {
    "categorical, with unused levels": lambda t: t.assign(A=pd.Categorical(t["A"], list("zabc"))),
    "nullable": lambda t: t.convert_dtypes(),
    "Arrow columns": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda t: t.astype(object),
    "integers": lambda t: t.assign(x=(t["x"] * 64).astype(np.int16)),
    "float32": lambda t: t.astype(dict.fromkeys(["y1", "y2", "x"], np.float32)),
    "polars": pl.from_pandas,
    "pyarrow": pa.Table.from_pandas,
    "lists": lambda t: t.to_dict("list"),
    "shuffled": lambda t: t.sample(frac=1, random_state=0),
    "repeated index": lambda t: t.set_axis(["r"] * len(t)),
    "two-level index": lambda t: t.set_index(["A", "B"], drop=False),
    "empty rows": lambda t: t.reindex(range(-2, len(t) + 1)),
    "odd labels": lambda t: t.assign(A=t["A"].map({"a": "a:b", "b": "é $x$", "c": "<i> - j"})),
    "strided and read-only": lambda t: {
        name: np.broadcast_to(np.repeat(t[name].to_numpy(), 2)[::2], len(t)) for name in t
    },
}


@pytest.mark.parametrize("kind", SAME_DATA)
def test_the_form_of_the_data_does_not_matter(kind):
    clean, data = table(), SAME_DATA[kind](table())
    fit, expected = ff.ffmanova(MODEL, data, returnYhat=True), ff.ffmanova(MODEL, clean, returnYhat=True)
    assert_same_tests(fit, expected)
    np.testing.assert_allclose(fit.adjusted_means("B"), expected.adjusted_means("B"))
    np.testing.assert_allclose(np.sort(fit.Yhat, axis=0), np.sort(expected.Yhat, axis=0))
    np.testing.assert_allclose(ff.ffAnova("y1 ~ A * x", data), ff.ffAnova("y1 ~ A * x", clean))


@pytest.mark.parametrize("stand", [True, False])
@pytest.mark.parametrize("offset", [1e6, -1e12])
def test_a_huge_offset_changes_only_the_intercept(offset, stand):
    clean = table()
    moved = clean.assign(y1=clean["y1"] + offset, y3=clean["y3"] + 3 * offset)
    fit, expected = (ff.ffmanova(MODEL, d, stand, nSim=49, rng=1) for d in (moved, clean))
    assert_same_tests(fit, expected, rtol=1e-9, first=1)
    assert fit.pAdjFDR.loc["B"].equals(expected.pAdjFDR.loc["B"])
    np.testing.assert_allclose(fit.predict().YnewStd, expected.predict().YnewStd, rtol=1e-9)
    # Without an intercept, the factor carries the offset.
    np.testing.assert_allclose(*(ff.ffAnova("y1 ~ 0 + A + x", d)[1:] for d in (moved, clean)), rtol=1e-9)


def test_tables_as_spreadsheets_save_them():
    fish, formula = load_fish_pudding(), "cbind(Saltiness, Sweetness) ~ Fish * Cost"
    workbook = io.BytesIO()
    fish.to_excel(workbook, index=False)
    assert_same_tests(ff.ffmanova(formula, pd.read_excel(workbook)), ff.ffmanova(formula, fish))
    continental = fish.to_csv(sep=";", decimal=",", index=False)
    with pytest.raises(InputError, match="decimal"):
        ff.ffmanova(formula, pd.read_csv(io.StringIO(continental), sep=";"))
    with pytest.raises(InputError, match="decimal"):
        ff.ffAnova("Cost ~ Fish", pd.read_csv(io.StringIO(continental), sep=";"))
    with pytest.raises(InputError, match="sep"):
        ff.ffmanova(formula, pd.read_csv(io.StringIO(fish.to_csv(sep=";", index=False))))


def test_levels_that_differ_only_in_case_warn():
    with pytest.warns(MultanovaWarning, match="A"):
        ff.ffmanova("y1 ~ A", table().replace({"c": "B "}))


d = simulated()
X, E, H = np.random.default_rng(0).normal(size=(3, 6, 3))
GAP = np.where(np.eye(6, 3), np.nan, X)
BLOCKS, POWERS = [np.ones((6, 1)), X[:, :2]], [[0], [1]]
DESIGN = ff.x_Obj(BLOCKS, POWERS)
XY = ff.xy_Obj(DESIGN, E)
FIT = ff.ffmanova("Y ~ A + x + log(abs(z))", d)
EXTRAS = [None] * 7

BAD_CALLS = [
    (ff.ffmanova, ("Y ~ a", d), "Did you mean 'A'"),
    (ff.ffmanova, ("Y ~ A +* x", d), "*"),
    (ff.ffmanova, ("~ A", d), "no response"),
    (ff.ffmanova, ("Y ~ 0", d), "no terms"),
    (ff.ffmanova, ("A ~ x", d), "A"),
    (ff.ffmanova, ("Y ~ x + (1 | A)", d), "(1 | A)"),
    (ff.ffmanova, ("Y ~ A", d | {"A": ["a"] * 30}), "level"),
    (ff.ffmanova, ("Y ~ A", d | {"Y": d["Y"].T}), "ranspose"),
    (ff.ffmanova, ("Y ~ A", d | {"Y": d["Y"] * np.inf}), "infinite"),
    (ff.ffmanova, ("Y ~ A", d | {"Y": d["Y"] * 1e200}), "Rescale"),
    (ff.ffmanova, ("Y ~ x", d | {"x": d["x"] * 1e-200}), "Rescale"),
    (ff.ffmanova, ("Y ~ x", d | {"x": d["x"][1:]}), "29"),
    (ff.ffmanova, (MODEL, table()[:0]), "no rows"),
    (ff.ffmanova, (d["Y"], d), "formula must be text"),
    (ff.ffmanova, ("Y ~ A", d, "FALSE"), "stand must be True or False"),
    (ff.ffmanova, ("Y ~ A", d, True, -1), "nSim must be a whole number"),
    (ff.ffmanova, ("Y ~ A", d, True, []), "nSim is empty"),
    (ff.ffmanova, ("Y ~ A", d, True, {"a": 9}), "Did you mean 'A'"),
    (ff.ffmanova, ("Y ~ A * x", d, True, {"A:x": 9, "x:A": 99}), "one term twice"),
    (lambda: ff.ffmanova("Y ~ A", d, outputClass="table"), (), "outputClass"),
    (lambda: ff.ffmanova("Y ~ A", d, na_action="pass"), (), "na_action"),
    (lambda: ff.ffmanova("Y ~ A", d, rng="one"), (), "rng"),
    (ff.ffAnova, ("Y ~ A", d), "Use ffmanova for several"),
    (ff.predict, (FIT, {"A": ["d"]}), "level 'd'"),
    (ff.predict, (FIT, {"X": [1.0]}), "'x'"),
    (ff.predict, (FIT, {"x": [np.inf]}), "infinite"),
    (ff.predict, (FIT, {"x": [1, 2]}, [[1, 0, -1]]), "linComb has 3 columns and newdata has 2 rows"),
    (ff.predict, (FIT, {"x": [1, 2]}, [[1, np.nan]]), "linComb has missing"),
    (ff.predict, (ff.ffmanova("Y ~ A", d, returnModel=False),), "returnModel=True"),
    (ff.adjust, (X, E[:4]), "X has 6 rows and Y has 4"),
    (ff.adjust, (GAP, E), "X has missing"),
    (ff.ffModelObj, (BLOCKS, E, *EXTRAS, True), "xObj must be the result of x_Obj"),
    (ff.ffModelObj, (DESIGN, E, *EXTRAS, "yes"), "isIntercept"),
    (ff.ffmanovatest, (H[:, :2], E), "modelData has 2 columns and errorData has 3"),
    (ff.ffmanovatest, (H, [E, 4]), "df_error is 4, but errorData has 6 rows"),
    (ff.ffmanovatest, (H, E, 0, 90), "part must be a number from 0 to 1"),
    (ff.ffmanovatest, (H, E, 0, []), "part must hold"),
    (ff.ffmanovatest, (H, E, 0, 0.5, 1.5), "partBufDim"),
    (ff.fixModelMatrix, (np.eye(2),), "index names the variables"),
    (ff.fixModelMatrix, (pd.DataFrame([[3]]),), "only 0, 1 and 2"),
    (ff.linregEst, (X, E.T), "transpose"),
    (ff.linregEst, (X, E[:, :0]), "Y is empty"),
    (ff.m2c, (X, [1, 1]), "df adds up to 2, but M has 3"),
    (ff.m2c, (X, [4, -1]), "df must be a whole number"),
    (ff.manova5050, (FIT, 1), "a fit's ffModel"),
    (ff.manova5050, (XY, 2), "stand"),
    (ff.matlabColon, (1, np.inf), "finite"),
    (ff.matlabColon, (np.nan, 3), "from_ must be a number"),
    (ff.multiPvalues, (1.4, 1, 1, 0.5, 20, 2, 2), "D must be a number from 0 to 1"),
    (ff.multiPvalues, (0.4, 1, 1, 0.5, 20, 0, 2), "dimX"),
    (ff.multiStatistics, ([0.5, 2.0],), "from 0 to 1"),
    (ff.multiStatistics, ([],), "ss"),
    (ff.myorth, ([["a", "b"]],), "X"),
    (ff.myorth, (np.ones((2, 2, 2)),), "X"),
    (ff.myorth, (X, -1), "tol_"),
    (ff.orth_D, (X, POWERS, "om"), "m2c"),
    (ff.rotationtest, (H, E, 9.5), "simN"),
    (ff.rotationtest, (H, E, 9, 2), "dfE is 2"),
    (ff.rotationtest, (H * np.inf, E), "modelData"),
    (ff.rotationtests, (DESIGN, 9), "xy_Obj"),
    (ff.rotationtests, (XY, "many"), "nSim"),
    (ff.stdize, (X, [1, 2]), "center has 2 numbers and x has 3 columns"),
    (ff.stdize, (X[:0],), "no rows"),
    (ff.stdize3, (X, True, "sd"), "scale"),
    (ff.unitest, (H, GAP), "errorData has missing"),
    (ff.unitest, (H, None), "errorData"),
    (ff.unitests, (None,), "xy_Obj"),
    (ff.x_Obj, ([X, X[:3]], POWERS), "D[1] has 3 rows and D[0] has 6"),
    (ff.x_Obj, (BLOCKS, [[1]]), "model has 1 rows and D has 2 terms"),
    (ff.x_Obj, ([X[:0]], [[1]]), "no rows"),
    (ff.xy_Obj, (DESIGN, E.T), "Y has 3 rows and the design has 6"),
    (ff.tidy, (3,), "result of a fit"),
    (ff.ranked_pvalues, (lm("x ~ z", d), "z"), "result of ffmanova"),
    (ff.ffmanova, ("Y ~ x + Error(A) + Error(B)", d), "Error"),
    (ff.plot_scores, (lm("x ~ z", d),), "result of ffmanova"),
    (ff.adjusted_means, (FIT, "B"), "'B' is not a variable of the model"),
    (ff.adjusted_means, (FIT, "z"), "Give its values"),
    (ff.adjusted_means, (FIT, []), "variables is empty"),
    (ff.adjusted_means, (FIT, {"x": []}), "x has no values"),
    (ff.adjusted_means, (FIT, "A:x"), "list them: ['A', 'x']"),
    (ff.adjusted_means, (ff.ffmanova("d$Y ~ d$x"), {"x": [0, 1]}), "plain names"),
    (ff.ranked_pvalues, (FIT, "X"), "Did you mean 'x'"),
    (ff.ranked_pvalues, (FIT, ["A", "x"]), "term must be one name"),
    (ff.plot_loadings, (FIT, (0, 1)), "comps"),
    (ff.plot_scores, (FIT, None, (1, 5)), "the responses have 4"),
    (ff.plot_mean_curves, (FIT, "A", [1, 2]), "x has 2 positions"),
]


@pytest.mark.parametrize(
    ("function", "arguments", "message"), BAD_CALLS, ids=lambda x: x if isinstance(x, str) else None
)
def test_bad_input_is_named(function, arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        function(*arguments)


def test_every_function_is_tried_on_bad_input():
    tried = {function.__name__ for function, _, _ in BAD_CALLS}
    own = {name for name in ff.__all__ if inspect.isfunction(getattr(ff, name))}
    assert {name for name in own - tried if getattr(ff, name).__module__ == "ffmanovapy"} == set()


def test_results_neither_change_nor_share_the_callers_data():
    data, blocks, responses = simulated(), copy.deepcopy(BLOCKS), E.copy()
    fit = ff.ffmanova("Y ~ A + x", data, nSim=9, returnY=True)
    model = ff.xy_Obj(ff.x_Obj(blocks, POWERS), responses)
    pd.testing.assert_frame_equal(data["Y"], d["Y"])
    before = fit.predict({"x": [1.0]}).YnewPred
    data["x"][:] = data["Y"].iloc[:] = blocks[1][:] = responses[:] = 0
    pd.testing.assert_frame_equal(fit.Y, d["Y"])
    np.testing.assert_array_equal(model.Y, E)
    np.testing.assert_array_equal(model.xObj.D[1], BLOCKS[1])
    fit.Y.iloc[:] = fit.ffModel.scaleX.iloc[:] = fit.ffModel.xObj.D_om[1][:] = 7
    pd.testing.assert_frame_equal(fit.predict({"x": [1.0]}).YnewPred, before)


def test_results_pickle_and_copy():
    def half(x):
        return x / 2

    fit = ff.ffmanova("Y ~ A + poly(z, 2) + half(x)", d, nSim=9)
    for twin in (pickle.loads(pickle.dumps(fit)), copy.copy(fit)):
        assert str(twin) == str(fit)
        pd.testing.assert_frame_equal(
            twin.predict({"x": [1], "z": [0]}).YnewStd, fit.predict({"x": [1], "z": [0]}).YnewStd
        )
        twin.pValues.iloc[:] = 2
        assert fit.pValues.max() <= 1
    for result in (DESIGN, XY, fit.ffModel, ff.ffAnova("x ~ A", d), ff.linregEst(X, E), ff.unitests(XY)):
        assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_fits_from_several_threads_equal_those_in_turn():
    def fit(seed):
        return ff.ffmanova("Y ~ A * x", simulated(seed, responses=300), nSim=999, verbose=False, rng=seed)

    with ThreadPoolExecutor(4) as pool:
        for seed, found in enumerate(pool.map(fit, range(6))):
            expected = fit(seed)
            assert_same_tests(found, expected)
            assert found.pAdjFDR.loc["x"].equals(expected.pAdjFDR.loc["x"])


def test_labels_are_escaped_in_html():
    fit = ff.ffmanova("Y ~ `<b>`", d | {"<b>": d["x"]})
    assert "&lt;b&gt;" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_()
