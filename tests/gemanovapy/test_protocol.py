"""subset=, response matrices, the generics and storage."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gemanovapy import (
    augment,
    by_group,
    compare,
    crossvalidate,
    gemanova,
    gemanova_array,
    glance,
    step,
    update,
)
from multanova import InputError
from multanova.datasets import load_TVbo
from tests.gemanovapy.designs import EQUATION_10, FIX_10, PRODUCT, beef_array

ATTRIBUTES = ["Distortion", "Noise", "Elasticeffect"]
TERMS = "Mult(Assessor, TVset:Picture, response) + Assessor:response"
WIDE = f"cbind({', '.join(ATTRIBUTES)}) ~ {TERMS}"


@pytest.fixture
def panel():
    table = load_TVbo()[["Assessor", "TVset", "Picture", *ATTRIBUTES]].rename(lambda k: f"row {k}")
    table.loc["row 3", "Noise"] = table.loc["row 5", "TVset"] = np.nan
    return table


def stacked(panel):
    table = panel.melt(["Assessor", "TVset", "Picture"], var_name="response", value_name="y")
    return table.assign(response=pd.Categorical(table["response"], ATTRIBUTES))


@pytest.mark.parametrize("kind", ["expression", "mask", "positions", "labels"])
def test_subset_is_the_fit_to_those_rows(beef, kind):
    beef.index = beef.index[::-1] + 1000
    beef.iloc[0, -1] = np.nan
    mask = (beef["muscle"] != 6).to_numpy()
    rows = {
        "expression": "muscle != 6",
        "mask": mask,
        "positions": np.flatnonzero(mask),
        "labels": beef.index[mask],
    }
    calls = [
        lambda d, **more: augment(gemanova(EQUATION_10, d, rng=1, **more)),
        lambda d, **more: compare([EQUATION_10], d, 3, rng=1, **more),
        lambda d, **more: (
            step(f"colour ~ {PRODUCT}", d, "muscle", 3, steps=1, max_order=1, rng=1, **more).path
        ),
        lambda d, **more: augment(by_group(EQUATION_10, d, "muscle", rng=1, **more)),
    ]
    for call in calls:
        pd.testing.assert_frame_equal(call(beef, subset=rows[kind]), call(beef[mask]))


def test_fold_labels_may_be_those_of_the_whole_table_or_of_the_subset(beef):
    fit, labels = gemanova(EQUATION_10, beef, subset="temp > 2", rng=1), np.arange(324) % 3
    assert fit.n_dropped == 0
    assert crossvalidate(fit, labels).folds.equals(crossvalidate(fit, labels[beef["temp"] > 2]).folds)


def test_a_response_matrix_is_fitted_as_if_stacked(panel):
    wide, long = gemanova(WIDE, panel, rng=1), gemanova(f"y ~ {TERMS}", stacked(panel), rng=1)
    assert_allclose(wide.confint(), long.confint(), atol=1e-6)
    assert (wide.nobs, wide.n_dropped) == (long.nobs, long.n_dropped) == (572, 4)
    pd.testing.assert_frame_equal(wide.fitted() + wide.residuals(), panel[ATTRIBUTES].drop("row 5"))
    assert_allclose(wide.predict(panel[:4]).T.to_numpy().ravel(), long.predict(stacked(panel[:4])), atol=1e-6)
    assert_allclose(
        wide.predict(panel[:4], interval="confidence")["lwr"]["Noise"][:3],
        wide.predict(interval="confidence")["lwr"]["Noise"][:3],
    )
    assert augment(wide).loc["row 7", ".resid_Noise"] == wide.residuals.loc["row 7", "Noise"]
    folds = np.arange(192) % 5
    assert crossvalidate(wide, folds).rmsecv == pytest.approx(crossvalidate(long, np.tile(folds, 3)).rmsecv)


def test_a_matrix_may_be_a_variable_and_its_rows_may_repeat(panel):
    Y = panel[ATTRIBUTES].to_numpy()  # noqa: F841
    fit = gemanova(f"Y ~ {TERMS}", panel, subset=[0, 0, *range(6, 192)], rng=1)
    assert fit.fitted.shape == (188, 3)
    assert fit.effects["Assessor:response"]["Assessor:response"].index[0] == "1:Y1"


def test_groups_may_be_the_responses(panel):
    groups = by_group(WIDE, panel, "response", rng=1)
    alone = gemanova("Noise ~ Mult(Assessor, TVset:Picture) + Assessor", panel, rng=1)
    assert_allclose(groups.fits["Noise"].fitted, alone.fitted, atol=1e-6)
    assert_allclose(groups.fitted["Noise"].dropna(), alone.fitted, atol=1e-6)


def test_the_word_response_is_never_ambiguous(panel):
    with pytest.raises(InputError, match="in data too"):
        gemanova(WIDE, panel.assign(response=panel["Picture"]))
    with pytest.raises(InputError, match=r"Mult\(a, b, response\)"):
        gemanova("cbind(Noise, Distortion) ~ Assessor", panel)
    with pytest.raises(InputError, match="dot"):
        gemanova("cbind(Noise, Distortion) ~ . + response", panel)
    assert gemanova("Noise ~ response", panel.assign(response=panel["Picture"])).rank == 4


def test_update_changes_the_chosen_model_of_step(beef, fit):
    assert update(fit, ". ~ . - muscle").rss == pytest.approx(
        gemanova(f"colour ~ {PRODUCT}", beef, rng=2).rss
    )
    chosen = step(f"colour ~ {PRODUCT}", beef, "muscle", 3, steps=1, max_order=1, rng=1)
    assert update(chosen, ". ~ . + temp").formula == f"{EQUATION_10} + temp"
    assert update(chosen, min_gain=0.9).formula == f"colour ~ {PRODUCT}"


def test_an_array_is_augmented_cell_by_cell(beef, fit):
    other = gemanova_array(beef_array(beef), 2, FIX_10, rng=1)
    assert_allclose(augment(other)[["X", ".resid"]], augment(fit)[["colour", ".resid"]], atol=1e-6)
    pd.testing.assert_frame_equal(
        glance(other).drop(columns="n_dropped"), glance(fit).drop(columns="n_dropped")
    )


def test_a_pickle_names_no_private_class_and_gives_the_same_answers(beef, panel):
    fits = gemanova(WIDE, panel, rng=1), gemanova_array(beef_array(beef), 2, FIX_10, rng=1)
    for fit in (*fits, by_group(EQUATION_10, beef, "muscle", rng=1)):
        expected, stored = (fit.tidy(), fit.augment()), pickle.dumps(fit)
        assert b"gemanovapy._" not in stored
        assert b"multanova." not in stored
        twin = pickle.loads(stored)
        assert twin.tidy().equals(expected[0])
        assert twin.augment().equals(expected[1])
