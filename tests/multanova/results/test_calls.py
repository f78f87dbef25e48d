"""What a fit remembers of its call: `augment`, `update`, and comparisons of fits."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from formulaic import Formula
from numpy.testing import assert_allclose

from ffmanovapy import ffmanova
from multanova import InputError, MultanovaWarning
from multanova.rbase import AIC, anova, lm
from mummpy import lmer

ROWS = np.arange(12)
TABLE = pd.DataFrame({"y": np.sin(ROWS) + 2, "z": np.cos(ROWS), "A": list("abc") * 4, "row": ROWS})
TABLE.loc[4, "y"] = np.nan


def stored(fit):
    return pickle.loads(pickle.dumps(fit))


@pytest.mark.parametrize(
    "data",
    [
        TABLE.set_axis(ROWS[::-1]),
        TABLE.set_axis(ROWS % 2),
        TABLE.set_index(["A", "row"], drop=False),
        TABLE.to_dict("list"),
        TABLE.to_records(index=False),
        pl.DataFrame(TABLE.to_dict("list")),
    ],
    ids=["reversed", "repeated", "levels", "mapping", "records", "polars"],
)
def test_augment_puts_each_fitted_value_beside_its_own_row(data):
    fit, chosen = lm("y ~ A", data, subset="row > 1", na_action="exclude"), TABLE[2:]
    means = chosen.groupby("A").y.transform("mean").where(chosen.y.notna())
    for each in (fit, stored(fit), stored(fit).update()):
        assert each.augment()["row"].tolist() == chosen.row.tolist()
        assert_allclose(each.augment()[".fitted"], means)


def test_augment_shows_a_mapping_as_it_was_fitted():
    data = dict(TABLE.items())
    fit = lm("z ~ A", data)
    data["z"] = 2 * data["z"]
    assert_allclose(fit.augment().z, np.cos(ROWS))


def test_a_stored_fit_keeps_a_formula_that_was_no_text():
    fit = stored(ffmanova(lm("cbind(y, z) ~ A + row", TABLE)))
    assert_allclose(fit.update(". ~ . - row").pValues, ffmanova("cbind(y, z) ~ A", TABLE).pValues)
    assert fit.augment()["row"].tolist() == TABLE.dropna().row.tolist()
    line = stored(lm(Formula("z ~ A + row"), TABLE)).update(". ~ . - A")
    assert_allclose(line.coef(), np.polyfit(ROWS, TABLE.z, 1)[::-1])


def test_criteria_of_different_responses_warn():
    with pytest.warns(MultanovaWarning, match="different responses"):
        AIC(lm("y ~ A", TABLE), lm("log(y) ~ A", TABLE))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = AIC(lm("y ~ A", TABLE, na_action="exclude"), lm("y ~ z", TABLE[::-1]))
    assert table.df.tolist() == [4, 3]


@pytest.mark.filterwarnings("ignore:.*singular")
def test_anova_says_that_the_mixed_fit_comes_first():
    with pytest.raises(InputError, match="put that fit first"):
        anova(lm("z ~ 1", TABLE), lmer("z ~ (1|A)", TABLE))
