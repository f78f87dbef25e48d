import pytest

from multanova import FormulaError, MultanovaWarning
from multanova.formula import parse_terms, updated_formula

MIXED = "y ~ a + (1|g/h) + mp(g, a)"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (MIXED, ". ~ . - mp(g,a)", "y ~ a + (1 | h:g) + (1 | g)"),
        (MIXED, ". ~ . - (1|g:h)", "y ~ a + (1 | g) + mp(g, a)"),
        (MIXED, ". ~ . * b", "y ~ a + (1 | h:g) + (1 | g) + mp(g, a) + b + a:b"),
        ("y ~ a + b + Error(p/q)", ". ~ .^2", "y ~ a + b + Error(p/q) + a:b"),
        ("y ~ Mult(a, b) + c", "~ . - Mult(a,b)", "y ~ c"),
        ("~ a", ". ~ . + b", "~a + b"),
        ("`a . b` ~ x.1", ". ~ . + I(g == '.')", '`a . b` ~ x.1 + I(g == ".")'),
    ],
)
def test_special_terms_are_added_and_removed_whole(old, new, expected):
    assert updated_formula(old, new) == expected


@pytest.mark.parametrize(
    ("new", "labels"), [(". ~ . - a", ("b", "z")), ("z ~ .", ("a", "b")), ("log(.) ~ . - z", ("a", "b"))]
)
def test_an_old_dot_keeps_its_columns(new, labels):
    assert parse_terms(updated_formula("y ~ .", new), ["y", "a", "b", "z"]).labels == labels


def test_removing_a_term_that_is_not_there_warns():
    with pytest.warns(MultanovaWarning, match="removes nothing"):
        assert updated_formula("y ~ factor(a) + b", ". ~ . - a") == "y ~ factor(a) + b"


def test_a_dot_for_no_response_is_refused():
    with pytest.raises(FormulaError, match="no response"):
        updated_formula("~ a", "log(.) ~ .")
