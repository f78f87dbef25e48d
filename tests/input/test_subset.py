"""Every fit that takes rows chooses them by the one rule."""

import numpy as np
import pandas as pd
import pytest

from multanova import InputError, MultanovaWarning
from tests.input.fits import assert_same, clean_table, for_fits


def numbered_table():
    """Assessors are the levels "1" to "8", and rows are labelled from 1, as in R."""
    table = clean_table()
    table["Assessor"] = table.Assessor.cat.rename_categories(lambda level: level[1:])
    return table.set_axis(range(1, len(table) + 1))


@for_fits()
def test_an_expression_a_mask_labels_and_positions_choose_the_same_rows(fit):
    table = numbered_table()
    mask = table.Assessor != "8"
    expected = fit(table[mask])
    for subset in ("Assessor != 8", mask, table.index[mask], np.flatnonzero(mask)):
        assert_same(fit, fit(table, subset=subset), expected)


@for_fits()
def test_positions_that_are_also_labels_warn(fit):
    table = numbered_table()
    mask = table.Assessor != "1"
    with pytest.warns(MultanovaWarning, match=r"also labels of other (rows|samples)"):
        result = fit(table, subset=np.flatnonzero(mask))
    assert_same(fit, result, fit(table[mask]))


@for_fits()
@pytest.mark.parametrize(
    ("subset", "words"),
    [
        ("Asessor != 8", "Did you mean 'Assessor'"),
        ("Noise > 99", "No (rows|samples) are left"),
        ([True, False], "2 flags"),
        (pd.Index([0, 1, 2]), "names no (row|sample)"),
    ],
    ids=["misspelt", "empty", "short", "unknown label"],
)
def test_a_wrong_subset_is_refused(fit, subset, words):
    with pytest.raises(InputError, match=words):
        fit(numbered_table(), subset=subset)


@for_fits(lambda fit: not fit.reads_a_matrix and fit.name not in ("mam", "ffAnova", "gemanova"))
def test_excluded_rows_come_back_as_nan_among_the_chosen_ones(fit):
    table = numbered_table()
    table.loc[30, "Noise"] = np.nan
    result = fit(table, subset="Assessor != 1", na_action="na.exclude")
    for values in (result.residuals(), result.fitted(), result.augment().iloc[:, -1]):
        assert values.index.equals(table.index[table.Assessor != "1"])
        assert pd.DataFrame(values).isna().any(axis=1).loc[lambda lost: lost].index.tolist() == [30]
