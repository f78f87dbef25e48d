import pickle

import numpy as np
import pandas as pd
import pytest

from multanova.formula import column_frame, model_frame, restore_encoding, restore_frame

TABLE = pd.DataFrame(
    {
        "y": [1.0, 3, 2, np.nan, 7, 5, 4, 9],
        "my x": [1.0, 2, 4, 8, 3, 5, 7, 6],
        "A": list("abcabcab"),
        "g": list("uuuuvvvv"),
    }
)


def stored_and_read(value):
    pickled = pickle.dumps(value.stored())
    assert b"multanova" not in pickled
    return pickle.loads(pickled)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ .",
        "y ~ poly(`my x`, k) * A + (1|g) + mp(g, A)",
        "log(y) ~ scale(`my x`) + I(`my x` * 0.12345678901234567 - mean(`my x`)) + A + Error(g/A)",
    ],
)
def test_a_frame_and_its_encoding_come_back_from_plain_state(formula):
    options = {"specials": ("|", "mp", "Error"), "na_action": "exclude"}
    frame = model_frame(formula, TABLE, {"k": 2}, contrasts={"A": [[1, 0], [2, 1], [0, 5]]}, **options)
    restored = restore_frame(stored_and_read(frame))
    assert restored.terms == frame.terms
    assert restored.padded_rows.tolist() == list(range(8))
    np.testing.assert_array_equal(restored.matrix().values, frame.matrix().values)
    new = restore_encoding(stored_and_read(frame.encoding)).frame(TABLE.head(2), {})
    np.testing.assert_allclose(new.matrix().values, frame.matrix().values[:2], rtol=1e-13)


def test_column_names_are_not_parsed_when_restored():
    frame = column_frame(TABLE.rename(columns={"A": "a + ("}), ["a + ("], ["my x"])
    assert restore_frame(stored_and_read(frame)).terms == frame.terms


def test_error_gives_strata_apart_from_the_fixed_terms():
    frame = model_frame("y ~ `my x` + Error(g/A)", TABLE, {}, specials=("Error",))
    assert (frame.terms.labels, frame.terms.strata.labels) == (("`my x`",), ("g", "g:A"))
    assert frame.strata_matrix().assign.tolist() == [0, 1, 2, 2, 2, 2]


def test_numbers_in_error_stay_a_slope_with_a_warning():
    frame = model_frame("y ~ A + Error(`my x`)", TABLE, {}, specials=("Error",))
    with pytest.warns(UserWarning, match="write factor"):
        assert frame.strata_matrix().values.shape == (7, 2)
    assert frame.strata_matrix(as_factors=True).values.shape == (7, 7)
