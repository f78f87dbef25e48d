"""Whatever the formula and the data, the outcome is a sound model matrix or one of our errors."""

import contextlib
import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multanova import InputError
from multanova.formula import model_frame
from multanova.formula.evaluate._evaluator import FUNCTIONS
from tests.multanova.formula.helpers import small_table

pytestmark = pytest.mark.filterwarnings("ignore::multanova.MultanovaWarning")

TABLE = small_table().assign(
    m=[np.nan, *range(8)],
    O=pd.Categorical(list("lmh") * 3, ordered=True),
    when=pd.date_range("2024", periods=9),
)
SCOPE = {"d": TABLE, "Y": TABLE[["y", "z"]], "k": 2, "none": [], "f": np.sqrt}
ATOMS = [
    *TABLE,
    *SCOPE,
    "0",
    "1",
    "2",
    "-1",
    "0.5",
    "1e308",
    "Inf",
    "NA",
    "NULL",
    "TRUE",
    "T",
    "'a1'",
    "''",
    ".",
]
OPERATORS = [*"+-*/:^|&<$", "==", "%in%", "%%", "%/%", "%*%", "||"]
CALLED = [*FUNCTIONS, "f", "mp", "Mult", "instances"]
ARGUMENT_NAMES = ["levels", "labels", "degree", "raw", "center", "scale", "na.rm", "drop", "x", "ref", "sep"]
SYMBOLS = [*ATOMS, *OPERATORS, *"()[],=!~`'\"# ", "[[", "]]", "log(", "poly("]


def expression(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(ATOMS)
    a, b, c = (expression(rng, rng.randrange(depth)) for _ in range(3))
    function, name, operator = rng.choice(CALLED), rng.choice(ARGUMENT_NAMES), rng.choice(OPERATORS)
    calls = [f"{function}({inside})" for inside in (a, a, f"{a}, {b}", f"{a}, {b}, {c}", f"{a}, {name}={b}")]
    others = [f"{a} {operator} {b}", f"I({a} {operator} {b})", f"(1|{a})", f"!{a}", f"-{a}"]
    return rng.choice([*calls, *others, f"{a}[{b}]", f"{a}[, {b}]", f"{a}[{b}, {c}]", f"{a}[[{b}]]"])


def check(formula, data, newdata):
    with contextlib.suppress(InputError):
        frame = model_frame(formula, data, SCOPE, specials=("|", "mp", "Mult"))
        values, names, assign = frame.matrix()
        assert values.shape == (frame.n_rows, len(names)) == (len(frame.kept), len(assign))
        assert np.isfinite(values).all()
        assert frame.encoding.frame(newdata, SCOPE, allow_missing=True).matrix().column_names == names


@settings(max_examples=200)
@given(st.text(max_size=20) | st.lists(st.sampled_from(SYMBOLS), max_size=10).map("".join), st.booleans())
def test_any_text(text, has_response):
    check("y ~ " * has_response + text, TABLE, TABLE)


@settings(max_examples=100)
@given(st.randoms(use_true_random=True))
def test_any_expression(rng):
    for _ in range(20):
        shape = rng.choice(["y ~ {}", "~ I({})", "{} ~ A"])
        check(shape.format(expression(rng, 3)), TABLE, TABLE.head(rng.choice([0, 1, 5])))


CELLS = [
    st.floats(),
    st.integers() | st.just(10**400),
    st.booleans(),
    st.text(max_size=3),
    st.sampled_from(["1", "2,5", "3.5", "n/a", " "]),
    st.decimals(),
    st.fractions(),
    st.complex_numbers(),
    st.binary(max_size=2),
    st.dates() | st.times() | st.timedeltas(max_value=datetime.timedelta(9), min_value=datetime.timedelta(0)),
    st.lists(st.integers(), max_size=2) | st.tuples(st.integers()),
]
COLUMN = st.sampled_from([*CELLS, st.one_of(CELLS)]).flatmap(
    lambda cell: st.lists(cell | st.sampled_from([None, pd.NA, pd.NaT]), min_size=3, max_size=3)
)


@settings(max_examples=150)
@given(COLUMN, COLUMN, st.booleans())
def test_any_column(fitted, new, in_series):
    data, newdata = (
        {"y": [1, 2, 4], "v": pd.Series(cells, dtype=object) if in_series else cells}
        for cells in (fitted, new)
    )
    for formula in (
        "v ~ y",
        "y ~ v",
        "y ~ (1|v)",
        "y ~ factor(v)",
        "y ~ scale(as.numeric(v))",
        "y ~ poly(v)",
    ):
        check(formula, data, newdata)
