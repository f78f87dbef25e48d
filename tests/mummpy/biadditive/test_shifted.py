"""The shifted model's global minimum, against a scan of the whole profile."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from multanova import InputError, MultanovaWarning
from tests.mummpy.biadditive.tables import agridat, fit, simulated_table, stacked, unbalanced, with_holes


def scanned(table, rank, shifts):
    singular = np.linalg.svd(table - shifts[:, None, None], compute_uv=False)
    return (singular[:, rank:] ** 2).sum(axis=1)


def whole_line(table, points=3001):
    return table.mean() + table.std() * np.tan(np.linspace(-1.57, 1.57, points))


def valleys(rss):
    return np.flatnonzero((rss[1:-1] < rss[:-2]) & (rss[1:-1] < rss[2:])) + 1


@given(
    st.integers(0, 10**6), st.integers(4, 7), st.integers(4, 7), st.integers(1, 2), st.sampled_from([0, 1])
)
def test_no_shift_fits_a_complete_table_better(seed, n_rows, n_cols, rank, structured):
    shape = n_rows, n_cols
    table = simulated_table(seed, shape) if structured else np.random.default_rng(seed).normal(size=shape)
    result = fit("shmm", stacked(table), rank)
    assert result.rss <= scanned(table, rank, whole_line(table, 1001)).min() * (1 + 1e-9)
    assert result.rss == pytest.approx(scanned(table, rank, np.array([result.mu]))[0], rel=1e-7)


@pytest.mark.parametrize(
    ("seed", "sizes", "rank"),
    [
        (7, (2, 1), 1),
        (14, (2, 1), 1),
        (8, (2, 1), 2),
        (16, (0.3, 0.3), 2),
        (0, (0.3, 0.3), 3),
        (11, (0.5,), 3),
    ],
)
def test_the_deepest_of_several_valleys_is_found_by_the_scan_and_by_the_search(seed, sizes, rank):
    table = simulated_table(seed, sizes=sizes)
    rss, result = scanned(table, rank, whole_line(table)), fit("shmm", stacked(table), rank)
    assert len(valleys(rss)) > 1
    assert result.rss <= rss.min() * (1 + 1e-9)
    # An observation on the fit keeps the minimum, and makes the table unbalanced.
    extra = np.full_like(table, np.nan)
    extra[0, 0] = result.fitted_table.iloc[0, 0]
    assert fit("shmm", stacked(table, extra), rank).rss == pytest.approx(result.rss, rel=1e-8)


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_the_maize_trial(outside, rank):
    data = agridat(outside("cornelius.maize.txt"))
    table = data.pivot(index="row", columns="col", values="y").to_numpy(float)
    shifts = whole_line(table)
    rss, result = scanned(table, rank, shifts), fit("shmm", data, rank)
    assert result.rss <= rss.min()
    assert shifts[rss.argmin() - 1] < result.mu < shifts[rss.argmin() + 1]


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("shift", [-1e4, -30.0, 0.5, 7.0, 1e4])
def test_a_known_shift_is_recovered_however_far(shift, holes):
    left, right = np.random.default_rng(2).normal(size=(2, 7))
    root = np.sqrt(abs(shift))
    table = shift - np.sign(shift) * np.outer(root + left / root, root + right / root)
    assert fit("shmm", stacked(with_holes(table) if holes else table)).mu == pytest.approx(shift, rel=1e-6)


@pytest.mark.parametrize("holes", [False, True])
def test_an_infinite_shift_is_said_and_its_limit_returned(holes):
    table = simulated_table(0, sizes=(), noise=0.0)
    table = with_holes(table) if holes else table
    data = stacked(table - 0.2, table + 0.2)
    with pytest.warns(MultanovaWarning, match="shift runs to infinity"):
        result = fit("shmm", data)
    assert result.shift_is_infinite
    assert np.isinf(result.mu)
    assert [result.rss, result.rss_at_infinity] == pytest.approx([0.04 * len(data)] * 2)
    assert_allclose(result.fitted_table, simulated_table(0, sizes=(), noise=0.0))
    assert (result.profile()["rss"] > result.rss).all()
    assert "runs to infinity" in str(result.summary())
    with pytest.raises(InputError, match="shift is infinite"):
        result.biplot()


def test_an_interaction_that_no_shift_can_reach_leaves_it_infinite():
    linear, quadratic = np.arange(-2.0, 3.0), np.array([2.0, -1.0, -2.0, -1.0, 2.0])
    table = 3.0 * linear[:, None] + 2.0 * linear + 0.1 * np.outer(quadratic, quadratic)
    with pytest.warns(MultanovaWarning, match="shift runs to infinity"):
        result = fit("shmm", stacked(table))
    assert result.rss == pytest.approx(1.4**2)
    assert result.rss < scanned(table, 1, whole_line(table)).min()


def test_a_shift_that_does_not_matter_is_said():
    table = np.repeat(np.arange(5.0)[:, None], 4, axis=1)
    with pytest.warns(MultanovaWarning, match="shift is not identified"):
        result = fit("shmm", stacked(table - 0.1, table + 0.1))
    assert not result.identified
    assert result.mu == pytest.approx(2.0)


def test_the_profile_is_the_rss_at_each_shift():
    table, shifts = simulated_table(3), np.array([-50.0, 0.0, 9.0, 11.0, 400.0])
    result = fit("shmm", stacked(table), 2)
    assert_allclose(result.profile(shifts)["rss"], scanned(table, 2, shifts))
    assert result.rss_at_infinity == pytest.approx(scanned(table, 2, np.array([1e7]))[0], rel=1e-5)


def test_the_profile_of_an_unbalanced_table_has_its_minimum_at_the_fit():
    result = fit("shmm", unbalanced(4, sizes=(1.0,)))
    profile = result.profile()
    assert profile.loc[profile["rss"].idxmin()].tolist() == pytest.approx([result.mu, result.rss])
