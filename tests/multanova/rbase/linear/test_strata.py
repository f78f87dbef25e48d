"""r_parity/cases/rbase_strata.py compares numbers and printouts with R's."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from multanova import FormulaError, InputError, MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.formula import model_frame
from multanova.rbase import anova, aov, emmeans, lm, manova, pairwise, summary
from multanova.rbase.linear._strata import error_strata

TV = load_TVbo()
TV["Plot"] = pd.Categorical(TV.Assessor.astype(str) + TV.TVset.astype(str))
PAIR = "cbind(Noise, Depth)"


@given(st.integers(0, 999), st.sampled_from(["a", "a/b", "a + b", "a/(b * c)", "a + b + c", "a:b + c"]))
def test_strata_are_the_steps_between_dense_projections(seed, units):
    rng = np.random.default_rng(seed)
    data = {name: pd.Categorical(rng.permutation(np.arange(20) % 3)) for name in "abc"}
    frame = model_frame(f"~ Error({units})", data, {}, specials=("Error",))
    columns, _, assign = frame.strata_matrix()
    spans = [columns[:, assign <= term] for term in range(assign.max() + 1)]
    projections = [np.zeros((20, 20)), *(x @ np.linalg.pinv(x, 1e-10) for x in spans), np.eye(20)]
    steps = [step for step in np.diff(projections, axis=0) if np.trace(step) > 0.5]
    strata = error_strata(frame, as_factors=True)
    assert [stratum.df for stratum in strata] == [round(np.trace(step)) for step in steps]
    assert_allclose([stratum.project(np.eye(20)) for stratum in strata], steps, atol=1e-10)


def test_plots_may_be_numbered_through_all_blocks():
    """R stops here: "NA/NaN/Inf in foreign function call"."""
    tables = [aov(f"Noise ~ TVset + Error(Assessor/{unit})", TV).tidy() for unit in ("Plot", "TVset")]
    pd.testing.assert_frame_equal(*(table.drop(columns="stratum") for table in tables))


@pytest.mark.filterwarnings("ignore:.*several strata")
def test_a_covariate_in_small_units_is_not_lost():
    """R leaves out Depth / 1e5 in silence."""
    usual, small = (aov(f"Noise ~ I(Depth / {unit}) + Error(Assessor)", TV).tidy() for unit in (1, 1e5))
    assert_allclose(small["p.value"], usual["p.value"])
    assert small["df"].tolist() == [1, 6, 1, 183]


def test_lost_rows_are_counted_and_split_terms_named():
    table = TV.assign(Noise=TV.Noise.mask(TV.index == 5))
    with pytest.warns(MultanovaWarning, match=r"several strata.*Picture \(Plot, Within\)"):
        fit = aov("Noise ~ TVset + Picture + Error(Plot)", table, na_action="exclude")
    for shown in (
        fit,
        summary(fit),
        anova(lm("Noise ~ TVset", table)),
        summary(manova(f"{PAIR} ~ TVset", table)),
    ):
        assert "1 observation deleted" in str(shown)
    assert fit.augment()[".resid"].isna().tolist() == table.Noise.isna().tolist()


def test_a_stratum_is_found_by_its_name_or_place():
    fit = pickle.loads(pickle.dumps(aov("Noise ~ TVset + Error(Plot)", TV)))
    tables = summary(fit)
    assert tables["Error: Plot"] is tables["Plot"] is tables[0]
    with pytest.raises(KeyError, match="Did you mean 'Plot'"):
        tables["plot"]
    with pytest.raises(InputError, match="no stratum 'Pl'"):
        fit.residuals(stratum="Pl")


def test_means_are_compared_within_their_stratum():
    fit = aov("Noise ~ TVset + Picture + Error(Plot)", TV)
    means = TV.groupby(["Plot", "TVset"], observed=True).Noise.mean().reset_index()
    assert_allclose(pairwise(fit, term="TVset"), pairwise(lm("Noise ~ TVset", means)))
    assert_allclose(pairwise(fit, term="Picture"), pairwise(lm("Noise ~ Plot + Picture", TV), term="Picture"))
    with pytest.raises(InputError, match="Assessor has no residuals"):
        emmeans(aov("Noise ~ Assessor + TVset + Error(Assessor/TVset)", TV), "TVset")
    with pytest.raises(InputError, match="one response"):
        emmeans(lm(f"{PAIR} ~ TVset", TV), "TVset")


def test_with_lost_rows_the_means_are_those_of_least_squares():
    with pytest.warns(MultanovaWarning, match="several strata"):
        fit = aov("Noise ~ TVset + Picture + Error(Plot)", TV[3:])
    assert_allclose(
        emmeans(fit, "Picture").emmean, emmeans(lm("Noise ~ TVset + Picture", TV[3:]), "Picture").emmean
    )


def test_with_lost_rows_the_errors_of_the_means_hold_both_variances():
    table = TV[3:]
    with pytest.warns(MultanovaWarning, match="several strata"):
        means = emmeans(aov("Noise ~ Picture + Error(Plot)", table), "Picture")
    x, z = (pd.get_dummies(table[name]).to_numpy(float) for name in ("Picture", "Plot"))
    y, n = table.Noise.to_numpy(), len(table)
    fixed, both = (columns @ np.linalg.pinv(columns, 1e-10) for columns in (x, np.hstack([x, z])))
    within = y @ (y - both @ y) / (n - np.trace(both))
    between = (y @ (both - fixed) @ y - np.trace(both - fixed) * within) / np.trace(z.T @ (z - fixed @ z))
    weights = np.linalg.pinv(x)
    assert_allclose(means.SE**2, np.diag(weights @ (between * z @ z.T + within * np.eye(n)) @ weights.T))


def test_a_covariate_within_plots_does_not_bias_the_means():
    """emmeans adds its slope times its mean, and so leaves the range of the data."""
    table = TV.assign(level=100 + TV.Picture.astype(float))
    means = emmeans(aov("Noise ~ TVset + level + Error(Plot)", table), "TVset")
    assert_allclose(means.emmean, table.groupby("TVset", observed=True).Noise.mean())


def test_manova_tests_the_strata_that_have_room():
    Y = TV.iloc[:, 4:19]  # noqa: F841
    fit = manova("Y ~ TVset + Picture + Error(Assessor/TVset)", TV)
    with pytest.warns(MultanovaWarning, match="Assessor:TVset has no classical tests.*ffmanova"):
        tables = summary(fit)
    assert_allclose(tables["Within"].loc["Picture"], summary(manova("Y ~ Plot + Picture", TV)).loc["Picture"])
    with pytest.raises(FormulaError, match="several responses"):
        manova("Noise ~ TVset", TV)


def test_models_that_are_not_nested_have_no_multivariate_test():
    """R gives a Pillai trace of -0.02."""
    with pytest.warns(MultanovaWarning, match="not nested"):
        table = anova(lm(f"{PAIR} ~ TVset + Repeat", TV), lm(f"{PAIR} ~ Assessor", TV))
    assert table["Pillai"].isna().all()
