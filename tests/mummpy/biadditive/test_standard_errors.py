"""Standard errors against the derivatives of whole refits, and against simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.studies.biadditive import coverage, slope_test_level
from multanova import InputError, MultanovaWarning
from tests.mummpy.biadditive.tables import PARTS, fit, in_blocks, simulated_table, stacked, tvbo


@pytest.mark.parametrize(
    ("model", "rank", "block"),
    [*((model, 2, None) for model in PARTS), ("finlay_wilkinson", 1, "rep"), ("ammi", 1, "rep")],
)
def test_the_covariance_is_that_of_the_linearised_estimator(model, rank, block):
    """On data that the model fits exactly, the estimates' derivatives D by y give (J'J)⁻¹ = D D'."""
    data = in_blocks(3, (5, 4), (1.0, 0.5), lost=0.2)
    result = fit(model, data, rank, block=block)

    def estimates(y):
        refit = fit(model, data.assign(y=y), rank, block=block)
        return np.concatenate([np.ravel(values) for _, _, values in refit._estimates()])

    exact, step = result.fitted(), 1e-4
    slopes = (
        np.array([estimates(exact + step * unit) for unit in np.eye(len(data))]) - estimates(exact)
    ) / step
    wanted = result.sigma**2 * slopes.T @ slopes
    errors = np.sqrt(np.diag(wanted))
    assert_allclose(result.vcov() / np.outer(errors, errors), wanted / np.outer(errors, errors), atol=5e-3)
    assert_allclose(result.tidy()["std.error"], errors, rtol=5e-3)


def test_intervals_cover_and_the_slope_test_keeps_its_level():
    assert 0.92 < coverage("ammi", 0.2, nsim=40)["scores"] < 0.98
    assert 0.025 < slope_test_level(nsim=60) < 0.08


def test_the_layouts_agree():
    result = fit("finlay_wilkinson", tvbo())
    test, intervals = result.slope_test(), result.confint("slope", level=0.9)
    assert_allclose(test["SE"], result.standard_errors()["row"]["slope"])
    assert_allclose(test["Pval"], 2 * stats.t.sf(abs(result.slopes - 1) / test["SE"], 192 - 26))
    assert_allclose(intervals["upper"], result.slopes + stats.t.ppf(0.95, 192 - 26) * test["SE"])
    assert result.confint("slope row 3", 0.9).equals(intervals.iloc[[2]])
    assert "Slopes against 1" in str(result.summary())


def test_a_singular_value_of_a_complete_table_has_the_error_of_one_cell():
    result = fit("ammi", tvbo(), 2)
    assert_allclose(np.diag(result.vcov().loc[["PC1", "PC2"], ["PC1", "PC2"]]), result.sigma**2 / 2)


def test_an_ellipse_of_the_biplot_has_its_scores_covariance():
    result = fit("ammi", tvbo(), 2)
    outline = result.biplot(scaling="col", level=0.9).collections[2].get_paths()[2].vertices
    names = ["PC1 row 3", "PC2 row 3"]
    offsets = outline - result.row_scores.loc["3"].to_numpy()
    distances = (offsets @ np.linalg.inv(result.vcov().loc[names, names]) * offsets).sum(axis=1)
    assert_allclose(distances, 2 * stats.f.ppf(0.9, 2, result.df_residual))


def test_what_has_no_standard_error_gets_none():
    table = simulated_table(0, sizes=(1.0,))
    with pytest.warns(MultanovaWarning, match="saturated"):
        saturated = fit("ammi", stacked(table), 5)
    assert saturated.tidy()["std.error"].isna().all()
    with pytest.raises(InputError, match="no residual is left"):
        saturated.confint()
    table[0, 1:] = np.nan
    with pytest.warns(MultanovaWarning, match="not identified"):
        assert fit("ammi", stacked(table)).standard_errors()["row"].isna().all(axis=None)


def test_intervals_say_which_terms_are_too_weak_for_them():
    data = stacked(simulated_table(0, (12, 8), (2.0,)))
    assert "noise" not in str(fit("ammi", data).confint())
    assert "\nPC2: not clear of the noise" in str(fit("ammi", data, 2).confint())
