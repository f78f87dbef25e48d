"""The files were written by R, from files/make.R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from multanova import InputError, MultanovaWarning
from multanova.rbase import model_matrix, read_rdata

FILES = Path(__file__).with_name("files")


@pytest.fixture(scope="module")
def objects():
    return read_rdata(FILES / "objects.RData")


@pytest.mark.parametrize("name", ["gzip.rds", "xz.rds", "bzip2.rds", "ascii.rds"])
def test_data_frame_in_every_format(name):
    expected = pd.DataFrame(
        {
            "x": [1.5, np.nan, 3],
            "n": [1, 2, 3],
            "gappy": [1, np.nan, 3],
            "flag": [True, False, True],
            "text": ["a", None, "é"],
            "f": pd.Categorical(["z", None, "a"], ["z", "unused", "a"]),
            "o": pd.Categorical(["low", "high", "low"], ["low", "high"], ordered=True),
        }
    )
    pd.testing.assert_frame_equal(read_rdata(str(FILES / name)), expected)


def test_matrix_columns_are_matrix_variables(objects):
    wide = objects["wide"]
    assert wide["Y"].to_dict("index") == {"first": {"v": 1, "u": 3}, "second": {"v": 2, "u": 4}}
    assert wide["a"].tolist() == [0.5, 1]
    matrix = model_matrix("~ 0 + z + Y + B", wide)
    assert matrix.loc["second"].to_dict() == {"z": 2, "Yv": 2, "Yu": 4, "B1": 6, "B2": 8}


def test_unusual_frames(objects):
    odd = objects["odd"]
    assert odd["a"].to_numpy().tolist() == [[1, 3], [2, 4]]
    assert odd["day"].tolist() == [pd.Timestamp("2020-02-29"), pd.NaT]
    assert [item.tolist() for item in odd["items"]] == [[1, 2], ["x"]]
    assert objects["rows"]["x"].to_dict() == {"3": 3, "1": 1.5}
    assert objects["empty"].shape == (0, 7)


def test_arrays_keep_their_shape_and_labels(objects):
    assert_array_equal(objects["bare"], [[1, 3, 5], [2, 4, 6]])
    assert_array_equal(objects["cube"], np.arange(1, 13).reshape(2, 3, 2, order="F"))
    assert objects["labelled"].loc["b"].tolist() == [2, 4, 6]
    assert objects["labelled"].index.name == "row"
    assert objects["counts"].to_dict() == {"u": 2, "v": 1}
    assert objects["sorted"].to_dict() == {"a": 1, "b": 2}


def test_vectors(objects):
    assert objects["deferred"].tolist() == ["0.3", "1e+05", None]
    assert objects["latin"].tolist() == ["café"]
    assert objects["na_level"].tolist() == ["NA", "<NA>"]
    assert objects["moment"][0] == np.datetime64("2020-01-01T12:00")
    assert_array_equal(objects["big"], [1, np.nan])


def test_na_is_a_quiet_nan(objects):
    with np.errstate(all="raise"):
        assert_array_equal(objects["named"].to_numpy() * 2, [2, np.nan])


def test_lists_lose_no_element(objects):
    nested = objects["nested"]
    assert nested["a"].tolist() == [1, 2, 3]
    assert nested["b"][0] is None
    assert_array_equal(nested["same"], [[1], [2]])
    assert read_rdata(FILES / "nothing.RData") == {}


def test_what_is_not_data_is_left_out_by_name():
    with pytest.warns(MultanovaWarning, match=r"model \(a formula.*twice.*kept\$how.*stamps.*when"):
        assert read_rdata(FILES / "code.RData") == {"kept": {"value": 1}}


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (FILES / "absent.RData", "cannot be read: No such file"),
        (FILES, "cannot be read"),
        (FILES / "make.R", "not a file from R's save"),
        (FILES / "function.rds", "holds a function"),
        (FILES / "many.RData", "too many objects"),
        (3, "must be a path"),
    ],
)
def test_unusable_files(file, message):
    with pytest.raises(InputError, match=message):
        read_rdata(file)


@given(st.sampled_from(["objects.RData", "xz.rds"]), st.integers(0, 300))
def test_a_cut_file_is_refused(tmp_path_factory, name, length):
    path = tmp_path_factory.getbasetemp() / "cut.RData"
    path.write_bytes((FILES / name).read_bytes()[:length])
    with pytest.raises(InputError, match="damaged"):
        read_rdata(path)
