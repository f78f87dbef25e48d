"""R's printing, character for character, on generated vectors and tables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from multanova.rbase import factor, format_pval, gl, r_format, r_layout
from multanova.results import anova_table, coefficient_table
from multanova.results._numbers import rounded
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._rbase_common import SHOWN, lines, twins_case

# Its numbers are frozen across versions of NumPy, as recordings need.
Draws = np.random.RandomState
WORDS = ["a", "Bb", "level 3", "x:y", "$5", "café", "漢字", 'say "no"', "two\nlines", "a longer label here"]
AWKWARD = [
    0,
    -0.0,
    1e5,
    1e-5,
    99999.5,
    0.15,
    0.25,
    1e15,
    1e-300,
    9.9999999,
    123456.789,
    np.nan,
    np.inf,
    -np.inf,
]


def numbers(draws: Draws, n: int, awkward: float = 0.05) -> np.ndarray:
    exponents = draws.choice([0, 0, 0, 2, -3, 5, -8, 11]) + draws.randint(0, draws.choice([1, 2, 5]), n)
    digits = draws.choice([1, 2, 4, 16])
    signed = draws.standard_normal(n) + draws.choice([0, 4])
    values = np.array([float(f"{x:.{digits}f}e{e}") for x, e in zip(signed, exponents, strict=True)])
    return np.where(draws.rand(n) < awkward, draws.choice(AWKWARD, n), values)


def names(draws: Draws, n: int) -> list[str]:
    words = WORDS[: draws.randint(1, len(WORDS) + 1)]
    return [f"{draws.choice(words)}{number}" for number in range(n)]


def p_values(draws: Draws, n: int) -> np.ndarray:
    values = [float(f"{draws.rand():.9f}e-{draws.choice([0, 0, 0, 1, 2, 3, 4, 9, 20])}") for _ in range(n)]
    return np.where(draws.rand(n) < 0.1, draws.choice([0, 1, 0.05, 0.1, 0.001, 1e-4, np.nan], n), values)


def named_vector(draws: Draws) -> pd.Series:
    n = draws.randint(1, 14)
    return pd.Series(numbers(draws, n), names(draws, n))


def bare_matrix(draws: Draws) -> np.ndarray:
    n_rows = draws.choice([1, 2, 3, 9, 10])
    return np.column_stack([numbers(draws, n_rows) for _ in range(draws.randint(1, 9))])


def mixed_frame(draws: Draws) -> pd.DataFrame:
    n = draws.randint(1, 5)
    kinds: list[Callable[[], Any]] = [
        lambda: numbers(draws, n),
        lambda: numbers(draws, n),
        lambda: draws.randint(-999, 9999, n),
        lambda: draws.rand(n) < 0.5,
        lambda: pd.Categorical.from_codes(draws.randint(-1, len(WORDS), n), WORDS),
        lambda: names(draws, n),
    ]
    columns = {name: kinds[draws.randint(len(kinds))]() for name in names(draws, draws.randint(1, 10))}
    return pd.DataFrame(columns, names(draws, n))


def anova_frame(draws: Draws) -> pd.DataFrame:
    n = draws.randint(2, 6)
    df, squares = draws.randint(1, 40, n), np.abs(numbers(draws, n, 0))
    f, p = np.abs(numbers(draws, n, 0)), p_values(draws, n)
    f[-1] = p[-1] = np.nan
    columns = {"Df": df, "Sum Sq": squares, "Mean Sq": squares / df, "F value": f, "Pr(>F)": p}
    return pd.DataFrame(columns, names(draws, n))


def coefficient_frame(draws: Draws) -> pd.DataFrame:
    n = draws.randint(1, 6)
    estimates, errors, t = numbers(draws, n, 0), np.abs(numbers(draws, n, 0)), numbers(draws, n, 0)
    columns = {"Estimate": estimates, "Std. Error": errors, "t value": t, "Pr(>|t|)": p_values(draws, n)}
    return pd.DataFrame(columns, names(draws, n))


def generated(
    name: str, count: int, make: Callable[[Draws], Any], r: str, python: Callable[[Any, int], Any]
) -> Case:
    """`count` objects `x`, each shown to its own number of `digits`."""

    def data() -> dict[str, Any]:
        draws = Draws(len(name))
        return {"objects": [make(draws) for _ in range(count)], "precisions": draws.randint(2, 11, count)}

    return Case(
        name,
        data=data,
        # NaN stands for R's NA.
        r=f"""{SHOWN}
        as_na <- function(x) {{
          if (is.list(x)) x[] <- lapply(x, as_na) else if (is.double(x)) x[is.na(x)] <- NA
          x
        }}
        list(text = Map(function(x, digits) {r}, as_na(objects), precisions))""",
        python=lambda objects, precisions: {"text": list(map(python, objects, precisions.tolist()))},
        fields={"text": tol.EXACT},
    )


def layout(x: Any, digits: int = 7, **options: bool) -> list[str]:
    return lines(r_layout(x, digits, **options))


PRINT = "shown(x, digits = digits)"
TEXT_MATRIX = "matrix(c('a', 'bcd', NA, 'q\"'), 2)"
text_matrix = np.array([["a", None], ["bcd", 'q"']], dtype=object)

CASES = [
    generated(
        "format", 400, lambda d: numbers(d, d.randint(1, 5), 0.2), "format(x, digits = digits)", r_format
    ),
    generated(
        "format with nsmall",
        80,
        lambda d: numbers(d, 3),
        "format(x, digits = digits, nsmall = 2)",
        lambda x, digits: r_format(x, digits, 2),
    ),
    generated(
        "format.pval",
        200,
        lambda d: p_values(d, d.randint(1, 6)),
        "format.pval(x, digits - 1)",
        lambda x, digits: format_pval(x, digits - 1),
    ),
    generated(
        "round",
        150,
        lambda d: numbers(d, 6, 0.2),
        "round(x, digits - 2)",
        lambda x, digits: rounded(x, digits - 2),
    ),
    generated("bare vectors", 80, lambda d: numbers(d, d.randint(1, 30)), PRINT, layout),
    generated("text vectors", 30, lambda d: np.array(names(d, d.randint(1, 20))), PRINT, layout),
    generated("named vectors", 80, named_vector, PRINT, layout),
    generated("bare matrices", 60, bare_matrix, PRINT, layout),
    generated("data frames", 100, mixed_frame, PRINT, layout),
    generated(
        "factors", 40, lambda d: factor(names(d, d.randint(1, 20)), ordered=d.rand() < 0.3), PRINT, layout
    ),
    generated(
        "anova tables",
        120,
        anova_frame,
        "shown(structure(x, class = c('anova', 'data.frame')), digits = digits)",
        lambda x, digits: lines(anova_table(x, digits).text),
    ),
    generated(
        "coefficient tables",
        120,
        coefficient_frame,
        "shown(x, digits = digits, by = printCoefmat)",
        lambda x, digits: lines(coefficient_table(x, digits).text),
    ),
    twins_case(
        "corners",
        {
            "NULL": ("shown(NULL)", lambda: layout(None)),
            "column": ("shown(c(1.5, 2))", lambda: layout(pd.Series([1.5, 2]))),
            "scalar": ("shown(pi)", lambda: layout(np.pi)),
            "empty": ("shown(numeric(0))", lambda: layout(np.array([]))),
            "empty text": ("shown(character(0))", lambda: layout(np.array([], dtype=str))),
            "empty integers": ("shown(integer(0))", lambda: layout(range(0))),
            "integers": ("shown(c(100000L, -2L))", lambda: layout([100_000, -2])),
            "logicals": ("shown(c(TRUE, NA, FALSE))", lambda: layout([True, None, False])),
            "numbers and NA": ("shown(c(1.5, NA, 2))", lambda: layout([1.5, None, 2])),
            "unquoted": ("shown(c('a', NA), quote = FALSE)", lambda: layout(["a", None], quote=False)),
            "named text": (
                "shown(c(u = 'a', vvvv = NA))",
                lambda: layout(pd.Series({"u": "a", "vvvv": None})),
            ),
            "text matrix": (f"shown({TEXT_MATRIX})", lambda: layout(text_matrix)),
            "flush right": (
                f"shown({TEXT_MATRIX}, quote = FALSE, right = TRUE)",
                lambda: layout(text_matrix, quote=False, right=True),
            ),
            "no rows": (
                "shown(data.frame(a = 1, bb = 2)[0, ])",
                lambda: layout(pd.DataFrame(columns=["a", "bb"])),
            ),
            "no columns": ("shown(data.frame())", lambda: layout(pd.DataFrame())),
            "empty matrix": ("shown(matrix(0, 0, 2))", lambda: layout(np.zeros((0, 2)))),
            "no row names": (
                "shown(data.frame(a = 1:2), row.names = FALSE)",
                lambda: layout(pd.DataFrame({"a": [1, 2]}), row_names=False),
            ),
            "many levels": ("shown(gl(40, 1))", lambda: layout(gl(40, 1))),
            "long vector": ("tail(shown(1:100002), 2)", lambda: layout(range(1, 100_003))[-2:]),
            "long matrix": (
                "tail(shown(matrix(0L, 5000, 20)), 2)",
                lambda: layout(np.zeros((5000, 20), int))[-2:],
            ),
        },
    ),
]
