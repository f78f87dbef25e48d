"""Doubtful levels warn, and dropped rows are counted in the result and in print."""

import re

import numpy as np
import pandas as pd
import pytest

from multanova import MultanovaWarning
from tests.input.fits import assert_same, clean_result, clean_table, for_fits


def shown(fit, result):
    return result["Original"] if fit.name == "permutation" else result


def n_dropped(result):
    return result.attrs["n_dropped"] if isinstance(result, pd.DataFrame) else result.n_dropped


def assert_counted(result, count):
    assert n_dropped(result) == count
    for report in (str(result), result._repr_html_()):
        assert re.search(rf"\b{count} (observation|row|sample)s? (deleted|dropped)", report)


@for_fits()
@pytest.mark.parametrize("spelling", ["A1", "a1 ", " a1", "a1\u00a0"])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_levels_that_nearly_coincide_warn_once_at_the_callers_line(dtype, spelling, fit):
    d = clean_table()
    labels = d.Assessor.astype(object).replace("a2", spelling).astype(dtype)
    with pytest.warns(MultanovaWarning, match="Assessor has levels that differ only in case") as caught:
        result = fit(d.assign(Assessor=labels))
    assert len(caught) == 1
    assert repr(spelling) in str(caught[0].message)
    assert caught[0].filename.endswith("fits.py")
    assert_same(fit, result, clean_result(fit))


@for_fits()
def test_rows_without_a_level_are_dropped_and_counted(fit):
    d = clean_table()
    gone = d.Assessor == "a3"
    result = fit(d.assign(Assessor=d.Assessor.mask(gone)))
    assert_same(fit, result, fit(d[~gone]))
    assert_counted(shown(fit, result), 12)


@for_fits(lambda fit: not fit.reads_a_matrix)
def test_rows_without_a_response_are_dropped_and_counted(fit):
    d = clean_table()
    # One replicate of each cell, so that the panel stays balanced, as mam requires.
    gone = d.duplicated(["Assessor", "Product"])
    d = pd.concat([d, d[gone].assign(Noise=np.nan, Depth=np.nan)])
    result = fit(d)
    assert_same(fit, result, clean_result(fit))
    assert_counted(result, 48)


@for_fits()
def test_one_empty_row_is_counted(fit):
    assert_counted(shown(fit, fit(clean_table().reindex(range(97)))), 1)


@for_fits()
def test_nothing_is_said_where_no_row_is_dropped(fit):
    result = shown(fit, clean_result(fit))
    assert n_dropped(result) == 0
    assert not re.search("deleted|dropped", str(result))
