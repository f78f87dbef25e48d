"""Where R stops or is wrong, the right value."""

import numpy as np
import pytest

from lmdmepy import biplot, coef, components, decomposition, leverage, lmdme, loadingplot, permutation, show
from multanova import MultanovaWarning
from tests.lmdmepy.experiments import assert_gene_matches, assert_same_numbers, indicators, two_way

MODEL = "~ time * oxygen"


def matrices(design):
    return [indicators(design, "time"), indicators(design, "oxygen"), indicators(design, "time", "oxygen")]


def test_print_works(capsys):
    fit = lmdme(MODEL, *two_way())
    print(fit)
    assert "4    4 time:oxygen ~ -1 + time:oxygen        9" in capsys.readouterr().out
    heads = str(show(fit, "time"))
    assert all(
        f"\n{name} (head):" in heads for name in ("Residuals", "Coefficients", "P-Values", "F-P-Values")
    )
    assert str(show(fit, None)).count("Coefficients (head)") == 4


@pytest.mark.parametrize("method", ["pca", "plsr"])
def test_several_terms_are_decomposed_at_once(method):
    fit = lmdme(MODEL, *two_way())
    together = components(decomposition(fit.copy(), method, ["oxygen", "time"]))
    assert list(together) == ["oxygen", "time"]
    for term, found in together.items():
        assert str(found) == str(components(decomposition(fit, method, term)))


@pytest.mark.filterwarnings("ignore:The design is unbalanced", "ignore:The covariate")
def test_calls_in_the_model():
    M, design = two_way()
    design["dose"] = design["oxygen"].astype(int)
    fit = lmdme("~ factor(dose) + I(x^2)", M, design)
    assert_gene_matches(fit, 0, M.iloc[0], [indicators(design, "dose"), design[["x"]].to_numpy() ** 2])
    assert list(coef(fit, "factor(dose)").columns) == ["factor(dose)1", "factor(dose)5", "factor(dose)21"]
    assert components(decomposition(fit, term="I(x^2)")).sdev == pytest.approx(
        coef(fit, "I(x^2)").std().item()
    )


def test_a_combination_of_levels_with_no_sample():
    M, design = two_way()
    M, design = M.iloc[:, 2:], design.iloc[2:]
    with pytest.warns(MultanovaWarning) as caught:
        fit = lmdme(MODEL, M, design)
    assert "No sample is there to estimate timeearly:oxygen1 " in str(caught[0].message)
    assert list(coef(fit, "time:oxygen").isna().all()) == [True] + [False] * 8
    assert_gene_matches(fit, 3, M.iloc[3], matrices(design))
    assert fit.F_p_values["time:oxygen"].notna().all()
    assert fit.fitted["time:oxygen"].notna().all(axis=None)
    assert len(components(decomposition(fit.copy(), "plsr", "time:oxygen")).scores) == 8
    lines = loadingplot(decomposition(fit), "time", "oxygen").lines
    assert np.isnan([line.get_ydata() for line in lines]).ravel().tolist() == [True] + [False] * 8


def test_a_gene_that_lacks_a_whole_level_keeps_its_other_residuals():
    M, design = two_way()
    M.iloc[0, :6] = np.nan
    fit = lmdme(MODEL, M, design)
    for table in [*fit.residuals.values(), fit.fitted["time"]]:
        np.testing.assert_array_equal(table.isna(), M.isna())
    assert_gene_matches(fit, 0, M.iloc[0], matrices(design))
    assert 0 < fit.F_p_values["oxygen"].iloc[0] < 1


@pytest.mark.parametrize("values", [[7.3], [0.0], [1e9 / 3], [0.3, 0.1 + 0.2]])
def test_a_constant_gene_has_no_p_values(values):
    M, design = two_way()
    M.iloc[0] = np.resize(values, 18)
    fit = lmdme(MODEL, M, design, weights=np.linspace(0.3, 2, 18))
    for term in fit.coefficients:
        assert list(fit.F_p_values[term].isna()) == [True] + [False] * 11
        assert fit.p_values[term].iloc[0].isna().all()
        assert (fit.coefficients[term].iloc[0] == (values[0] if term == "(Intercept)" else 0)).all()


def test_permutation_takes_a_matrix():
    M, design = two_way()
    bare, framed = (permutation(MODEL, data, design, NPermutations=1, rng=1) for data in (M.to_numpy(), M))
    assert_same_numbers(bare["1"], framed["1"], 0)


def test_labels_give_the_share_of_the_variance():
    fit = decomposition(lmdme(MODEL, *two_way()), term="time:oxygen")
    variances = np.linalg.eigvalsh(coef(fit, "time:oxygen").cov())
    share = f"{100 * variances[-1] / variances.sum():.2f}".rstrip("0")
    assert biplot(fit).get_xlabel() == f"PC1({share}%)"
    assert loadingplot(fit, "time", "oxygen").get_ylabel() == f"PC-1- Exp. Var. ({share}%)"


def test_loadingplot_of_residuals_puts_each_sample_at_its_own_levels():
    M, design = two_way()
    fit = decomposition(lmdme(MODEL, M, design), term="time:oxygen", type="residual")
    cell_means = components(fit).rotation["PC1"].to_numpy().reshape(3, 3, 2).mean(axis=2)
    np.testing.assert_allclose(
        [line.get_ydata() for line in loadingplot(fit, "oxygen", "time").lines], cell_means
    )


def test_leverage_of_one_component():
    fit = lmdme(MODEL, *two_way())
    centred = coef(fit, "time") - coef(fit, "time").mean()
    direction = np.linalg.eigh(centred.cov())[1][:, -1]
    np.testing.assert_allclose(leverage(fit, 1, "time")["leverage"], (centred @ direction) ** 2)
