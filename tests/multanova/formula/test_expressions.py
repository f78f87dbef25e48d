"""What a formula computes, and what it can reach."""

import re
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multanova import FormulaError, InputError, MultanovaWarning
from multanova.formula import as_factor, caller_scope, model_frame
from tests.multanova.formula.helpers import frame_of, matrix_of, small_table


class TestWhereFormulaicIsNotR:
    def test_a_caret_is_a_power(self):
        assert_array_equal(matrix_of("~ I(x^2)")["I(x^2)"], small_table().x ** 2)

    def test_scale_loses_only_the_missing_row(self):
        frame = frame_of("~ scale(x)", {"x": [1, np.nan, 2, 3]})
        assert frame.n_dropped == 1
        assert_allclose(frame.matrix().values[:, 1], [-1, 0, 1])

    def test_in_makes_one_term(self):
        assert frame_of("~ B %in% A").terms.labels == ("B:A",)

    def test_variables_keep_their_first_order(self):
        assert list(matrix_of("~ A + B + B:A"))[5:] == ["Aa2:Bb2", "Aa3:Bb2", "Aa2:Bb3", "Aa3:Bb3"]

    def test_a_lone_interaction_keeps_every_cell(self):
        matrix = matrix_of("~ A:B")
        assert (matrix.shape[1], np.linalg.matrix_rank(matrix)) == (10, 9)

    def test_the_intercept_can_go_within_parentheses(self):
        assert list(matrix_of("~ (A - 1)")) == ["Aa1", "Aa2", "Aa3"]

    def test_an_ordered_factor_has_polynomial_contrasts(self):
        matrix = matrix_of("~ O - 1 + 1", {"O": pd.Categorical(["l", "m", "h"], list("lmh"), ordered=True)})
        assert_allclose(matrix["O.L"], np.array([-1, 0, 1]) / 2**0.5)
        assert_allclose(matrix["O.Q"], np.array([1, -2, 1]) / 6**0.5)

    def test_text_is_sorted_as_icu_sorts(self):
        levels = ("_x", "10", "2", "a", "A", "á", "b", "B")
        assert as_factor(sorted(levels), "x").levels == levels

    def test_column_names(self):
        names = ["(Intercept)", "Aa2", "Aa3", "LTRUE", "poly(x, 2)1", "poly(x, 2)2"]
        assert list(matrix_of("~ A + L + poly(x,2)")) == names

    def test_dotted_names_and_dollars(self):
        matrix = matrix_of("~ log(a.b) + sqrt(d$x) - 1", {"a.b": [1.0, np.e]}, {"d": {"x": [4, 9]}})
        assert_allclose(matrix, [[0, 2], [1, 3]])

    def test_a_sum_on_the_left_is_one_response(self):
        d = small_table()
        assert_array_equal(frame_of("y + x ~ A").response.values, (d.y + d.x).to_numpy()[:, None])

    def test_a_column_may_be_named_as_a_function(self):
        data = {"C": [1, 2], "I": [3, 4], "T": [5, 6], "log": [1, 1]}
        assert_array_equal(matrix_of("~ C + I(I*T) + log(log) - 1", data), [[1, 15, 0], [2, 24, 0]])


def test_names_come_from_the_data_and_then_from_the_caller():
    x, a_b, centre = [0] * 9, np.arange(9), 2  # noqa: F841
    frame = model_frame("~ x + I(a.b - centre) - 1", small_table(), caller_scope())
    assert_array_equal(frame.matrix().values, np.column_stack([small_table().x, a_b - 2]))


def test_a_comprehension_sees_the_variables_around_it():
    w = np.arange(3.0)
    frames = [model_frame("~ I(w^k) - 1", None, caller_scope()) for k in (1, 2)]
    assert_array_equal(frames[1].matrix().values[:, 0], w**2)


def test_a_module_does_not_hide_a_misspelt_column():
    with pytest.raises(InputError, match="Did you mean 'Time'"):
        frame_of("~ time", {"Time": [1, 2]}, {"time": time})
    with pytest.raises(InputError, match="Did you mean 't'"):
        frame_of("~ T", {"t": [1, 2]})


def test_the_users_functions_get_copies_as_python_values():
    seen = []

    def my_shift(x, group, flags, by, how, na_rm):
        seen.extend([list(group.categories), flags.dtype, by, how, na_rm])
        x += by
        return x

    formula = "~ x + my.shift(x, factor(A), L, 2, how='up', na.rm=TRUE) - 1"
    for data, scope in (
        (small_table(), {"my_shift": my_shift}),
        ({**small_table(), "my_shift": my_shift}, {}),
    ):
        assert_array_equal(matrix_of(formula, data, scope), small_table().x.to_numpy()[:, None] + [0, 2])
    assert seen[:5] == [["a1", "a2", "a3"], np.dtype(bool), 2, "up", True]


def test_a_users_function_keeps_the_labels_of_a_matrix():
    frame = frame_of("double(cbind(y, z)) ~ A", scope={"double": lambda table: 2 * table})
    assert frame.response.column_labels == ("y", "z")


def test_a_failing_function_is_reported_with_its_cause():
    with pytest.raises(FormulaError, match=r"f\(x\) failed with ZeroDivisionError") as caught:
        frame_of("~ f(x)", scope={"f": lambda x: 1 / 0})
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_offered_functions_are_not_hidden_by_the_callers():
    assert_array_equal(matrix_of("~ poly(x, 2)", scope={"poly": np.poly}), matrix_of("~ poly(x, 2)"))


@pytest.mark.parametrize(
    "term",
    [
        "len(x)",
        "print(x)",
        "np.log(x)",
        "np$pi",
        "np$log(x)",
        "x.mean()",
        "thing$size",
        "__name__",
        "alias(x)",
    ],
)
def test_attributes_modules_and_builtins_are_out_of_reach(term):
    scope = {"np": np, "thing": np.zeros(9), "alias": abs, "__name__": "abc", "__builtins__": {"len": len}}
    with pytest.raises(InputError):
        frame_of(f"y ~ I(x + {term})", scope=scope)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("np.log(x)", "Did you mean 'log'"),
        ("poly(x, 9)", "less than the number of distinct values, 9"),
        ("poly(x, 2, coefs=1)", "'coefs' is not offered"),
        ("log()", "needs x"),
        ("sqrt(x, 2)", "too many arguments"),
        ("log(A)", "A must hold numbers"),
        ("scale(0*x + 0.1)", "constant column"),
        ("I(x + c(1, 2))", "x has 9 values, but c(1, 2) has 2"),
        ("I(factor(A) > 'a1')", "no common order"),
        ("I(L && L)", "Write &"),
        ("factor(A, labels=c('u', 'v'))", "3 levels, but 2 labels"),
        ("relevel(A, 'A2')", "Did you mean 'a2'"),
        ("cbind(x, z)[, 0]", "count from 1"),
        ("cbind(x, z)[, 'Z']", "Did you mean 'z'"),
        ("I(x - mean(x + NA))", "na.rm=TRUE"),
        ("log(x - 1)", "log(x - 1) holds infinite values"),
        ("I(1e200*x):I(1e200*z)", "overflows"),
    ],
)
def test_a_call_that_cannot_work_says_why(term, words):
    with pytest.raises(InputError, match=re.escape(words)):
        matrix_of(f"y ~ {term}")


def test_undefined_values_warn_and_are_counted():
    with pytest.warns(MultanovaWarning, match=r"sqrt\(z\) is not defined for 4"):
        assert frame_of("y ~ sqrt(z)").n_dropped == 4


def test_poly_is_orthonormal_despite_a_huge_offset_and_missing_values():
    x = small_table().x.to_numpy(float)
    matrix = matrix_of("~ poly(x, 5) - 1", {"x": np.append(x + 1e12, np.nan)}).to_numpy()
    assert_allclose(matrix.T @ matrix, np.eye(5), atol=1e-12)
    assert_allclose(matrix, matrix_of("~ poly(x, 5) - 1"), atol=1e-12)


def test_columns_of_a_mixed_frame_can_be_picked():
    d = small_table()
    response = frame_of("as.matrix(d[, -(4:6)]) ~ d[, 4]", {}, {"d": d}).response
    assert response.column_labels == ("y", "x", "z")
    assert_array_equal(response.values, d[["y", "x", "z"]])
    assert_array_equal(frame_of("y[x > 5] ~ z[x > 5]").response.values[:, 0], d.y[d.x > 5])


def test_a_round_integer_matches_the_formulas_double():
    data = {"g": [100000, 2, 1]}
    for term in ("factor(g, levels = c(1, 2, 100000))", "I(factor(g) == 100000)", "I(factor(g) %in% 100000)"):
        assert_array_equal(matrix_of(f"~ {term}", data).iloc[:, -1], [1, 0, 0])


@pytest.mark.parametrize("new", [[40], ["40"], pd.Categorical(["40"])])
def test_the_codes_of_a_factor_stay_codes_in_new_data(new):
    encoding = frame_of("~ as.numeric(f)", {"f": pd.Categorical([10, 20, 40])}).encoding
    assert_array_equal(encoding.frame({"f": new}, {}).matrix().values, [[1, 3]])


def test_numbers_stay_numbers_where_new_data_hold_them_as_a_factor():
    encoding = frame_of("~ as.numeric(f)", {"f": [10, 20, 40]}).encoding
    assert_array_equal(encoding.frame({"f": pd.Categorical([40])}, {}).matrix().values, [[1, 40]])


def test_ifelse_does_not_mix_a_factor_with_numbers():
    with pytest.raises(InputError, match=r"as\.numeric\(factor\(A\)\)"):
        frame_of("~ ifelse(z > 0, factor(A), 0)")
    assert matrix_of("~ ifelse(z > 0, factor(A), 'none')").shape == (9, 3)


def test_droplevels_keeps_the_order_of_the_rest():
    data = {"f": pd.Categorical(["c", "a", "c"], categories=["c", "b", "a"])}
    matrix = matrix_of("~ droplevels(f)", data, drop_unused_levels=False)
    assert list(matrix) == ["(Intercept)", "droplevels(f)a"]


@pytest.mark.parametrize(("formula", "plain"), [("y ∼ x", "~"), ("y ~ x − 1", "-"), ("y ~ A ∗ B", "*")])
def test_a_typeset_character_is_named(formula, plain):
    with pytest.raises(FormulaError, match=re.escape(f"stands for {plain},")):
        frame_of(formula)
