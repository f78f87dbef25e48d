"""Each input on which R's mumm 0.2.1 is wrong, with the right value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from multanova.errors import FormulaError, MultanovaWarning
from multanova.rbase import lm
from mummpy import confint, lmer, lrt, mumm
from r_parity.cases._mumm import MODEL, NULL_MODEL, tvbo
from tests.mummpy.dense import Dense, natural_of

OBJECTIVE = 348.0131
TVBO = tvbo()


def assert_usual_fit(fit):
    """The thesis's log-likelihood for Dimglasseffect, and the usual model's variances."""
    assert_allclose(fit.objective, OBJECTIVE, atol=5e-5, rtol=0)
    assert_allclose(fit.sigmas, mumm(MODEL, TVBO).sigmas, atol=1e-5)


@pytest.mark.parametrize(
    ("attribute", "right"),
    [("Sharpness", 350.91936), ("Contrast", 349.53150), ("Cutting", 337.10002), ("Depth", 352.48998)],
)
def test_optimum_where_r_stops_short(attribute, right):
    data = tvbo(attribute)
    fit = mumm(MODEL, data)
    dense = Dense.of(data, [], ["Product:Assessor", "Assessor"], "Assessor", "Product")
    assert_allclose([fit.objective, dense.objective(natural_of(fit))], right, atol=5e-6, rtol=0)


@pytest.mark.parametrize(("y", "right"), [(TVBO.y * 1000 + 5000, 1674.302), (TVBO.y / 1000, -978.276)])
def test_units_do_not_matter(y, right):
    assert_allclose(mumm(MODEL, TVBO.assign(y=y)).objective, right, atol=5e-4, rtol=0)


@pytest.mark.parametrize(
    ("name", "right"), [("Correlation", [0.2829, 0.9617]), ("Product:Assessor", [0, 0.3642])]
)
def test_limits_stay_in_range(name, right):
    assert_allclose(confint(mumm(MODEL, TVBO), name).loc[name], right, atol=5e-5)


def test_text_and_integer_columns_are_factors():
    assert_usual_fit(mumm(MODEL, TVBO.astype({"Product": str, "Assessor": int})))
    with pytest.warns(MultanovaWarning, match="Product holds numbers.*12 levels"):
        assert_usual_fit(mumm(MODEL, TVBO.assign(Product=TVBO.Product.cat.codes)))


def test_missing_responses_are_dropped_and_counted():
    lost = TVBO.index.isin([3, 50, 100])
    fit = mumm(MODEL, TVBO.assign(y=TVBO.y.mask(lost)))
    assert (fit.nobs, fit.n_dropped) == (189, 3)
    assert "(3 observations deleted due to missingness)" in str(fit)
    assert fit.objective == mumm(MODEL, TVBO[~lost]).objective
    assert fit.fitted().index.equals(TVBO.index[~lost])


@pytest.mark.parametrize("formula", [MODEL, MODEL.replace("-1", "1")])
def test_an_ordered_factor(formula):
    assert_usual_fit(mumm(formula, TVBO.assign(Product=TVBO.Product.cat.as_ordered())))


def test_an_interaction_written_out():
    assert_usual_fit(mumm(MODEL.replace("Product", "TVset:Picture"), TVBO))


def test_the_response_is_the_one_written():
    assert_usual_fit(mumm(MODEL.replace("y ~", "Dimglasseffect ~"), TVBO.assign(y=TVBO.Noise)))
    logged = mumm(MODEL.replace("y ~", "log(y + 1) ~"), TVBO)
    assert_allclose(logged.objective, mumm(MODEL, TVBO.assign(y=np.log(TVBO.y + 1))).objective)


def test_unused_levels_are_dropped():
    data = TVBO[TVBO.Picture.isin(["1", "2"])]
    fit = mumm(MODEL, data)
    assert len(fit.par_fix) == 6
    assert_allclose(fit.sigmas["Assessor"], 0.9588, atol=5e-5)


@pytest.mark.parametrize(
    ("term", "named"),
    [
        ("(x|Assessor)", r"x ?\| ?Assessor"),
        ("mp(Repeat, Product)", r"mp\(Repeat, Product\)"),
        ("(1:Assessor:Repeat)", "1:Assessor:Repeat"),
    ],
)
def test_other_terms_are_refused_by_name(term, named):
    with pytest.raises(FormulaError, match=named):
        mumm(f"{MODEL} + {term}", TVBO)


def test_a_small_p_value_is_the_upper_tail():
    row = lrt(mumm(MODEL, TVBO), lm("y ~ 1", TVBO)).iloc[1]
    assert 0 < row.pvalue < 1e-17
    assert_allclose(row.pvalue, stats.chi2.sf(row.Chisq, 15), rtol=1e-9)


def test_a_reml_fit_is_refitted():
    additive = NULL_MODEL.replace("~ 1", "~ Product")
    assert_allclose(lrt(mumm(MODEL, TVBO), lmer(additive, TVBO)).logLik.iloc[1], -384.374, atol=5e-4, rtol=0)


def test_heading():
    assert str(mumm(MODEL, TVBO)).startswith("Multiplicative mixed model fit by ML")
