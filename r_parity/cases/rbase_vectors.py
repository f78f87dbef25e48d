"""Factors, p.adjust and prcomp."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from multanova.datasets import load_fish_pudding
from multanova.rbase import factor, gl, interaction, p_adjust, prcomp, predict, summary
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._rbase_common import Twin, lines, twins_case

TEXT = ["b", "B", "a", "A", "10", "2", "_x", None, "b"]
A, B = ["u", "v", "v", None, "w"], [10, 2, 10, 2, 2]
FACTORS: dict[str, Callable[[], pd.Categorical]] = {
    "factor(text)": lambda: factor(TEXT),
    "factor(c(10, 2, 0.5, 1e5, 1/3, NA))": lambda: factor([10, 2, 0.5, 1e5, 1 / 3, np.nan]),
    "factor(c(TRUE, TRUE))": lambda: factor([True, True]),
    "factor(text, c('b', 'z', 'a'))": lambda: factor(TEXT, ["b", "z", "a"]),
    "factor(text, exclude = c('a', 2, NA))": lambda: factor(TEXT, exclude=["a", 2]),
    "factor(b, c('10', '2'), c('high', 'low'), ordered = TRUE)": lambda: factor(
        B, ["10", "2"], ["high", "low"], ordered=True
    ),
    "factor(a, labels = 'L')": lambda: factor(A, labels="L"),
    "factor(a, labels = c('x', 'y', 'x'))": lambda: factor(A, labels=["x", "y", "x"]),
    "factor(gl(3, 1, 2, ordered = TRUE))": lambda: factor(gl(3, 1, 2, ordered=True)),
    "gl(3, 2)": lambda: gl(3, 2),
    "gl(11, 1, 14)": lambda: gl(11, 1, 14),
    "gl(2, 2, 7, c('z', 'a'))": lambda: gl(2, 2, 7, ["z", "a"]),
    "factor(a):factor(b)": lambda: interaction(A, B),
    "factor(factor(a):factor(b))": lambda: interaction(A, B, drop=True),
    "factor(a):factor(b):gl(2, 1, 5)": lambda: interaction(A, B, gl(2, 1, 5)),
    "interaction(a, b)": lambda: interaction(A, B, sep=".", lex_order=False),
    "interaction(a, b, drop = TRUE)": lambda: interaction(A, B, drop=True, sep=".", lex_order=False),
}


def factor_parts(make: Callable[[], pd.Categorical]) -> list[Any]:
    made = make()
    return [made.categories.tolist(), np.where(made.codes < 0, np.nan, made.codes + 1), made.ordered]


def p_family(count: int) -> np.ndarray:
    """With tiny values, ties, a zero, a one and gaps."""
    p = np.random.RandomState(count).rand(count)
    p[::3] *= p[::3] / 50
    p[1::4] = p[1::4].round(2)
    p[5:8] = [0, 1, 1e-250][: len(p[5:8])]
    p[8::9] = np.nan
    return p


def p_adjust_case(count: int, n: int | None = None) -> Case:
    methods = ["holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none"]
    in_r = f", n = {n}" if n else ""
    return twins_case(
        f"p.adjust of {count}{in_r}",
        {m: (f"p.adjust(p, '{m}'{in_r})", partial(p_adjust, method=m, n=n), tol.P_VALUE) for m in methods},
        data=lambda: {"p": p_family(count)},
        setup=lambda p: p,
        thin=41,
    )


def attributes(rows: int = 18, columns: int = 6) -> pd.DataFrame:
    return load_fish_pudding().iloc[:rows, 4 : 4 + columns].rename(lambda row: f"r{row}")


def prcomp_case(arguments: str, options: dict[str, Any], rows: int = 18, columns: int = 6) -> Case:
    signless = tol.CLOSED_FORM.up_to_sign()
    twins: dict[str, Twin] = {
        "sdev": ("f$sdev", lambda f: f.sdev, tol.CLOSED_FORM),
        "rotation": ("f$rotation", lambda f: f.rotation, signless),
        "x": ("f$x", lambda f: f.x, signless),
        "center": ("f$center", lambda f: f.center, tol.CLOSED_FORM),
        "scale": ("f$scale", lambda f: f.scale, tol.CLOSED_FORM),
        "predict": (
            "predict(f, rev(d)[1:3, ] + 1)",
            lambda f: predict(f, attributes(3, columns).iloc[:, ::-1] + 1),
            signless,
        ),
        # R leaves the components that it drops without a name.
        "importance": ("unname(summary(f)$importance)", lambda f: summary(f).importance, tol.CLOSED_FORM),
        "printed summary": ("shown(summary(f))", lambda f: lines(summary(f))),
    }
    if rows > columns:
        # The last standard deviation of a wide matrix is rounding noise, which this printout shows.
        twins["printed"] = (
            "{f$rotation <- apply(f$rotation, 2, function(v) v * sign(v[which.max(abs(v))])); shown(f)}",
            lines,
        )
    return twins_case(
        f"prcomp of {rows} x {columns}{arguments}",
        twins,
        data=lambda: {"d": attributes(rows, columns)},
        r_setup=f"f <- prcomp(d{arguments})",
        setup=lambda d: prcomp(d, **options),
    )


CASES = [
    twins_case(
        "factors",
        {code: (f"parts({code})", partial(factor_parts, make)) for code, make in FACTORS.items()},
        r_setup="""
        text <- c('b', 'B', 'a', 'A', '10', '2', '_x', NA, 'b')
        a <- c('u', 'v', 'v', NA, 'w'); b <- c(10, 2, 10, 2, 2)
        parts <- function(f) list(levels(f), as.integer(f), is.ordered(f))""",
    ),
    *(p_adjust_case(count) for count in (1, 2, 3, 30, 2000)),
    p_adjust_case(1, 4),
    p_adjust_case(8, 25),
    twins_case(
        "prcomp of a bare matrix",
        {"printed": ("{f$rotation <- abs(f$rotation); shown(f)}", lines)},
        data=lambda: {"x": attributes().to_numpy()[:, :1]},
        r_setup="f <- prcomp(x)",
        setup=prcomp,
    ),
    prcomp_case("", {}),
    prcomp_case(", scale. = TRUE", {"scale_": True}),
    prcomp_case(", center = FALSE, scale = TRUE", {"center": False, "scale": True}),
    prcomp_case(", tol = 0.2", {"tol": 0.2}),
    prcomp_case(", rank. = 2, tol = 0.01", {"rank_": 2, "tol": 0.01}),
    prcomp_case(", center = 1:6, scale. = 6:1", {"center": range(1, 7), "scale_": range(6, 0, -1)}),
    prcomp_case(", rank. = 4", {"rank_": 4}, rows=7, columns=24),
]
