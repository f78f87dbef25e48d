"""SIMPLS and cross-validation. The numbers are compared with R's in r_parity/cases/lmdme_dots.py."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmdmepy import RMSEP, components, decomposition, lmdme
from multanova import InputError, MultanovaWarning
from multanova.rbase import set_seed
from tests.lmdmepy.experiments import two_way

seeds = st.integers(0, 2**32 - 1)


def pls(n_genes=4, seed=0, term="time", **options):
    fit = lmdme("~ time * oxygen", *two_way(n_genes, seed))
    return components(decomposition(fit, "plsr", term, **{"type": "residual"} | options))


@given(seeds, st.sampled_from(["kernelpls", "simpls"]))
def test_with_all_components_leaving_one_out_gives_the_press_of_least_squares(seed, method):
    found = pls(4, seed, method=method, validation="LOO")
    X = np.column_stack([np.ones(18), found.model["X"]])
    hat, Y = X @ np.linalg.pinv(X), found.model["Y"].to_numpy()
    press = (((Y - hat @ Y) / (1 - np.diag(hat))[:, None]) ** 2).sum(axis=0)
    np.testing.assert_allclose(RMSEP(found, "CV", 4, intercept=False)["4 comps"], np.sqrt(press / 18))


@given(seeds)
def test_for_one_response_simpls_is_the_classical_algorithm(seed):
    y = np.random.default_rng(seed).normal(size=18)
    simpls, classical = (pls(30, seed, Omatrix=y, ncomp=5, method=name) for name in ("simpls", None))
    np.testing.assert_allclose(simpls.coefficients, classical.coefficients, atol=1e-9)
    np.testing.assert_allclose(simpls.scores.T @ simpls.scores, np.eye(5), atol=1e-10)
    assert simpls.loading_weights is None


def test_simpls_stops_at_the_rank():
    assert pls(30, term="time:oxygen", type="coefficient", method="simpls").ncomp == 4


def test_set_seed_and_rng_give_the_same_segments():
    set_seed(5)
    seeded, given, other = (RMSEP(pls(validation="CV", rng=rng)) for rng in (None, 5, 6))
    assert seeded.equals(given)
    assert not seeded.equals(other)


def test_a_segment_length_that_does_not_divide_the_rows():
    segments = pls(validation="CV", length_seg=7, segment_type="consecutive").validation["segments"]
    np.testing.assert_array_equal(segments, np.arange(18).reshape(3, 6))


def test_print_shows_the_validation_also_where_r_stops():
    with pytest.warns(MultanovaWarning, match='says nothing. Validate with type="residual"'):
        shown = str(pls(type="coefficient", validation="LOO"))
    assert "Cross-validated using 3 leave-one-out segments." in shown
    assert shown.count("adjCV") == 3


def test_without_validation_rmsep_is_that_of_the_training_rows():
    found = pls()
    np.testing.assert_allclose(RMSEP(found).iloc[:, 1:], np.sqrt((found.residuals**2).mean(axis=0)))
    with pytest.raises(InputError, match="decompose with validation"):
        RMSEP(found, "CV")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"segments": 4}, "ignored"), ({"validation": "CV", "segments": 2, "ncomp": 12}, "reduced to 8")],
)
def test_warnings(options, message):
    with pytest.warns(MultanovaWarning, match=message):
        pls(30, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"validation": "boot"}, "not known"),
        ({"segments": 19}, "too few for 19 segments"),
        ({"segments": 1}, "at least 2"),
        ({"segments": [range(9), range(8, 18)]}, "once"),
        ({"segments": [range(1, 10), range(10, 19)]}, "from 0 to 17"),
        ({"length_seg": 18}, "shorter segments"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        pls(**{"validation": "CV"} | options)
