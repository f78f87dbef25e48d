"""Random R formulas, and the simulated table whose columns they name."""

import random

import numpy as np
import pandas as pd

N_ROWS = 36
PLAIN = ("A", "B", "C", "O", "L", "S", "T", "I", "x", "z", "m", "N", "a.b", "`my var`", "Y", "U")
CALLS = (
    "I(x^2)", "I(k^2)", "I(k^3 - 2*k)", "I(x > 2)", "I(m > 0 | L)", "I(m > 0 & L)", "I(!L)", "I(A == 'a2')",
    "I(O >= 'mid')", "I(S < 'b')", "I(k %in% c(1, 3))", "I(A:B)", "I(1/x)", "factor(k)", "factor(big)",
    "factor(dose)", "factor(L)", "factor(O)", "factor(O, ordered=FALSE)", "factor(A:B)", "factor(S)",
    "factor(k, levels=c(3, 1, 2))", "factor(k, levels=4:1)", "factor(z > 0)",
    "factor(B, labels=c('lo', 'hi'))", "factor(A, labels='g')", "as.factor(k)", "as.factor(N)", "ordered(k)",
    "ordered(A)", "ordered(S, levels=c('b', 'a', 'B'))", "as.ordered(dose)", "relevel(A, 'a3')",
    "relevel(A, ref=2)", "interaction(B, C)", "interaction(A, B, drop=TRUE, sep='_')", "as.numeric(A)",
    "as.numeric(L)", "as.integer(x)", "as.numeric(as.character(factor(dose)))", "as.matrix(Y)",
    "as.matrix(x)", "cbind(x, z)", "cbind(x, z^2)", "cbind(x^2, z^2)", "cbind(u=x, Y)", "cbind(U, `my var`)",
    "cbind(1, L)", "poly(x, 2)", "poly(x, 1)", "poly(z, 3L)", "poly(x, degree=2)", "poly(m, 2, raw=TRUE)",
    "poly(k, deg=2)", "poly(x, z, degree=2)", "poly(U, degree=2, raw=TRUE)", "scale(x)", "scale(m)",
    "scale(Y)", "scale(U, FALSE)", "scale(x, scale=FALSE)", "scale(z, center=1, scale=2)", "log(a.b)",
    "log(x, 2)", "log(x, base=3)", "log10(x)", "log2(x)", "log1p(x)", "expm1(z)", "exp(-z)", "sqrt(x)",
    "sqrt(z)", "abs(Y)", "sign(z)", "sin(pi*x)", "cos(z)", "tan(z)", "asin(z)", "acos(z)", "atan(x)",
    "sinh(z)", "cosh(z)", "tanh(z)", "asinh(z)", "acosh(1 + x)", "atanh(z/2)", "floor(x)", "ceiling(z)",
    "trunc(3*z)", "round(x)", "round(dose + 0.05, 1)", "signif(x, 2)", "gamma(x)", "lgamma(x)", "pmin(x, 2)",
    "pmax(m, z, na.rm=TRUE)", "I(x - mean(x))", "I(m/sd(m, na.rm=TRUE))", "I((x - min(x))/max(x))",
    "I(x/sum(x) - median(z))", "ifelse(m > 0, x, 0)", "ifelse(L, 'yes', 'no')", "is.na(m)", "d$x", "d$A",
    "d$`my var`", "d[['z']]", "d[, 'x']", "as.matrix(d[, c('x', 'z')])", "Y[, 1:2]", "Y[, -1]", "Y[, 'q']",
    "U[, 2]", "I(U %*% c(1, 2))",
)  # fmt: skip
# R takes two mentions of a variable that holds a literal NA for two variables, so these are used singly.
CALLS_WITH_NA = ("I(N %in% c('u', NA))", "I(L | NA)", "I(!L & NA | z > 0)", "ifelse(L, x, NA)")
RESPONSES = ("", "", "y", "y", "log(y + 1)", "y + z", "cbind(y, m)", "d$y", "-y^2", "scale(y)")


def simulated_table(seed: int = 0) -> pd.DataFrame:
    """Every kind of variable, with NA in `m` and `N`, an unused level in `C`, and two matrices."""
    rng = random.Random(seed)

    def labels(*levels: object) -> list[object]:
        return rng.sample(levels * N_ROWS, N_ROWS - len(levels)) + list(levels)

    def numbers(low: float, high: float) -> np.ndarray:
        return np.array([rng.uniform(low, high) for _ in range(N_ROWS)])

    vectors = {
        "y": numbers(0, 9),
        "A": pd.Categorical(labels("a1", "a2", "a3")),
        "B": pd.Categorical(labels("b:1", "b 2"), ["b:1", "b 2"]),
        "C": pd.Categorical(labels("p", "r"), ["p", "q", "r"]),
        "O": pd.Categorical(labels("low", "mid", "top"), ["low", "mid", "top"], ordered=True),
        "L": labels(True, False),
        "S": labels("b", "B", "a", "é"),
        "T": numbers(-1, 1),
        "I": labels("on", "off"),
        "x": numbers(0.5, 4),
        "z": numbers(-1, 1),
        "m": numbers(-2, 2) * np.array(labels(1, 1, 1, 1, 1, np.nan)),
        "N": labels("u", "v", "u", "v", None),
        "k": labels(1, 2, 3, 4),
        "big": labels(100000, 20),
        "dose": labels(0.1, 1e-4, 1e5),
        "a.b": numbers(1, 2),
        "my var": numbers(-3, 3),
    }
    matrices = {("Y", name): numbers(-1, 1) for name in "pqr"} | {("U", name): numbers(0, 1) for name in "12"}
    return pd.DataFrame({(name, ""): column for name, column in vectors.items()} | matrices)


def formulas(seed: int, count: int) -> list[str]:
    rng = random.Random(seed)
    return [_formula(rng) for _ in range(count)]


def _formula(rng: random.Random) -> str:
    # Few variables, so that terms meet, repeat and cancel.
    pool = rng.sample(PLAIN, rng.randint(2, 3)) + rng.sample(CALLS, rng.randint(0, 2))
    if rng.random() < 0.25:
        pool.append(f"I({_arithmetic(rng, 3)})")
    right = _terms(rng, pool, rng.randint(1, 6))
    if rng.random() < 0.05:
        right = rng.choice((". + {}", "{} + .", ". - ({})", ". - Y - N + {}")).format(right)
    intercept = rng.choice(("{}",) * 5 + ("{} - 1", "0 + {}", "-1 + {}", "{} + 0", "1 + {}", "({} - 1)"))
    return f"{rng.choice(RESPONSES)} ~ {intercept.format(right)}".strip()


def _terms(rng: random.Random, pool: list[str], size: int) -> str:
    if size == 1:
        return rng.choice(("0", "1", "-1")) if rng.random() < 0.03 else rng.choice(pool)
    split = rng.randint(1, size - 1)
    operator = rng.choice((" + ", " + ", "+", " + ", ":", ":", "*", " * ", "/", " %in% ", " - "))
    text = _terms(rng, pool, split) + operator + _terms(rng, pool, size - split)
    return rng.choice(("{}", "{}", "{}", "({})", "({})", "({})^2", "({})^3")).format(text)


def _arithmetic(rng: random.Random, depth: int) -> str:
    """Written with few parentheses, so that the value depends on precedence."""
    if depth == 0:
        return rng.choice(("x", "x", "a.b", "k", "m", "2", "0.50", "3L", "1e-1", "-x", "-2"))
    operator = rng.choice(("+", " - ", "*", "/", "^", "%%", " %/% ", " + ", "*"))
    if depth == 3 and rng.random() < 0.3:
        test = f"{_arithmetic(rng, 1)} {rng.choice(('<', '>=', '==', '!='))} z"
        return f"{rng.choice(('', '!'))}{test} {rng.choice('&|')} {rng.choice(('L', '!L', 'm > 0'))}"
    # A plain divisor is never zero, and a plain exponent never large.
    right = _arithmetic(rng, 0 if operator.strip() not in "+-*" else rng.randrange(depth))
    text = _arithmetic(rng, depth - 1) + operator + right
    return f"{text} + z*L" if depth == 3 else rng.choice(("{}", "{}", "({})")).format(text)
