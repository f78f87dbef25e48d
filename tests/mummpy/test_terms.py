"""lmer's tests of fixed and random terms. The parity suite has lmerTest's tables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from multanova import InputError, MultanovaWarning
from multanova.rbase import lm, model_matrix
from mummpy import AIC, anova, emmeans, lmer, lrt, mumm, pairwise, ranova, summary, vcov
from r_parity.cases._mumm import tvbo, unbalanced

DATA = unbalanced()
RANDOM = "(1|Assessor) + (1|Assessor:TVset)"


def relevelled(seed):
    rng = np.random.default_rng(seed)
    orders = {name: rng.permutation(DATA[name].cat.categories) for name in ("TVset", "Picture")}
    return DATA.assign(**{name: DATA[name].cat.reorder_categories(order) for name, order in orders.items()})


def test_an_empty_cell():
    data = tvbo("Cutting").query("TVset != 'TV1' or Picture != '1'")
    with pytest.warns(MultanovaWarning, match="rank deficient"):
        fit = lmer("y ~ TVset * Picture + (1|Assessor)", data)
    expected = [[85.17003, 2, 158], [2.60686, 3, 158], [3.15326, 5, 158]]
    assert_allclose(anova(fit, type=1)[["F value", "NumDF", "DenDF"]], expected, rtol=1e-5)
    assert "empty cells" in str(anova(fit))
    assert emmeans(fit, "TVset")["emmean"].isna().tolist() == [True, False, False]


def test_a_term_that_is_wholly_aliased_has_no_test():
    with pytest.warns(MultanovaWarning, match="rank deficient"):
        fit = lmer("y ~ Product + TVset + (1|Assessor)", DATA)
    assert anova(fit, type="I")["NumDF"].tolist() == [11, 0]
    assert np.isnan(anova(fit, type="II").loc["TVset", "F value"])


@given(st.integers(0, 1000), st.sampled_from(["TVset * Picture", "TVset / Picture", "TVset * Picture - 1"]))
def test_type_three_does_not_depend_on_the_coding(seed, fixed):
    other = lmer(f"y ~ {fixed} + {RANDOM}", relevelled(seed), contrasts={"Picture": "contr.helmert"})
    assert_allclose(
        anova(other)["F value"], anova(lmer(f"y ~ {fixed} + {RANDOM}", DATA))["F value"], rtol=1e-4
    )


@pytest.mark.parametrize("kind", [2, 3])
def test_the_outer_of_two_nested_factors_is_averaged_over_the_inner(kind):
    """lmerTest tests it at the inner factor's first level, which the order of the levels decides."""
    nested, crossed = (lmer(f"y ~ TVset {op} Picture + {RANDOM}", tvbo("Colourbalance")) for op in "/*")
    assert_allclose(anova(nested, type=kind).loc["TVset"], anova(crossed).loc["TVset"], rtol=1e-4)


@pytest.mark.parametrize("operator", "+*")
def test_without_an_intercept_the_first_factors_marginal_means_are_tested_against_zero(operator):
    fit = lmer(f"y ~ -1 + TVset {operator} Picture + {RANDOM}", DATA)
    grid = DATA.drop_duplicates("Product")
    matrix = model_matrix(f"~ -1 + TVset {operator} Picture", grid)
    rows = matrix.groupby(grid["TVset"].to_numpy()).mean().to_numpy()
    means = rows @ fit.fixef()
    expected = means @ np.linalg.solve(rows @ vcov(fit).to_numpy() @ rows.T, means) / 3
    assert anova(fit).loc["TVset", "F value"] == pytest.approx(expected)


def test_summary_and_pairwise_have_the_degrees_of_freedom_of_a_split_plot():
    fit = lmer(f"y ~ TVset + Picture + {RANDOM}", tvbo("Colourbalance"))
    assert_allclose(summary(fit).coefficients["df"].iloc[1:], [14, 14, 165, 165, 165], rtol=1e-4)
    assert_allclose(pairwise(fit, term="TVset")["df"], 14, rtol=1e-4)


def test_ranova_of_an_ml_fit_is_its_likelihood_ratio_test():
    fit = lmer(f"y ~ TVset + {RANDOM}", DATA, REML=False)
    table = ranova(fit)
    assert list(table.index) == ["<none>", "(1 | Assessor)", "(1 | Assessor:TVset)"]
    test = lrt(fit, fit.update(". ~ . - (1|Assessor:TVset)")).iloc[1]
    assert_allclose(table.iloc[2][["LRT", "Pr(>Chisq)"]], test[["Chisq", "pvalue"]], rtol=1e-5)


def test_fits_of_all_three_kinds_compare():
    plain, additive = lm("y ~ Product", DATA), lmer("y ~ Product + (1|Assessor)", DATA)
    scaled = mumm("y ~ Product + (1|Assessor) + mp(Assessor, Product)", DATA)
    table = anova(scaled, plain, additive)
    assert list(table.index) == ["plain", "additive", "scaled"]
    assert_allclose(
        table["Chisq"].iloc[1:],
        [lrt(*pair)["Chisq"].iloc[1] for pair in [(additive, plain), (scaled, additive)]],
    )
    assert "Refitted by maximum likelihood" in str(table)
    with pytest.warns(MultanovaWarning, match="REML"):
        AIC(scaled, additive)
    assert_allclose(AIC(additive.update(REML=False), scaled)["AIC"], table["AIC"].iloc[1:])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: anova(fit, type=4), "type must be"),
        (lambda fit: anova(fit, type=True), "type must be"),
        (lambda fit: anova(fit, fit, type=1), "Leave it out"),
        (lambda fit: anova(fit, ddf="Kenward-Roger"), "Satterthwaite"),
        (lambda fit: anova(fit, fit.update("x ~ .")), "different responses"),
        (lambda fit: anova(fit, fit.update(subset="Assessor != 7")), "same rows"),
        (lambda fit: fit.update(family="binomial"), "bambi"),
        (lambda fit: fit.update(". ~ . + (x|Assessor)"), "statsmodels"),
        (lambda fit: fit.update(na_action="pass"), "na_action"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call(lmer("y ~ TVset + (1|Assessor)", DATA))


@pytest.mark.parametrize(("fit", "further"), [(lmer, ""), (mumm, " + mp(Assessor, TVset)")])
def test_a_prediction_for_an_empty_cell_warns_and_others_do_not(fit, further):
    data = tvbo("Cutting")
    is_empty = (data["TVset"] == "TV2") & (data["Picture"] == "3")
    with pytest.warns(MultanovaWarning):
        model = fit(f"y ~ TVset * Picture + (1|Assessor){further}", data[~is_empty])
    assert_allclose(model.predict(data[~is_empty]), model.fitted())
    with pytest.warns(MultanovaWarning, match="16 row.s. of newdata cannot be estimated"):
        model.predict(data)
