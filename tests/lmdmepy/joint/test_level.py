"""permutation_test under the null, beside strong other effects, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lmdmepy import permutation_test
from tests.lmdmepy.experiments import two_way

pytestmark = pytest.mark.filterwarnings("ignore:The sample .* alone carries")

TERMS = ["time", "oxygen", "time:oxygen"]
BALANCED = list(range(18))
# Three cells are left with a single sample.
UNBALANCED = [row for row in BALANCED if row not in (1, 9, 17)]
RUNS = 300
ERRORS = {
    "normal": lambda generator, shape: generator.normal(size=shape),
    "correlated": lambda generator, shape: generator.normal(size=shape).cumsum(axis=0) / 5,
    "heavy": lambda generator, shape: generator.standard_t(3, shape),
    "skewed": lambda generator, shape: generator.exponential(size=shape),
    "noisy samples": lambda generator, shape: generator.normal(
        0, generator.lognormal(0, 0.3, shape[1]), shape
    ),
}


def pure_effects(design):
    """Bases of the three effects, each orthogonal to the others in a balanced design."""
    contrasts = np.array([[1.0, 1], [0, -2], [-1, 1]])
    time, oxygen = contrasts[design["time"].cat.codes], contrasts[design["oxygen"].cat.codes]
    return dict(zip(TERMS, [time, oxygen, (time[:, :, None] * oxygen[:, None]).reshape(-1, 4)], strict=True))


def null_p_values(null, present, n_genes, errors, rows):
    design, generator = two_way()[1].iloc[rows], np.random.default_rng(0)
    effects = np.hstack([pure_effects(design)[term] for term in present])
    tables = []
    for _ in range(RUNS):
        M = 5 * generator.normal(size=(n_genes, effects.shape[1])) @ effects.T
        M += ERRORS[errors](generator, M.shape)
        tables.append(permutation_test("~ time * oxygen", M, design, 99, rng=generator)["pvalue"])
    p_values = pd.DataFrame(tables)
    assert (p_values[present] <= 0.05).to_numpy().mean() > 0.99
    return p_values[null].to_numpy()


@pytest.mark.parametrize(
    ("null", "present", "n_genes", "errors", "rows"),
    [
        ("time", ["oxygen", "time:oxygen"], 30, "correlated", BALANCED),
        ("time:oxygen", ["time", "oxygen"], 300, "normal", BALANCED),
        ("oxygen", ["time"], 300, "normal", UNBALANCED),
        ("time:oxygen", ["time", "oxygen"], 300, "normal", UNBALANCED),
    ],
)
def test_p_values_are_uniform_for_normal_errors(null, present, n_genes, errors, rows):
    p_values = null_p_values(null, present, n_genes, errors, rows)
    assert stats.binomtest(int(np.sum(p_values <= 0.05)), RUNS, 0.05).pvalue > 0.01
    # The p-values come in steps of 0.01.
    assert stats.kstest(p_values - 0.005, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("null", "present", "n_genes", "errors", "rows"),
    [
        ("oxygen", ["time"], 5, "skewed", BALANCED),
        ("time", ["oxygen"], 20, "heavy", UNBALANCED),
        ("time:oxygen", ["time", "oxygen"], 100, "noisy samples", UNBALANCED),
    ],
)
def test_the_level_holds_for_other_errors_and_designs(null, present, n_genes, errors, rows):
    p_values = null_p_values(null, present, n_genes, errors, rows)
    assert stats.binomtest(int(np.sum(p_values <= 0.05)), RUNS, 0.05, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize("rows", [BALANCED, UNBALANCED])
def test_a_weak_interaction_is_found_beside_strong_main_effects(rows):
    design, generator = two_way()[1].iloc[rows], np.random.default_rng(0)
    M = generator.normal(size=(2000, len(rows)))
    for basis, size in zip(pure_effects(design).values(), [5, 5, 0.1], strict=True):
        M += size * generator.normal(size=(2000, basis.shape[1])) @ basis.T
    assert permutation_test("~ time * oxygen", M, design, 199, rng=1)["pvalue"].max() <= 0.01
