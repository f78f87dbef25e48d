import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from multanova import InputError, MultanovaWarning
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


def readings(methods=(("A", 0), ("B", 5), ("A", 0), ("B", 5)), seed=0):
    rng = np.random.default_rng(seed)
    rows = [
        (method, f"i{item}", true + bias + rng.normal())
        for item, true in enumerate(rng.normal(100, 20, 30))
        for method, bias in methods
    ]
    return pd.DataFrame(rows, columns=["meth", "item", "y"])


@pytest.mark.parametrize("items", ["(1|item)", "item"])
def test_fixed_methods_get_their_bias_and_the_spread_of_one_reading_each(items):
    data = readings()
    fit = lmer(f"y ~ meth + {items} + (1|meth:item)", data)
    limits, means = limits_of_agreement(fit, method="meth"), data.groupby("meth")["y"].mean()
    assert (list(limits.index), list(limits.columns)) == (["A - B"], ["bias", "lower", "upper"])
    width = 1.959964 * np.sqrt(2 * (fit.sigmas[["meth:item", "Residual"]] ** 2).sum())
    assert_allclose(limits.iloc[0], means["A"] - means["B"] + np.array([0, -width, width]), rtol=1e-6)
    assert (limits.iloc[0, 0], width) == pytest.approx((-5, 2.8), abs=0.4)


@given(st.integers(0, 1000), st.floats(0.5, 0.99))
def test_without_replicates_they_are_bland_and_altmans(seed, level):
    data = readings((("A", 0), ("B", 5)), seed)
    differences = -data["y"].diff()[1::2]
    expected = stats.norm.interval(level, differences.mean(), differences.std())
    limits = limits_of_agreement(lmer("y ~ meth + (1|item)", data), level=level, method="meth")
    assert_allclose(limits, [[differences.mean(), *expected]], rtol=1e-5)


@pytest.mark.parametrize("model", ["meth + (1|item)", "meth + (1|batch/item)", "meth + batch + (1|item)"])
def test_each_pair_of_unequally_precise_methods_has_its_own_differences(model):
    data = readings((("A", 0), ("B", 5), ("C", 1)))
    data["y"] += np.random.default_rng(1).normal(0, 8, len(data)) * (data["meth"] == "C")
    data = data.assign(batch=data["item"].str[-1]).drop([0, 4, 11, 20])
    wide = data.pivot(index="item", columns="meth", values="y")
    for pair, limits in limits_of_agreement(lmer(f"y ~ {model}", data), method="meth").iterrows():
        differences = wide.eval(pair).dropna()
        expected = stats.norm.interval(0.95, differences.mean(), differences.std())
        assert_allclose(limits, [differences.mean(), *expected])


@pytest.mark.parametrize("case", ["x", "day"])
def test_where_differences_do_not_say_it_all_the_limits_are_the_models(case):
    data, rng = readings((("A", 0), ("B", 5), ("C", 1))), np.random.default_rng(1)
    data = data.assign(x=rng.normal(size=90), day=rng.choice(list("uvw"), 90))
    fit = lmer(f"y ~ meth + {case} + (1|item)", data)
    expected = stats.norm.interval(0.95, -fit.fixef()["methB"], np.sqrt(2) * fit.sigmas["Residual"])
    assert_allclose(limits_of_agreement(fit, method="meth").loc["A - B", ["lower", "upper"]], expected)


def test_methods_that_share_no_item_are_compared_through_the_model():
    data = readings((("A", 0), ("B", 5), ("C", 1)))
    data = data[data["meth"] != np.where(data.index < 45, "A", "C")]
    fit, wide = lmer("y ~ meth + (1|item)", data), data.pivot(index="item", columns="meth", values="y")
    with pytest.warns(MultanovaWarning, match="equally precise: 'A - C'.$"):
        limits = limits_of_agreement(fit, method="meth")
    expected = stats.norm.interval(0.95, -fit.fixef()["methC"], np.sqrt(2) * fit.sigmas["Residual"])
    assert_allclose(limits.loc["A - C", ["lower", "upper"]], expected)
    assert limits.loc["A - B", "bias"] == pytest.approx(wide.eval("A - B").mean())


def test_three_methods_are_drawn_as_three_pairs():
    data = readings((("A", 0), ("B", 5), ("C", 1)))
    fit = lmer("y ~ meth + (1|item)", data)
    limits, axes = limits_of_agreement(fit, method="meth"), fit.plot_limits_of_agreement(method="meth")
    assert list(limits.index) == ["A - B", "A - C", "B - C"]
    wide = data.pivot(index="item", columns="meth", values="y")
    points, *lines = axes.lines[4:8]
    assert_allclose(np.sort(points.get_ydata()), np.sort(wide["A"] - wide["C"]))
    assert_allclose([line.get_ydata()[0] for line in lines], limits.loc["A - C"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "say which holds the methods, as method='meth'"),
        ({"method": "met"}, "Did you mean 'meth'"),
        ({"method": "meth:i"}, "no fixed factor and no random term"),
        ({"method": "meth", "at": 100}, "Leave out at="),
    ],
)
def test_the_method_is_not_guessed(options, message):
    with pytest.raises(InputError, match=message):
        limits_of_agreement(lmer("y ~ meth + (1|item) + (1|meth:item)", readings()), **options)


def test_a_call_that_names_no_method_says_what_it_took(data):
    additive = lmer("y ~ Product + (1|Assessor)", data)
    with pytest.warns(MultanovaWarning, match="only if the levels of Assessor are the methods"):
        assert_allclose(limits_of_agreement(additive), limits_of_agreement(additive, method="Assessor"))


def test_methods_that_share_no_item_are_refused():
    data = readings()
    with pytest.raises(InputError, match="No item is measured by two"):
        limits_of_agreement(
            lmer("y ~ meth + (1|item)", data.assign(item=data["item"] + data["meth"])), method="meth"
        )
