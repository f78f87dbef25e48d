"""asca's fit, against least squares done by hand. limpca and lme4 are in the parity cases."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmdmepy import asca
from multanova import InputError, MultanovaWarning
from multanova.datasets import load_TVbo

pytestmark = pytest.mark.filterwarnings("ignore:The sample .* alone carries")

TV = load_TVbo()
SCORES = TV.select_dtypes("number").T
MIXED = "~ TVset * Picture + (1|Assessor)"


def unbalanced(seed):
    generator = np.random.default_rng(seed)
    cells = np.repeat([[a, b] for a in "abc" for b in "uv"], generator.integers(2, 6, 6), axis=0)
    design = pd.DataFrame(cells, columns=["A", "B"]).assign(age=generator.normal(50, 5, len(cells)))
    return generator.normal(size=(4, len(design))), design


def sum_coded(design):
    a = np.array([[1, 0], [0, 1], [-1, -1]])[pd.factorize(design.A)[0]]
    b, age = np.where(design[["B"]] == "u", 1, -1), (design[["age"]] - design.age.mean()).to_numpy()
    return {"(Intercept)": np.ones_like(b), "A": a, "B": b, "age": age, "A:B": a * b, "B:age": b * age}


@given(st.integers(0, 10_000), st.booleans())
def test_effects_and_percent_are_those_of_sum_coding(seed, with_missing):
    values, design = unbalanced(seed)
    values[[0, 1], [0, -1]] = np.nan if with_missing else 1.0
    fit, blocks = asca("~ A * B + age + B:age", values, design), sum_coded(design)
    sums, total = dict.fromkeys([*blocks, "Residuals"], 0.0), 0.0
    for v, y in enumerate(values):
        seen = ~np.isnan(y)

        def solved(without=None, y=y, seen=seen):
            X = np.hstack([block for term, block in blocks.items() if term != without])[seen]
            beta = np.linalg.lstsq(X, y[seen], rcond=None)[0]
            return beta, np.sum((y[seen] - X @ beta) ** 2)

        beta, rss = solved()
        parts = np.split(beta, np.cumsum([block.shape[1] for block in blocks.values()]))
        for (term, block), part in zip(blocks.items(), parts, strict=False):
            np.testing.assert_allclose(fit.effects[term].iloc[v], block @ part, atol=1e-8)
            sums[term] += solved(term)[1] - rss
        sums["Residuals"], total = sums["Residuals"] + rss, total + np.nansum((y - beta[0]) ** 2)
        assert fit.coef("age").iloc[v, 0] == pytest.approx(parts[3][0])
    np.testing.assert_allclose(
        fit.percent, [100 * sums[term] / total for term in fit.percent.index], atol=1e-8
    )
    np.testing.assert_allclose(sum(fit.effects.values()), values)


@given(st.integers(0, 10_000))
def test_no_order_of_terms_levels_or_samples_matters_even_with_an_empty_cell(seed):
    values, design = unbalanced(seed)
    kept = (design.A != "a") | (design.B != "u")
    fit = asca("~ A * B + age", values, design, subset=kept)
    turned = design.assign(A=pd.Categorical(design.A, [*"cab"], ordered=True))[kept][::-1]
    other = asca("~ age + B * A", values[:, kept][:, ::-1], turned)
    for term in ("A", "B", "A:B", "age", "B + A:B"):
        np.testing.assert_allclose(other.effects[term].to_numpy()[:, ::-1], fit.effects[term], atol=1e-9)
    np.testing.assert_allclose(other.percent[["A", "B", "B:A"]], fit.percent[["A", "B", "A:B"]])


def test_only_the_acting_factor_gets_a_share():
    design = pd.DataFrame(
        np.repeat([[*"au"], [*"av"], [*"bu"], [*"bv"]], [8, 2, 2, 8], axis=0), columns=[*"AB"]
    )
    values = np.outer([1, 2, 3], design.B == "v") + 0.01 * np.random.default_rng(0).normal(size=(3, 20))
    assert asca("~ A * B", values, design).percent[["A", "A:B"]].max() < 0.01


def test_a_nested_factor_sums_to_zero_within_its_parent():
    design = pd.DataFrame({"A": [*"aaaaaabbbbb"], "B": [*"ppqqrrssttt"]})
    y = np.random.default_rng(0).normal(size=11)
    means = pd.Series(y).groupby([design.A, design.B]).mean()
    found = asca("~ A / B", [y], design).coef("A:B").iloc[0]
    np.testing.assert_allclose(found, means - means.groupby("A").transform("mean"))
    assert list(found.index) == ["Aa:Bp", "Aa:Bq", "Aa:Br", "Ab:Bs", "Ab:Bt"]


def test_a_balanced_mixed_model_has_the_fixed_effects_of_least_squares_and_shares_that_add_up():
    mixed, fixed = asca(MIXED, SCORES, TV), asca("~ TVset * Picture", SCORES, TV)
    np.testing.assert_allclose(
        mixed.effects["TVset + TVset:Picture"], fixed.effects["TVset+Picture:TVset"], atol=1e-9
    )
    assert mixed.percent.sum() == pytest.approx(100)
    np.testing.assert_allclose(mixed.fitted + mixed.residuals(), SCORES)


def test_scaling_is_that_of_scale_and_spares_a_constant_variable():
    scaled = SCORES.sub(SCORES.mean(axis=1), axis=0).div(SCORES.std(axis=1), axis=0)
    fit = asca(MIXED, pd.concat([SCORES, SCORES.iloc[:1] * 0 + 3]), TV, scale=True)
    np.testing.assert_allclose(fit.fitted.iloc[:-1], asca(MIXED, scaled, TV).fitted, atol=1e-6)
    assert not fit.fitted.iloc[-1].any()


def test_a_variable_that_lacks_a_cell_is_nan_and_changes_nothing_else():
    values = SCORES.copy()
    values.loc["Noise", TV.TVset == "TV1"] = np.nan
    with pytest.warns(MultanovaWarning, match="1 of 15 variables .* Noise"):
        fit = asca(MIXED, values, TV)
    without = asca(MIXED, SCORES.drop("Noise"), TV)
    np.testing.assert_allclose(fit.percent, without.percent)
    loadings = fit.pca("TVset").loadings
    assert loadings.loc["Noise"].isna().all()
    np.testing.assert_allclose(loadings.drop("Noise"), without.pca("TVset").loadings)
    assert fit.test(19, rng=1).pvalue.equals(without.test(19, rng=1).pvalue)
    assert fit.bootstrap("TVset", 5, rng=1).loadings_lower.isna().sum().tolist() == [1, 1]


def test_anndata_brings_its_design_and_nothing_given_is_changed():
    anndata = pytest.importorskip("anndata")
    cells = anndata.AnnData(SCORES.T.to_numpy(copy=True), obs=TV.iloc[:, :4].rename(index=str))
    np.testing.assert_allclose(asca(MIXED, cells).percent, asca(MIXED, SCORES, TV).percent)
    np.testing.assert_array_equal(cells.X, SCORES.T)


def test_a_stored_fit_goes_on():
    fit = asca(
        "~ TVset * Noise + (1|Assessor)",
        SCORES.drop("Noise"),
        TV[["TVset", "Noise", "Assessor"]],
        subset="Assessor != 7",
    )
    again = pickle.loads(pickle.dumps(fit))
    assert again.nobs == 168
    np.testing.assert_allclose(again.fitted, fit.fitted)
    assert again.test(19, rng=1).pvalue.equals(fit.test(19, rng=1).pvalue)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("~ 1", "no term"),
        ("~ TVset + again", "TVset and again"),
        ("~ TVset + one", "effect of one"),
        ("~ Assessor + (1|Assessor)", "already fit every level"),
        ("~ TVset + (1|row)", "one sample"),
        ("~ Picture + (1|TVset) + (1|again)", "alike"),
        ("Noise ~ TVset", "response"),
    ],
)
def test_a_model_that_cannot_be_fitted_names_the_cause(model, message):
    with pytest.raises(InputError, match=message):
        asca(model, SCORES, TV.assign(again=TV.TVset, one=1.0, row=range(192)))


def test_a_wrong_term_names_the_right_one():
    fit = asca(MIXED, SCORES, TV)
    with pytest.raises(KeyError, match="Did you mean 'TVset'"):
        fit.effects["Picture + tvset"]
    with pytest.raises(InputError, match="fixed terms"):
        fit.bootstrap("(1|Assessor)")
    with pytest.raises(InputError, match="too many"):
        fit.bootstrap("TVset", ncomp=3)


def test_a_term_may_be_called_total_but_not_residuals():
    values, design = unbalanced(1)
    fit, plain = (
        asca("~ A + Total", values, design.assign(Total=design.age)),
        asca("~ A + age", values, design),
    )
    assert list(fit.percent.index) == ["A", "Total", "Residuals"]
    np.testing.assert_allclose(fit.test(9, rng=1).percent, plain.percent[:2])
    with pytest.raises(InputError, match="Rename the column"):
        asca("~ A + Residuals", values, design.assign(Residuals=design.B))


@pytest.mark.parametrize("term", ["(Intercept)", "Picture", "TVset:Picture", "Residuals"])
def test_rounding_errors_have_no_components(term):
    values = np.outer([0.1, 0.7, 1.3], np.sqrt(TV.TVset.cat.codes.astype(float) + 2))
    fit = asca("~ TVset * Picture", values, TV)
    with pytest.raises(InputError, match="no components"):
        fit.pca(term)
    np.testing.assert_allclose(fit.pca(f"TVset + {term}").explained, [100])
