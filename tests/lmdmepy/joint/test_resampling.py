"""asca's permutation tests and bootstrap, on simulated data. The benchmarks' study runs them at length."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.studies import asca as study
from lmdmepy import asca, permutation_test
from multanova import MultanovaWarning
from multanova.rbase import set_seed

quiet = pytest.mark.filterwarnings("ignore::multanova.MultanovaWarning")


def simulated_trial(lost=8, count=5):
    generator = np.random.default_rng(1)
    design = study.trial(generator, lost)
    return study.errors(design, count, generator), design


@quiet
@pytest.mark.parametrize(("null", "missing"), [("arm", 0.1), ("time:arm", 0.0)])
def test_p_values_are_uniform_beside_strong_other_effects(null, missing):
    assert stats.kstest(study.null_p_values(null, 50, missing, count=8) - 0.005, "uniform").pvalue > 0.01


@quiet
def test_one_variable_agrees_with_the_f_tests_of_the_split_plot():
    """Equal arms, since a permutation test is given each subject's spread, and F is not."""
    generator = np.random.default_rng(0)
    rows = [(f"s{k}", "ab"[k >= 15], f"t{time}") for k in range(30) for time in range(4)]
    design = pd.DataFrame(rows, columns=["id", "arm", "time"])
    y = generator.normal(size=(30, 4)) + generator.normal(0, 2, (30, 1)) + [0, 0, 0, 0.3]
    table = asca(study.MIXED, [y.ravel()], design).test(4000, rng=1)
    assert table.permuted.tolist() == ["samples within id", "whole id", "samples within id"]
    means = y.mean(axis=1)
    a, b = np.split(y - means[:, None], 2)
    error = (np.sum((a - a.mean(0)) ** 2) + np.sum((b - b.mean(0)) ** 2)) / 84
    time, both = (7.5 * np.sum((a.mean(0) + sign * b.mean(0)) ** 2) / 3 / error for sign in (1, -1))
    expected = [stats.f.sf(time, 3, 84), stats.ttest_ind(*np.split(means, 2)).pvalue, stats.f.sf(both, 3, 84)]
    np.testing.assert_allclose(table.pvalue, expected, atol=0.03)


def test_nested_and_crossed_groups_choose_what_moves():
    rows = [
        (school, f"{school}-{pupil}", day) for school in range(6) for pupil in range(3) for day in range(3)
    ]
    design = pd.DataFrame(rows, columns=["school", "pupil", "day"])
    design = design.assign(
        region=design.school < 3, first=design.pupil.str[-1] == "0", day=design.day.astype(str) + "d"
    )
    values = np.random.default_rng(0).normal(size=(6, len(design)))
    fit = asca("~ region + first + day + (1|school) + (1|pupil)", values, design)
    assert fit.test(9, rng=1).permuted.tolist() == [
        "whole school",
        "whole pupil within school",
        "samples within pupil",
    ]
    assert fit.bootstrap("day", 5, rng=1).resampled == "school"


def test_without_subjects_the_test_is_permutation_test():
    values, design = simulated_trial(count=40)
    expected = permutation_test("~ time * arm", values, design, 99, rng=1)
    found = asca("~ time * arm", values, design).test(99, rng=1)
    pd.testing.assert_frame_equal(pd.DataFrame(found[[*expected]]), pd.DataFrame(expected))


@pytest.mark.parametrize("model", [study.MIXED, "~ time * arm"])
def test_seeds_repeat_and_workers_change_nothing(model):
    values, design = simulated_trial()
    values[0, 3] = np.nan
    fit = asca(model, values, design)
    set_seed(3)
    assert fit.bootstrap("time", 30).scores_lower.equals(fit.bootstrap("time", 30, rng=3).scores_lower)
    with pytest.importorskip("joblib").parallel_config(backend="threading"):
        assert fit.bootstrap("time", 60, rng=3, n_jobs=2).loadings_upper.equals(
            fit.bootstrap("time", 60, rng=3).loadings_upper
        )
        assert fit.test(600, rng=3, n_jobs=2).equals(fit.test(600, rng=3))


def test_the_limits_of_one_variable_are_welchs_between_subjects_and_students_without():
    values, design = simulated_trial(lost=0)
    y = pd.Series(values[3] + 20 * (design.arm == "a"))
    means = y.groupby([design.arm, design.id]).mean()
    found = asca("~ time + arm + (1|id)", [y], design).bootstrap("arm", 600, rng=1)
    welch = stats.ttest_ind(means["a"], means["b"], equal_var=False).confidence_interval()
    # The centred score of arm a is 5/14 of the difference.
    assert (found.scores_upper - found.scores_lower).PC1["a"] == pytest.approx(
        5 / 14 * np.ptp(welch), rel=0.12
    )
    found = asca("~ arm", [y], design).bootstrap("arm", 4000, rng=1)
    student = stats.ttest_ind(y[design.arm == "a"], y[design.arm == "b"]).confidence_interval()
    np.testing.assert_allclose(
        [found.scores_lower.PC1["a"], found.scores_upper.PC1["a"]],
        5 / 14 * np.array(student),
        atol=0.02 * np.ptp(student),
    )


def test_components_of_equal_size_are_aligned():
    """Unaligned, they would turn freely in their plane, and the limits would be about ±1."""
    design = pd.DataFrame({"A": np.repeat([*"abc"], 6)})
    corners = np.array([[1, -0.5, -0.5], [0, 0.866, -0.866], [0, 0, 0]])
    values = np.repeat(corners, 6, axis=1) + 0.05 * np.random.default_rng(0).normal(size=(3, 18))
    found = asca("~ A", values, design).bootstrap("A", 200, rng=1)
    assert (found.loadings_upper - found.loadings_lower).max(axis=None) < 0.1
    assert (found.scores_upper - found.scores_lower).max(axis=None) < 0.1


def test_intervals_cover():
    scores, loadings = study.coverage("~ time * arm", "time + time:arm", 30, nsim=100)
    assert 0.9 < scores < 0.99
    assert 0.9 < loadings < 0.99


def test_an_outlier_in_a_cell_of_two_is_named_and_clean_data_are_left_alone():
    assert study.outlier_runs(5, 50, 20).named.all()
    assert study.outlier_runs(1, 50, 40).warned.sum() <= 1


def test_asca_names_the_sample_or_the_subject():
    values, design = simulated_trial(lost=0, count=60)
    odd = np.random.default_rng(0).normal(size=(60, 1))
    with pytest.warns(MultanovaWarning, match="The id 's12' alone carries arm"):
        asca(study.MIXED, values + 20 * odd * (design.id == "s12").to_numpy(), design)
    named = pd.DataFrame(values, columns=design.id + design.time) + 30 * odd * (design.index == 50)
    with pytest.warns(MultanovaWarning, match="The sample 's12t2' alone carries") as caught:
        table = asca("~ time * arm", named, design).test(19, rng=1)
    assert all("s12t2" in str(warning.message) for warning in caught)
    assert "'s12t2' alone carries time:arm" in str(table)


def test_a_sample_alone_in_its_cell_is_named_for_the_interaction_only():
    design = pd.DataFrame(
        np.repeat([[*"au"], [*"av"], [*"bu"], [*"bv"]], [1, 4, 4, 4], axis=0), columns=[*"AB"]
    )
    generator = np.random.default_rng(0)
    values = generator.normal(size=(50, 13)) + 3 * np.outer(generator.normal(size=50), design.A == "a")
    asca("~ A * B", values, design)
    values[:, 0] += generator.normal(0, 5, 50)
    with pytest.warns(MultanovaWarning, match="'0' alone carries A:B: it is alone in its cell"):
        asca("~ A * B", values, design)
