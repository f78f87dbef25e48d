"""One model in many spellings, as R's package promises: each gives the same predictions and tests."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ffmanovapy import ffAnova, ffmanova
from multanova.datasets import load_dressing
from multanova.rbase import lm

pytestmark = pytest.mark.filterwarnings("ignore:.*(text|spell):multanova.MultanovaWarning")

FACTORS = "(P + S + E)^2"
POLYNOMIAL = (
    "(press + stab + emul + I(press^2) + I(stab^2) + I(emul^2))^2"
    " - press:I(press^2) - stab:I(stab^2) - emul:I(emul^2)"
)
SPELLINGS = {
    "text in calls": "(I(P) + as.character(S) + E)^2 + as.character(day)",
    "no intercept": f"0 + day + {FACTORS}",
    "a constant for the intercept": f"0 + two + two:({FACTORS} + day)",
    "powers": f"{POLYNOMIAL} + day",
    "powers and no intercept": f"0 + day + {POLYNOMIAL}",
}


@pytest.fixture(scope="module")
def d(outside):
    outside("dressing.RData")
    data = dict(load_dressing())
    texts = {name[0].upper(): pd.Series(data[name]).map("{:g}".format) for name in ("press", "stab", "emul")}
    return data | texts | {"two": np.full(29, 2.0), "number": pd.Series(data["day"]).cat.codes + 1.0}


def assert_same_predictions(one, other):
    for name in ("YnewPred", "YnewStd"):
        assert_allclose(one[name], other[name], rtol=1e-7, equal_nan=False)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_fitted_values_and_means_of_days(d, spelling):
    fit, plain = ffmanova(f"visc ~ {SPELLINGS[spelling]}", d), f"visc ~ {FACTORS} + day"
    expected = lm(plain, d).predict(se_fit=True)
    assert_same_predictions(
        fit.predict(), {"YnewPred": expected.fit.to_frame(), "YnewStd": expected.se_fit.to_frame()}
    )
    days = {"day": ["2", "4", "5"], "two": [2] * 3}
    assert_same_predictions(fit.predict(days), ffmanova(plain, d).predict(days))
    emulsions = {"emul": [0.1, 0.35, 0.2], "E": ["0.1", "0.35", "0.2"], "two": [2] * 3}
    for new in emulsions, emulsions | days:
        assert fit.predict(new).YnewPred.notna().all(axis=None)
        if "powers" not in spelling and "no intercept" not in spelling:
            assert_same_predictions(fit.predict(new), ffmanova(plain, d).predict(new))


def test_the_tests_of_terms(d):
    f = {name: ffAnova(ffmanova(f"visc ~ {model}", d))["F value"] for name, model in SPELLINGS.items()}
    # Without an intercept, the test of the term that takes its place includes the mean.
    assert_allclose(f["no intercept"].iloc[1:], f["text in calls"].drop("as.character(day)"))
    assert_allclose(np.sort(f["a constant for the intercept"].iloc[1:]), np.sort(f["text in calls"]))
    assert_allclose(f["powers and no intercept"].iloc[1:], f["powers"].drop("day"))


@pytest.mark.parametrize("model", [f"{FACTORS} + day", "(press + stab + emul)^2 + number - 1"])
def test_type_ii_sums_of_squares_by_leaving_terms_out(d, model):
    table = ffAnova(lm(f"visc ~ {model}", d))
    terms = list(table.index[:-1])
    for term in terms:
        others = [other for other in terms if not set(term.split(":")) <= set(other.split(":"))]
        smaller = "visc ~ " + "0 + " * model.endswith("- 1") + " + ".join(others)
        assert_allclose(
            table.loc[term, "Sum Sq"], lm(smaller, d).deviance() - lm(f"{smaller} + {term}", d).deviance()
        )


def test_a_missing_variable_stands_at_its_mean_and_differences_are_slopes(d):
    fit = ffmanova("cbind(visc, rheo, visc) ~ emul + I(stab) + day", d)
    days, means = {"day": ["1", "3"]}, {name: [np.mean(d[name])] * 2 for name in ("emul", "stab")}
    assert_same_predictions(fit.predict(days), fit.predict(days | means))
    assert_same_predictions(fit.predict(days | {"emul": [np.nan] * 2}), fit.predict(days))
    # R refuses combinations of rows that lack different variables.
    new = {"emul": [0, 1, np.nan, np.nan], "stab": [np.nan, np.nan, 0, 1]}
    slopes = fit.predict(new, [[-1, 1, 0, 0], [0, 0, -1, 1]])
    expected = lm("visc ~ emul + stab + day", d).tidy().iloc[1:3]
    for column in (0, -1):
        assert_allclose(slopes.YnewPred.iloc[:, column], expected["estimate"])
        assert_allclose(slopes.YnewStd.iloc[:, column], expected["std.error"])


def test_a_matrix_of_predictors_is_squared_column_by_column(d):
    M = d["rheo"].iloc[:, :2]
    data = d | {"M": M, "a": M.iloc[:, 0], "b": M.iloc[:, 1]}
    formula = "visc ~ day + M + I(M^2)"
    fit, by_column = ffmanova(formula, data), ffmanova("visc ~ day + a + b + I(a^2) + I(b^2)", data)
    assert_allclose(ffAnova(fit).iloc[1:3], lm(formula, data).anova().iloc[1:3])
    ends = by_column.ffModel.xlev
    assert ends["visc"].shape == (2,)
    assert_same_predictions(
        fit.predict({"M": fit.ffModel.xlev["M"]}), by_column.predict({"a": ends["a"], "b": ends["b"][::-1]})
    )
