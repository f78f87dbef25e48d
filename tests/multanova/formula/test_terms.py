"""Syntax, special terms and limits. R's algebra itself is held against R in the parity suite."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from multanova import FormulaError, InputError, MultanovaWarning
from multanova.formula import RandomTerm, Special, parse_terms
from tests.multanova.formula.helpers import frame_of, matrix_of

ALL_SPECIALS = ("|", "mp", "Mult")


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("y ~ a + >* b", "missing before '*'"),
        ("y ~ a >+", "missing after '+'"),
        ("y ~ >(a + b", "never closed"),
        ("y ~ a + b>)", "closes nothing"),
        ("y ~ log(a>]", "closes nothing"),
        ("y ~ my >var", "back quotes"),
        ("y ~ a>, b", "Join terms with +"),
        ("y >= a", "response ~ terms"),
        ("y ~ a >~ b", "only one '~'"),
        (">y + a", "no '~'"),
        ("y ~ >`a + b", "never closed"),
        ("y ~ >2nd", "`2nd`"),
        ("y ~ a + >2", "I(...)"),
        ("y ~ >'my var'", "`my var`"),
        ("y ~ x^>0.5", "I(x^p)"),
        ("y ~ a + (>)", "missing before ')'"),
        ("y ~ (a + b)>(c)", "operator is missing"),
        ("y ~ d$>1", "followed by a name"),
        ("y ~ stats>::poly(x)", "'::'"),
        ("y ~ a >− b", "'−'"),
        ("y ~ >. + a", "Pass data="),
        (">", "empty"),
    ],
)
def test_a_broken_formula_points_at_its_token(marked, words):
    with pytest.raises(FormulaError, match=re.escape(words)) as caught:
        parse_terms(marked.replace(">", ""))
    *_, shown, caret = str(caught.value).split("\n")
    assert shown == "  " + marked.replace(">", "")
    assert caret == " " * (2 + marked.index(">")) + "^"


def test_a_long_formula_is_shown_around_its_mistake():
    with pytest.raises(FormulaError) as caught:
        parse_terms("y ~ " + "a +\n" * 200 + "* " + "b + " * 200 + "c")
    *_, shown, caret = str(caught.value).split("\n")
    assert len(shown) < 100
    assert shown[len(caret) - 1] == "*"


@pytest.mark.parametrize("formula", [None, 3, ["y ~ x"], b"y ~ x"])
def test_a_formula_must_be_text(formula):
    with pytest.raises(FormulaError, match="must be a string"):
        parse_terms(formula)


def test_special_terms_stand_apart_from_the_fixed_ones():
    terms = parse_terms("y ~ (1|g) + mp(g,B:A) + A*B + (1|g:A) - 1", specials=ALL_SPECIALS)
    assert (terms.labels, terms.order, terms.intercept) == (("A", "B", "A:B"), (1, 1, 2), False)
    assert terms.variables == ("y", "A", "B", "g")
    assert terms.random == (RandomTerm("g", ("g",)), RandomTerm("g:A", ("g", "A")))
    assert terms.specials == (Special("mp", "mp(g, B:A)", (("g",), ("B", "A"))),)
    assert terms.deparsed == "y ~ (1 | g) + mp(g, B:A) + A * B + (1 | g:A) - 1"


def test_nested_groups_expand():
    terms = parse_terms("y ~ (1|a/b/c)", specials=["|"])
    assert [term.variables for term in terms.random] == [("c", "b", "a"), ("b", "a"), ("a",)]


def test_instances_of_a_product_are_numbered_as_in_gnm():
    written_out = parse_terms("y ~ Mult(a, b:c, inst=1) + Mult(a, b:c, inst=2)", specials=["Mult"])
    assert parse_terms("y ~ instances(Mult(a, b:c), 2)", specials=["Mult"]).specials == written_out.specials
    assert written_out.specials[1] == Special("Mult", "Mult(a, b:c, inst = 2)", (("a",), ("b", "c")))


@pytest.mark.parametrize(
    ("right", "accepted", "words"),
    [
        ("(x|g)", ALL_SPECIALS, "(x | g) is not offered"),
        ("(1 + x|g)", ALL_SPECIALS, "(1 + x | g) is not offered"),
        ("(1||g)", ALL_SPECIALS, "(1 || g) is not offered"),
        ("x + 1|g", ALL_SPECIALS, "own parentheses"),
        ("(1|a + b)", ALL_SPECIALS, "in place of 'a + b'"),
        ("(1:a:b)", ALL_SPECIALS, "(1|a:b)"),
        ("x:(1|g)", ALL_SPECIALS, "term of its own"),
        ("x - mp(a, b)", ALL_SPECIALS, "term of its own"),
        ("mp(a, b*c)", ALL_SPECIALS, "in place of 'b * c'"),
        ("mp()", ALL_SPECIALS, "takes factors"),
        ("(1|a:b) + (1|b:a)", ALL_SPECIALS, "appears twice"),
        ("Mult(a, b) + Mult(a, b)", ALL_SPECIALS, "instances(Mult(a, b), 2)"),
        ("instances(a, 2)", ALL_SPECIALS, "takes a Mult() term"),
        ("x + offset(z)", ALL_SPECIALS, "offset() is not offered"),
        ("x + Error(g)", (), "Error() is not offered"),
        ("x + (1|g)", (), "Use mumm() or lmer()"),
        ("x + mp(a, b)", ("|",), "belongs to mumm()"),
        ("Mult(a, b)", ("mp",), "belongs to gemanova()"),
    ],
)
def test_what_is_not_offered_is_refused_by_name(right, accepted, words):
    with pytest.raises(FormulaError, match=re.escape(words)):
        parse_terms(f"y ~ {right}", specials=accepted)


def test_predictor_names_are_all_vars():
    assert parse_terms("log(y) ~ log(press):A + I(d$x - k)").predictor_names == ("press", "A", "d", "x", "k")


def test_the_response_on_the_right_gets_no_column():
    with pytest.warns(MultanovaWarning, match="also a term"):
        assert list(matrix_of("y ~ y + x")) == ["(Intercept)", "x"]
    with pytest.raises(FormulaError, match="cannot also be a factor"):
        frame_of("x ~ (1|x)", specials=["|"])


def test_terms_are_cached_by_text():
    assert parse_terms("y ~ a*b", ["a", "b"]) is parse_terms("y ~ a*b", ["other"])
    assert parse_terms("y ~ .", ["y", "a"]).labels == ("a",)
    assert parse_terms("y ~ .", ["b", "y"]).labels == ("b",)


def joined(operator, count):
    return operator.join(f"x{number}" for number in range(count))


def test_formulas_up_to_the_limits_work():
    assert len(parse_terms("y ~ " + joined(" + ", 5000)).labels) == 5000
    assert len(parse_terms("y ~ " + joined("*", 12)).labels) == 2**12 - 1
    assert parse_terms("y ~ (a + b)^1000000000").labels == ("a", "b", "a:b")
    assert len(parse_terms("y ~ I(" + " & ".join(["!-x^2 + -log(x)^2"] * 200) + ")").labels) == 1
    deep = matrix_of("~ " + "abs(1 + " * 50 + "x" + ")" * 50)
    np.testing.assert_array_equal(deep.iloc[:, 1], matrix_of("~ x")["x"] + 50)


@pytest.mark.parametrize(
    ("right", "words"),
    [
        pytest.param("x + " * 30_000 + "x", "limit is 100,000", id="length"),
        pytest.param("(" * 51 + "x" + ")" * 51, "more than 50 deep", id="brackets"),
        pytest.param("-" * 5000 + "x", "more than 50 deep", id="signs"),
        pytest.param("I(" + "x^" * 5000 + "x)", "more than 50 deep", id="powers"),
        pytest.param("I(" + "!x + " * 5000 + "x)", "more than 50 deep", id="negations"),
        pytest.param("d" + "$x" * 5000, "more than 50 deep", id="elements"),
        pytest.param(joined("+", 5001), "5,000 terms", id="sum"),
        pytest.param(joined("*", 40), "5,000 terms", id="product"),
        pytest.param(f"({joined('+', 40)})^40", "5,000 terms", id="power"),
    ],
)
def test_formulas_past_the_limits_are_refused(right, words):
    with pytest.raises(FormulaError, match=words):
        parse_terms(f"y ~ {right}")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("~ a:b", "a:b alone has 1,000,000 columns"),
        ("~ wide", "30,000 rows and 20,000 columns"),
        ("~ I(a:b)", "50,000 levels"),
        ("~ I(1:1e12)", "10,000,000 numbers"),
        ("~ poly(x, 1e6)", "from 1 to 100"),
        ("~ poly(x, x, x, x, x, x, degree=50)", "cannot be expanded"),
        ("~ as.matrix(x)[, 1 + 0*x]", "500,000,000 cells"),
        ("~ ordered(a)", "limited to 95"),
    ],
)
def test_a_huge_matrix_is_refused_before_it_is_allocated(formula, words):
    x = np.arange(30_000)
    data = {
        "x": x,
        "a": pd.Categorical(x % 1000),
        "b": pd.Categorical(x // 30),
        "wide": pd.Categorical(x % 20_000),
    }
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=words):
            matrix_of(formula, data)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
