import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multanova.kernel.lanes import WIDTH, panels_of
from multanova.kernel.rotation import counts

seeds = st.integers(0, 999)


def ranks_of(frames, data, observed, reach):
    return counts.find_ranks(frames, panels_of(data), counts.rank_table(observed, reach))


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
    ranks = ranks_of(np.ones((1, 1, 1)), roots[None], observed, reach)
    np.testing.assert_array_equal(ranks[0, : len(roots)], np.searchsorted(observed, roots**2))
    assert not ranks[0, len(roots) :].any()


@given(
    seeds,
    st.integers(1, 3),
    st.integers(1, 9),
    st.sampled_from([1, 2, 7, 16, 20, 70]),
    st.sampled_from([0.1, 0.3]),
)
def test_counts_equal_their_definitions(seed, df, simulations, responses, size):
    check_counts(seed, df, simulations, responses, size)


def test_counts_go_on_from_tile_to_tile():
    check_counts(0, 1, 5, counts._TILE_WIDTH + 20, 0.3)


@pytest.mark.parametrize("responses", [2**16 - WIDTH, 2**16 - 1])
def test_counts_hold_on_both_sides_of_16_bits(responses):
    check_counts(0, 1, 2, responses, 0.3)


def check_counts(seed, df, simulations, responses, size):
    rng = np.random.default_rng(seed)
    observed, data = np.sort(rng.random(responses) ** 2), rng.uniform(-size, size, (5, responses))
    frames = rng.normal(size=(simulations, df, 5))
    shares = ((frames @ data) ** 2).sum(axis=1)
    exceeding, totals = ranks_of(frames, data, observed, 1.0), np.ones(responses)
    familywise, with_rank = np.zeros((2, exceeding.shape[1] + 1), exceeding.dtype)
    counts.count_exceedances(exceeding, familywise, with_rank)
    counts.add_false_shares(exceeding, np.arange(responses, 0, -1.0), totals)

    beating = np.array([responses - np.sort(row).searchsorted(observed, "right") for row in shares])
    np.testing.assert_array_equal(exceeding[:, :responses], beating)
    beaten = (np.maximum.accumulate(shares, axis=1) > observed).sum(axis=0)
    np.testing.assert_array_equal(familywise[:responses], beaten)
    np.testing.assert_allclose(totals, 1 + np.minimum(1, beating / np.arange(responses, 0, -1)).sum(axis=0))
