"""The simulated design, and what the default fit makes of it over many seeds."""

import numpy as np
import pytest

from gemanovapy import coef, compare, gemanova, predict, simulate_beef
from multanova import InputError
from multanova.rbase import set_seed
from tests.gemanovapy.designs import EQUATION_10, FACTORS, ONE_PRODUCT, unit

STORAGE, TEMP, LIGHT = [0, -0.9, -2.1, -2.4, -3.0], [1.2, 1.8, 2.4], [1.75, 1.85, 1.95]
MUSCLE = [31.0, 31.6, 33.0, 32.6, 31.4, 32.4]
SIZE = 2.0 * np.sqrt(np.mean(np.square(TEMP)) * np.mean(np.square(LIGHT)))
TRUTH = np.concatenate([np.multiply(STORAGE, SIZE), unit(TEMP), unit(LIGHT), np.ones(3), MUSCLE])


def test_the_design_has_the_shape_of_the_papers(beef):
    assert [beef[name].nunique() for name in FACTORS] == [5, 3, 3, 3, 6]
    assert len(beef.drop_duplicates(FACTORS)) == len(beef) == 324
    assert (beef["muscle"].value_counts() == 54).all()
    noise = beef.merge(simulate_beef(810, 0), on=FACTORS).eval("colour_x - colour_y")
    assert noise.std() == pytest.approx(1.6, rel=0.12)
    assert "not the data of Bro and Jakobsen" in simulate_beef.__doc__


def test_it_draws_from_rs_stream(beef):
    set_seed(1)
    assert simulate_beef().equals(beef)
    assert not simulate_beef().equals(beef)


@pytest.mark.parametrize("arguments", [{"n_cells": 811}, {"n_cells": 0}, {"noise": -1}, {"noise": np.nan}])
def test_impossible_designs_are_refused(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        simulate_beef(**arguments)


def test_without_noise_the_effects_and_the_cells_never_run_are_exact():
    fit, whole = gemanova(EQUATION_10, simulate_beef(noise=0, rng=3), rng=1), simulate_beef(810, 0)
    np.testing.assert_allclose(coef(fit), TRUTH, atol=1e-9)
    np.testing.assert_allclose(predict(fit, whole), whole["colour"], atol=1e-9)


def test_the_default_fit_matches_50_starts_and_recovers_the_effects_over_40_seeds():
    reached, estimates = 0, []
    for seed in range(40):
        data = simulate_beef(rng=seed)
        fit = gemanova(EQUATION_10, data, rng=1000 + seed)
        reached += fit.rss <= gemanova(EQUATION_10, data, starts=50, rng=2000 + seed).rss * (1 + 1e-8)
        estimates.append(coef(fit))
    assert reached == 40
    errors = np.array(estimates) - TRUTH
    spread = errors.std(axis=0)
    assert (np.abs(errors.mean(axis=0)) < 4 * spread / np.sqrt(40)).all()
    # Storage and muscle are in units of colour, the rest are ratios.
    assert (spread < np.repeat([0.8, 0.03, 0.8], [5, 9, 6])).all()


@pytest.mark.parametrize(("folds", "n_seeds"), [("loo", 1), (4, 10)])
def test_cross_validation_ranks_equation_10_well_above_the_single_product(folds, n_seeds):
    for seed in range(n_seeds):
        right, single = compare([EQUATION_10, ONE_PRODUCT], simulate_beef(rng=seed), folds, rng=seed)[
            "rmsecv"
        ]
        assert right == pytest.approx(1.6, rel=0.2)
        assert single > 1.5 * right
