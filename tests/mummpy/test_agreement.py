import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from multanova import InputError
from mummpy import limits_of_agreement, lmer, mumm, simulate
from r_parity.cases._mumm import MODEL, tvbo


@pytest.fixture(scope="module")
def data():
    return tvbo("Colourbalance")


@pytest.fixture(scope="module")
def fit(data):
    return mumm(MODEL, data)


@pytest.mark.parametrize(
    ("fitter", "formula", "options", "method"),
    [
        (mumm, MODEL, {}, None),
        (mumm, MODEL, {"cor": False}, None),
        (mumm, "y ~ Product + mp(Assessor, Product)", {}, None),
        (mumm, "y ~ TVset + (1|Assessor) + (1|Picture) + mp(Assessor, TVset)", {}, None),
        (lmer, "y ~ Product + (1|Assessor) + (1|Product:Assessor)", {}, "Assessor"),
        (lmer, "y ~ (1|Product) + (1|Assessor)", {}, "Assessor"),
    ],
)
def test_the_limits_hold_their_share_of_simulated_differences(fitter, formula, options, method):
    data = tvbo("Dimglasseffect" if fitter is mumm else "Colourbalance")
    model = fitter(formula, data, **options)
    first = data[data["Repeat"] == "0"].sort_values(["Assessor", "Product"])
    scores = simulate(model, 1500, rng=1).loc[first.index].to_numpy().reshape(8, 12, -1)
    differences = scores[::2] - scores[1::2]
    true_values = model.predict(first[:12], re_form="~0")
    upper = limits_of_agreement(model, true_values, level=0.8, method=method)["upper"].to_numpy()
    shares = np.mean(abs(differences) < upper[:, None], axis=(0, 2))
    assert_allclose(shares, 0.8, atol=4 * np.sqrt(0.8 * 0.2 / 6000))


@given(at=st.floats(-50, 50), level=st.floats(0.01, 0.999))
def test_equation_9_with_disagreement(fit, at, level):
    sd_d, sd_a, sd_b, sd_e = fit.sigmas
    nu, rho = at - fit.par_fix.mean(), fit.est_cor.item()
    variance = sd_a**2 + nu**2 * sd_b**2 + 2 * nu * rho * sd_a * sd_b + sd_d**2 + sd_e**2
    expected = stats.norm.interval(level, scale=np.sqrt(2 * variance))
    assert_allclose(limits_of_agreement(fit, at, level), [[at, *expected]], rtol=1e-9)


def test_equation_8_has_one_row_at_the_mean(data):
    additive = lmer("y ~ Product + (1|Assessor)", data)
    width = stats.norm.ppf(0.975) * np.sqrt(2 * (additive.sigmas**2).sum())
    assert_allclose(limits_of_agreement(additive, method="Assessor"), [[data["y"].mean(), -width, width]])


@pytest.mark.parametrize("fixed", ["Product", "-1 + TVset:Picture"])
def test_by_default_each_item_gets_a_row_whatever_the_coding(fit, data, fixed):
    factor = fixed.removeprefix("-1 + ")
    other = mumm(f"y ~ {fixed} + (1|Assessor) + (1|Product:Assessor) + mp(Assessor, {factor})", data)
    limits = other.limits_of_agreement()
    assert limits.index.tolist() == data["Product"].cat.categories.tolist()
    assert_allclose(limits, limits_of_agreement(fit, fit.par_fix), rtol=1e-4)


def test_the_limits_follow_the_units(fit, data):
    rescaled = limits_of_agreement(mumm(MODEL, data.assign(y=1e6 + 1000 * data["y"])))
    assert_allclose((rescaled - [1e6, 0, 0]) / 1000, limits_of_agreement(fit), rtol=1e-5)


def test_a_series_keeps_its_labels(fit):
    limits = limits_of_agreement(fit, pd.Series({"low": 2, "high": 9}))
    assert limits["at"].to_dict() == {"low": 2, "high": 9}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "level"),
        ({"at": "TV1:1"}, "^at "),
        ({"at": [1, np.inf]}, "^at .*infinit"),
        ({"at": [1, np.nan]}, "^at has missing"),
        ({"at": np.ones((2, 2))}, "vector of true values"),
        ({"method": "Product"}, "group in mp"),
    ],
)
def test_bad_arguments(fit, options, message):
    with pytest.raises(InputError, match=message):
        limits_of_agreement(fit, **options)


def test_crossed_terms_need_the_method_named(data):
    crossed = lmer("y ~ (1|Product) + (1|Assessor)", data)
    with pytest.raises(InputError, match="say which holds the methods"):
        limits_of_agreement(crossed)
    with pytest.raises(InputError, match="Assessor"):
        limits_of_agreement(crossed, method="assessor")
