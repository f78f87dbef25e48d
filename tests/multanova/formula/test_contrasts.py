import subprocess
import sys

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multanova import InputError, MultanovaWarning
from tests.multanova.formula.helpers import frame_of, matrix_of, small_table

SUM = [[1, 0], [0, 1], [-1, -1]]


def with_stored(contrasts):
    table = small_table().astype({"A": "category"})
    table.attrs["contrasts"] = {"A": contrasts}
    return table


@pytest.mark.parametrize(
    "stored", ["contr.sum", {"levels": ["a1", "a2", "a3"], "columns": None, "values": SUM}]
)
def test_stored_contrasts_survive_filtering_and_code_new_data(stored):
    table = with_stored(stored)
    filtered = pd.concat([table[table.B == "b1"], table.head(0)]).assign(w=1)
    assert_array_equal(matrix_of("~ A", filtered)[["A1", "A2"]], SUM)
    assert frame_of("~ A", table).encoding.frame({"A": ["a3"]}, {}).matrix().values.tolist() == [[1, -1, -1]]
    assert list(matrix_of("~ A", table, contrasts={"A": "contr.treatment"})) == ["(Intercept)", "Aa2", "Aa3"]
    with pytest.warns(MultanovaWarning, match="contrasts of A are dropped"):
        assert list(matrix_of("~ A", table, subset="A != 'a1'")) == ["(Intercept)", "Aa3"]


def test_a_stored_matrix_is_not_laid_on_other_levels():
    table = with_stored({"levels": ["a3", "a2", "a1"], "values": SUM})
    with pytest.warns(MultanovaWarning, match="levels have changed"):
        assert list(matrix_of("~ A", table)) == ["(Intercept)", "Aa2", "Aa3"]


def test_a_table_of_contrasts_is_matched_by_its_labels():
    given = pd.DataFrame({"trend": [1, -1, 0]}, index=["a3", "a1", "a2"])
    assert matrix_of("~ A", contrasts={"A": given})["Atrend"].tolist()[::3] == [-1, 0, 1]


@pytest.mark.parametrize(
    ("contrasts", "words"),
    [
        ({"A": "contr.summ"}, "Did you mean 'contr.sum'"),
        ({"a": "contr.sum"}, "Did you mean 'A'"),
        ({"x": "contr.sum"}, r"factor\(x\)"),
        ({"A": [1, -1]}, "each of the 3 levels"),
        (["contr.sum"], "must map factors"),
    ],
)
def test_wrong_contrasts_are_refused(contrasts, words):
    with pytest.raises(InputError, match=words):
        frame_of("y ~ A + x", contrasts=contrasts)


@pytest.mark.parametrize(
    "text",
    [
        "y ~ A * x + np.sqrt(x) + {z**2}",
        "y ~ 0 + C(A, contr.sum) + poly(z, degree=2, raw=True)",
        "~ C(B, contr.helmert) + bs(x, knots=[4, 6], degree=2) + scale(z)",
    ],
)
def test_a_formula_of_formulaic_gives_the_columns_of_formulaic(text):
    formula = formulaic.Formula(text)
    theirs = getattr(formula, "rhs", formula).get_model_matrix(small_table())
    assert_allclose(matrix_of(formula), theirs, atol=1e-13)


def test_a_formula_of_formulaic_keeps_its_responses_and_refuses_subscripts():
    table = small_table().rename(columns={"z": "my z"})
    assert frame_of(formulaic.Formula("y + `my z` ~ A"), table).response.column_labels == ("y", "my z")
    with pytest.raises(InputError, match="subscript"):
        frame_of(formulaic.Formula("y ~ I(x[0])"))


def test_a_function_of_the_user_takes_the_place_of_ours():
    assert_array_equal(matrix_of("~ 0 + rank(x)", scope={"rank": np.negative}).iloc[:, 0], -small_table().x)


def test_treatment_and_sum_contrasts_do_not_load_formulaic():
    code = (
        "import sys; from multanova.formula import model_frame; d = {'a': list('uvw'), 'x': [1, 2, 4]};"
        "model_frame('~ a * log(x) + C(a, sum)', d, {}).matrix(); sys.exit('formulaic' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
