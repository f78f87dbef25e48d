import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multanova.kernel.rotation import counts

seeds = st.integers(0, 999)


@given(seeds, st.integers(1, 4), st.integers(1, 9))
def test_orthonormalise_keeps_the_span(seed, rows, spare):
    frames = np.random.default_rng(seed).normal(size=(3, rows, rows + spare))
    projections = np.linalg.pinv(frames) @ frames
    counts.orthonormalise(frames)
    np.testing.assert_allclose(frames.swapaxes(1, 2) @ frames, projections, atol=1e-11)


@pytest.mark.parametrize("reach", [1.0, 0.1])
@pytest.mark.parametrize(
    "observed",
    [[0.5], [0, 0, 1, 1], np.linspace(0, 1, 40) ** 6, 0.3 + 1e-9 * np.arange(40), [0.25] * 20 + [0.26] * 5],
    ids=["one", "ends", "skewed", "one bucket", "ties"],
)
@pytest.mark.parametrize("bits", [8, 1])
def test_ranks_equal_a_binary_search(monkeypatch, observed, reach, bits):
    monkeypatch.setattr(counts, "_MOST_PLACE_BITS", bits)
    observed = np.array(observed, float)
    shares = np.concatenate(
        [observed, np.nextafter(observed, 2), observed * (1 - 1e-15), np.linspace(0, 1.01, 50)]
    )
    roots = np.sqrt(shares)
    roots = np.concatenate([roots, np.nextafter(roots, 2), roots + 2e-7, roots + 2e-5, abs(roots - 2e-7)])
    ranks = np.zeros((1, 2 + len(roots)), np.uint32)
    counts.find_ranks(roots.reshape(1, 1, -1).copy(), *counts.rank_table(observed, reach), ranks, 2)
    np.testing.assert_array_equal(ranks[0], [0, 0, *np.searchsorted(observed, roots**2)])


@given(seeds, st.integers(1, 3), st.sampled_from([1, 2, 7, 20, 300]), st.sampled_from([0.2, 0.57]))
def test_counts_equal_their_definitions(seed, rows, responses, size):
    rng = np.random.default_rng(seed)
    observed, rotated = np.sort(rng.random(responses) ** 2), rng.uniform(-size, size, (7, rows, responses))
    shares = (rotated**2).sum(axis=1)
    familywise, exceeding, totals = (
        np.zeros(responses, np.int32),
        np.empty((7, responses), np.uint32),
        np.ones(responses),
    )
    counts.find_ranks(rotated, *counts.rank_table(observed, 1.0), exceeding, 0)
    counts.count_exceedances(exceeding, familywise, np.empty(responses + 1, np.int32))
    counts.add_false_shares(exceeding, totals)

    beating = (shares[:, :, None] > observed).sum(axis=1)
    np.testing.assert_array_equal(exceeding, beating)
    np.testing.assert_array_equal(familywise, (np.maximum.accumulate(shares, axis=1) > observed).sum(axis=0))
    np.testing.assert_allclose(totals, 1 + np.minimum(1, beating / np.arange(responses, 0, -1)).sum(axis=0))
