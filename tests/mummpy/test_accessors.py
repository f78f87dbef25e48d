"""What can be read from a fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mummpy import (
    AIC,
    BIC,
    anova,
    coef,
    fitted,
    fixef,
    lmer,
    logLik,
    mumm,
    predict,
    ranef,
    residuals,
    summary,
    vcov,
)
from tests.mummpy.dense import Dense
from tests.mummpy.designs import ADDITIVE, MODEL, panel

DATA = panel(3, (8, 4, 2), lost=0.2)
WITH_COVARIATE = MODEL.replace("-1", "poly(x, 2)")


@pytest.fixture(params=["mumm", "lmer"])
def fit(request):
    return mumm(WITH_COVARIATE, DATA) if request.param == "mumm" else lmer(ADDITIVE, DATA, REML=False)


def test_information_criteria(fit):
    value = logLik(fit)
    assert (value.df, value.nobs) == (fit.df, len(DATA))
    assert_allclose([AIC(fit), BIC(fit)], -2 * value + fit.df * np.array([2, np.log(len(DATA))]))


def test_fitted_values_and_residuals_add_up(fit):
    assert_allclose(fitted(fit) + residuals(fit), DATA.y)


@pytest.mark.parametrize("re_form", [None, np.nan, "~0"])
def test_new_rows_are_coded_as_the_fitted_ones(fit, re_form):
    rows = DATA.iloc[[20, 3, 7]].astype({"Product": str, "Assessor": str})
    pd.testing.assert_series_equal(
        predict(fit, rows, re_form=re_form), predict(fit, re_form=re_form)[rows.index]
    )


def test_summary(fit):
    table = summary(fit).coefficients
    assert_allclose(table.Estimate, fixef(fit))
    assert_allclose(table["Std. Error"] ** 2, np.diag(vcov(fit)))
    assert all(label in str(summary(fit)) for label in [*table.index, *fit.sigmas.index])


def test_changing_what_was_read_leaves_the_fit_alone(fit):
    before = str(summary(fit))
    for values in [fixef(fit), fit.sigmas, vcov(fit), fitted(fit), *ranef(fit).values()]:
        values.iloc[0] = 99.0
    assert str(summary(fit)) == before


def test_changing_the_data_leaves_the_fit_alone():
    data = {"y": DATA.y.to_numpy().copy(), "Assessor": DATA.Assessor, "Product": DATA.Product}
    fit = mumm(MODEL, data)
    before = residuals(fit)
    data["y"][:] = 0
    assert_allclose(residuals(fit), before)


def test_prediction_for_a_cell_that_was_not_observed():
    fit = mumm(MODEL, DATA.query("Assessor != 'A01' or Product != 'P03'"))
    new = pd.DataFrame({"Assessor": ["A01", None], "Product": "P03"})
    effects, nu = ranef(fit), coef(fit)
    scaling = effects["mp Assessor:Product"]["A01"] * (nu.iloc[3] - nu.mean())
    assert_allclose(predict(fit, new), [nu.iloc[3] + effects["Assessor"]["A01"] + scaling, np.nan])
    assert_allclose(predict(fit, new[["Product"]], re_form=np.nan), nu.iloc[3])


def test_labels_are_escaped_in_html():
    data = DATA.assign(Product=DATA.Product.cat.rename_categories(lambda label: f"<b>{label}"))
    for shown in (mumm(MODEL, data), summary(mumm(MODEL, data)), lmer(ADDITIVE, data)):
        assert "&lt;b&gt;P00" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()


@pytest.mark.parametrize("reml", [True, False])
def test_lmer_is_generalised_least_squares_at_the_dense_optimum(reml):
    fit = lmer(f"{ADDITIVE} + (1|Day)", DATA, reml)
    dense = Dense.of(DATA, [], ["Assessor:Product", "Assessor", "Day"], factor="Product")
    natural = np.array([*fixef(fit), *fit.sigmas])
    whitened = np.linalg.solve(dense.covariance(natural), dense.X)
    covariance = np.linalg.inv(dense.X.T @ whitened)
    assert_allclose(vcov(fit), covariance)
    assert_allclose(fixef(fit), covariance @ whitened.T @ dense.y)
    assert_allclose(-logLik(fit), dense.objective(natural, reml))
    moves = 1e-3 * np.vstack([np.eye(8), -np.eye(8)])
    assert min(dense.objective(natural + move, reml) for move in moves) > -logLik(fit)


def test_balanced_reml_gives_the_mean_squares_estimates_and_f_test():
    data = panel(3, (8, 4, 2))
    cells = data.y.to_numpy().reshape(8, 4, 2)
    means = cells.mean(axis=2)
    error, assessor, product = (
        cells.var(axis=2, ddof=1).mean(),
        *(size * means.mean(axis).var(ddof=1) for size, axis in [(8, 1), (16, 0)]),
    )
    both = 2 * np.square(means - means.mean(0) - means.mean(1)[:, None] + means.mean()).sum() / 21
    fit = lmer(ADDITIVE.replace("-1", "1"), data)
    assert_allclose(fit.sigmas**2, [(both - error) / 2, (assessor - both) / 8, error], rtol=1e-5)
    assert_allclose(
        anova(fit).loc["Product", ["NumDF", "DenDF", "F value"]], [3, 21, product / both], rtol=1e-4
    )
