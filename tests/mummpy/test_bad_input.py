"""Each mistake gets an error or a warning that names it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from multanova.errors import InputError, MultanovaWarning
from multanova.rbase import lm
from mummpy import anova, bootstrap_lrt, confint, lmer, lrt, mumm, pairwise, predict, simulate
from tests.mummpy.designs import ADDITIVE, MODEL, panel

DATA = panel(3, (8, 4, 2))
START = [3, 4, 6, 7, 0.5, 1.1, 0.4, 0.6, -0.3]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (ADDITIVE, "no mp.*lmer"),
        ("~ Product + mp(Assessor, Product)", "no response"),
        ("cbind(y, x) ~ Product + mp(Assessor, Product)", "2 columns"),
        ("Day ~ Product + mp(Assessor, Product)", "Day"),
        ("y ~ Product + (1|Assessor) + mp(Product, Assessor)", r"reversed.*mp\(Assessor, Product\)"),
        ("y ~ (1|Assessor) + mp(Assessor, Product)", "Add Product"),
        ("y ~ Product + mp(Assessor)", "two arguments"),
        ("y ~ Product + mp(Product, Product)", "varies within"),
        ("y ~ Product + mp(assessor, Product)", "Assessor"),
    ],
)
def test_formulas(formula, message):
    with pytest.raises(InputError, match=message):
        mumm(formula, DATA)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA.assign(y=3.0), "constant"),
        (DATA.assign(y=DATA.y * 1e200), "too large"),
        (DATA.assign(y=DATA.y * 1e-200), "too small"),
        (DATA.assign(y=DATA.y.mask(DATA.index == 3, np.inf)), "y"),
        (DATA.assign(y=np.nan), "y"),
        (DATA.iloc[:0], "no rows"),
        (DATA.query("Assessor == 'A00'"), "Assessor"),
        (DATA.query("Product == 'P00'"), "Product"),
        (pd.concat([DATA.iloc[::2]] * 2), "repeated rows"),
        (DATA.iloc[[0, 2, 12, 14]], "leave nothing"),
    ],
)
def test_data(data, message):
    with pytest.raises(InputError, match=message):
        mumm(MODEL, data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cor": "yes"}, "cor"),
        ({"start": [1, 2]}, "2 values.*9 parameters"),
        ({"start": [*START[:-1], 2]}, "correlation"),
        ({"start": [*START[:-2], -1, 0]}, "negative"),
        ({"start": [np.nan, *START[1:]]}, "start"),
        ({"control": 5}, "dict"),
        ({"control": {"iter.max": -1}}, "iter.max"),
        ({"control": {"rel.tol": 2}}, "rel.tol"),
    ],
)
def test_options(options, message):
    with pytest.raises(InputError, match=message):
        mumm(MODEL, DATA, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: confint(fit, "residual"), "Residual"),
        (lambda fit: confint(fit, [1, 2]), "2 weights"),
        (lambda fit: confint(fit, {"P00": 1}), "no fixed effect"),
        (lambda fit: confint(fit, 3), "parm must be"),
        (lambda fit: confint(fit, np.zeros(9)), "only zeros"),
        (lambda fit: confint(fit, [1, np.nan, 0, 0]), "parm"),
        (
            lambda fit: confint(fit, pd.Series(1.0, ["ProductP03", "ProductP02", "ProductP01", "P00"])),
            "'P00'",
        ),
        (lambda fit: confint(fit, level=95), "level"),
        (lambda fit: pairwise(fit, n_jobs=0), "n_jobs"),
        (lambda fit: fit.obj.fn([1, 2]), "9 parameters"),
        (lambda fit: simulate(fit, 0), "nsim"),
        (lambda fit: simulate(fit, seed=1, rng=1), "not both"),
        (lambda fit: predict(fit, DATA, re_form="all"), "re_form"),
        (lambda fit: predict(fit, DATA.assign(Product="new")), "new"),
        (lambda fit: lrt(fit, "y ~ 1"), "fit2 must be a fit"),
        (lambda fit: lrt(lmer(ADDITIVE, DATA), fit), "larger model first"),
        (lambda fit: lrt(fit, lm("y ~ 1", DATA.iloc[1:])), "same rows"),
        (lambda fit: lrt(fit, lm("x ~ 1", DATA)), "different responses"),
        (lambda fit: lrt(fit, lm("y ~ 1", DATA), df=0), "positive"),
        (lambda fit: bootstrap_lrt(fit, lm("y ~ 1", DATA.iloc[::-1])), "different orders"),
        (lambda fit: bootstrap_lrt(fit, lm("y ~ 1", DATA), 2.5), "nsim"),
        (lambda fit: anova(fit), "lrt"),
        (lambda fit: lmer("y ~ Product", DATA), r"lm\(\)"),
        (lambda fit: lmer(MODEL, DATA), "mp"),
        (lambda fit: lmer(ADDITIVE, DATA.iloc[::2]), "one row for each level"),
    ],
)
def test_calls(call, message):
    fit = mumm(MODEL, DATA)
    with pytest.raises(InputError, match=message):
        call(fit)


def test_a_response_that_the_fixed_terms_fit_exactly():
    with pytest.raises(InputError, match="fitted exactly"):
        lmer(ADDITIVE, DATA.assign(y=DATA.Product.cat.codes * 0.1))


def test_a_misspelt_control_warns():
    with pytest.warns(MultanovaWarning, match="itr.max.*iter"):
        mumm(MODEL, DATA, control={"itr.max": 5})


def test_an_aliased_column_is_dropped_with_a_warning():
    with pytest.warns(MultanovaWarning, match="dropped: z"):
        fit = mumm(f"{MODEL} + x + z", DATA.assign(z=2 * DATA.x))
    assert_allclose(fit.objective, mumm(f"{MODEL} + x", DATA).objective)
