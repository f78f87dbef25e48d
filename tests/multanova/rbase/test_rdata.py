"""The files were written by R, from files/make.R."""

import contextlib
import gzip
import io
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from multanova import InputError, MultanovaWarning
from multanova.rbase import coef, lm, model_matrix, read_rdata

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
    with pytest.warns(MultanovaWarning, match=r"model \(a formula.*twice.*kept\$how \(a function\)\.$"):
        objects = read_rdata(FILES / "code.RData")
    assert objects["kept"] == {"value": 1}
    assert objects["stamps"].when.tolist() == [pd.Timestamp("2020-01-01 12:00")] * 2


@pytest.fixture(scope="module", params=["workspace.RData", "workspace-ascii.RData"])
def workspace(request):
    names = (
        r"within model \(of class glm\), compiled \(a function\), place \(an environment\), deep \(a formula"
    )
    with pytest.warns(MultanovaWarning, match=names):
        return read_rdata(FILES / request.param)


def test_sequences_that_r_stores_as_a_recipe(workspace):
    assert workspace["down"].tolist() == [10, 9, 8, 7, 6, 5, 4, 3, 2, 1]
    assert workspace["large"].tolist() == [3e9 + 1, 3e9, 3e9 - 1]
    assert workspace["d"].dose.tolist() == list(range(12, 0, -1))
    assert workspace["as_text"].tolist() == ["99999", "100000", "NaN", None]
    assert read_rdata(FILES / "many.RData")["v1500"] == 1500


def test_the_data_beside_and_within_a_model(workspace):
    assert_allclose(workspace["model"]["coefficients"], [2, 3, 7])
    assert workspace["bytes"].tobytes() == b"\x01\xff"
    assert workspace["odd_text"].tolist() == ['a b\n"c"\\?', "", "é"]
    assert list(workspace["oslo"]) == [np.datetime64("2020-07-01T10:00"), np.datetime64("2020-01-01T11:00")]
    assert workspace["ancient"][0] == np.datetime64("1066-10-14")


def test_stored_contrasts_reach_the_fit(workspace):
    d = workspace["d"]
    assert coef(lm("y ~ g", d)).to_dict() == pytest.approx(
        {"(Intercept)": 16 / 3, "g1": -10 / 3, "g2": -1 / 3}
    )
    assert coef(lm("y ~ h", d[d.y > 0])).to_dict() == pytest.approx(
        {"(Intercept)": 16 / 3, "h1": 1.5, "h2": 11 / 6}
    )


def test_a_logical_with_na_stays_logical(workspace):
    assert coef(lm("y ~ flag - 1", workspace["flags"])).to_dict() == pytest.approx(
        {"flagFALSE": 4, "flagTRUE": 2}
    )


@pytest.mark.parametrize("name", ["eset", "se", "ranged"])
def test_bioconductors_containers(name):
    with pytest.warns(MultanovaWarning, match="ranged@rowRanges"):
        experiment = read_rdata(FILES / "experiments.RData")[name]
    assert experiment.exprs.loc["g2"].to_dict() == {"s1": 2, "s2": 5, "s3": 8, "s4": 11}
    assert_array_equal([*experiment.assays.values()][1], experiment.exprs / 2)
    assert experiment.samples.arm.to_dict() == {"s1": "b", "s2": "b", "s3": "a", "s4": "a"}
    assert experiment.samples.arm.cat.categories.tolist() == ["b", "a"]
    assert experiment.features.symbol.to_dict() == {"g1": "A", "g2": "B", "g3": "C"}
    assert str(pickle.loads(pickle.dumps(experiment))).startswith("ExpressionSet: 3 features, 4 samples")


@given(st.integers(0, 3000), st.integers(0, 255))
def test_a_changed_byte_gives_data_or_our_error(position, byte):
    content = bytearray(gzip.decompress((FILES / "objects.RData").read_bytes()))
    content[position % len(content)] = byte
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        assert isinstance(read_rdata(io.BytesIO(content)), dict)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (FILES / "absent.RData", "cannot be read: No such file"),
        (FILES, "cannot be read"),
        (FILES / "make.R", "not a file from R's save"),
        (FILES / "function.rds", "holds a function"),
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
