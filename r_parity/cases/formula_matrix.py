"""Generated formulas against R's terms() and model.matrix().

A matrix is recorded as its names and one weighted sum for each column. Every row has its own weight, so a
wrong or misplaced entry shows.
"""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from multanova import MultanovaWarning
from multanova.formula import ModelFrame, model_frame, updated_formula
from multanova.rbase import subset
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._formula_generator import CALLS, CALLS_WITH_NA, formulas, simulated_table

N_BATCHES, BATCH_SIZE = 12, 50

_R_SUMMARY = """
listed <- function(x) paste(x, collapse = "; ")
sums <- function(X) signif(colSums(unname(as.matrix(X)) * sqrt(1 + seq_len(NROW(X)))), 12)
"""
_R_FITTED = """
each <- lapply(texts, function(text) {
  frame <- model.frame(as.formula(text), d)
  terms <- terms(frame)
  X <- model.matrix(terms, frame)
  response <- model.response(frame)
  variables <- vapply(as.list(attr(terms, "variables"))[-1], deparse1, "", backtick = TRUE, control = NULL)
  list(
    terms = listed(c(attr(terms, "term.labels"), "|", variables, "|", attr(terms, "intercept"),
                     paste(attr(terms, "factors"), collapse = ""))),
    columns = listed(c(colnames(X), "|", paste(attr(X, "assign"), collapse = " "), nrow(X))),
    sums = c(sums(X), if (!is.null(response)) sums(response)))
})
list(terms = sapply(each, `[[`, "terms"), columns = sapply(each, `[[`, "columns"),
     sums = lapply(each, `[[`, "sums"))
"""
_R_NEW_DATA = """
each <- lapply(texts, function(text) {
  frame <- model.frame(as.formula(text), d)
  terms <- delete.response(terms(frame))
  X <- model.matrix(terms, model.frame(terms, new, na.action = na.pass, xlev = .getXlevels(terms, frame)))
  list(columns = listed(colnames(X)), sums = sums(X))
})
list(columns = sapply(each, `[[`, "columns"), sums = lapply(each, `[[`, "sums"))
"""
_PREDICTED = (
    "y ~ A*poly(x, 3)",
    "y ~ scale(x):B + scale(Y) - 1",
    "y ~ O*L + S",
    "y ~ factor(k)/log(x) + ordered(dose)",
    "y ~ poly(x, z, degree=2) + poly(z, 2, raw=TRUE)",
    "y ~ scale(m) + N + cbind(x, z)",
    "y ~ bs(x, df=5) + cut(z, c(-1, 0, 1)) + paste(A, B)",
)
# Each of these means something else to formulaic, or nothing. lme4's bars are in the cases of lmer.
_UNLIKE_FORMULAIC = [
    "~ I(k^2)",
    "~ scale(m)",
    "~ B %in% A",
    "~ A + B + B:A",
    "~ A:O",
    "~ (A - 1)",
    "~ O",
    "~ S",
    "~ A + L + poly(x, 2)",
    "~ log(a.b) + factor(k) + cbind(x, z) + sqrt(x) + d$z",
    "y + z ~ x",
    "~ C + I + T + I(T^2)",
]
_VECTOR_CALLS = """
cut(x, 3); cut(k, c(0, 2, 4)); cut(m, c(-Inf, 0, 1, Inf), right=FALSE); cut(k, 1:4, include.lowest=TRUE);
cut(k, 1:4, right=FALSE, include.lowest=TRUE); cut(x, 2, labels=c("lo", "hi")); cut(x, 4, labels=FALSE);
cut(x, 3, ordered_result=TRUE, dig.lab=5); cut(x * 1000, seq(0, 4000, by=1250)); cut(1000 + z, 3);
cut(x, quantile(x, 0:3/3), labels=NULL, include.lowest=TRUE); cut(0 * x, 2);
paste(A, B); paste(A, k, "u", sep="_"); paste0(L, dose); paste(N, big); as.character(dose); as.character(big);
rank(x); rank(k); rank(m); rank(m, na.last="keep"); rank(k, ties.method="min"); rank(k, ties.method="max");
rank(k, ties.method="first"); t(t(cbind(x, z))); I(t(t(x) %*% cbind(x, z))[1, 1] * z); seq(x);
Y[, seq(1, 3, by=2)]; Y[, seq(2)]; Y[, seq(3, 2)]; Y[, seq(1, 3, length.out=2)]; Y[, seq(to=3, length=2)];
rowSums(Y); rowMeans(Y[, -1]); rowSums(cbind(x, m)); rowMeans(cbind(x, m), na.rm=TRUE);
bs(x); bs(x, df=6); bs(m, 5, degree=2); bs(x, knots=c(3, 1.5), intercept=TRUE); bs(k, degree=1):A;
bs(x, df=5, Boundary.knots=c(1, 3))
"""
_CODED = """
C(A); C(O); C(A, sum) * x; C(A, contr.sum):B + B; C(A, "contr.helmert"); C(A, treatment);
C(A, contr.treatment);
C(A, base=2); C(A, contr.treatment, base=3); C(A, contr.treatment(3, base=2)); C(A, poly, 1) * L; C(A, SAS);
C(A, contr.SAS); C(A, c(1, 0, -1)); C(A, cbind(u=c(1, 0, -1)), 1); C(factor(k), cbind(u=c(3, -1, -1, -1)));
C(O, treatment); C(factor(k), helmert, how.many=2); C(A, contr.sum(3)) - 1; C(C, sum)
"""
_UPDATES = [
    ("y ~ a*b", ". ~ . - a:b"),
    ("y ~ a + b", "~ .:c"),
    ("y ~ a + b", "log(.) ~ .^2"),
    ("y1 + y2 ~ a", "I(2 * .) ~ ."),
    ("y ~ a - 1", ". ~ . * b"),
    ("y ~ a", ". ~ . - a"),
    ("y ~ 0 + a", ". ~ . + 1"),
    ("~ a", "y ~ c/."),
    ("~ a + b", "~ c - ."),
    ("y ~ a + b", "z ~ . + I(.)"),
    ("y ~ b:a + `my x`", ". ~ a + ."),
    ("y ~ a + (1|g) + (1|g:a) + mp(g, a)", ". ~ . - (1|g) + b"),
    ("y ~ a + Error(p/q)", ". ~ . + b"),
]
_SUBSETS = [
    "k != 3 & m > 0",
    "N != 'u' | L",
    "O >= 'mid'",
    "factor(k) != 3",
    "!(S %in% c('a', 'b')) & !is.na(N)",
    "dose == '0.1'",
    "x > median(x)",
]


def _terms(calls: str) -> list[str]:
    return [f"~ {call.strip()}" for call in calls.split(";")]


def _listed(items: Iterable[object]) -> str:
    return "; ".join(map(str, items))


def _sums(values: np.ndarray) -> np.ndarray:
    return np.sqrt(2.0 + np.arange(len(values))) @ values


def _frame(text: str, d: pd.DataFrame) -> ModelFrame:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(missing|extrapolated)", MultanovaWarning)
        return model_frame(text, d, {"d": d}, drop_unused_levels=False)


def _with_contrasts(d: pd.DataFrame) -> dict[str, object]:
    given = {"A": "contr.sum", "O": "contr.treatment", "L": "contr.helmert", "I": "contr.SAS"}
    given |= {"S": [[1, 2], [0, 1], [-1, 4], [3, 0]], "factor(k)": "contr.poly"}
    frame = model_frame("~ A * O + L * x + S / I + factor(k)", d, {}, subset="z > -0.9", contrasts=given)
    return {"columns": list(frame.matrix().column_names), "sums": _sums(frame.matrix().values)}


def _fitted(texts: list[str], d: pd.DataFrame) -> dict[str, list[object]]:
    summary: dict[str, list[object]] = {"terms": [], "columns": [], "sums": []}
    for text in texts:
        frame = _frame(text, d)
        terms, (values, names, assign) = frame.terms, frame.matrix()
        factors = "".join(map(str, terms.factors.T.ravel()))
        summary["terms"].append(
            _listed([*terms.labels, "|", *terms.variables, "|", int(terms.intercept), factors])
        )
        summary["columns"].append(_listed([*names, "|", " ".join(map(str, assign)), frame.n_rows]))
        summary["sums"].append(
            _sums(np.hstack([values, frame.response.values]) if frame.response else values)
        )
    return summary


def _predicted(texts: list[str], d: pd.DataFrame, new: pd.DataFrame) -> dict[str, list[object]]:
    matrices = [_frame(text, d).encoding.frame(new, {}).matrix() for text in texts]
    return {
        "columns": [_listed(matrix.column_names) for matrix in matrices],
        "sums": [_sums(matrix.values) for matrix in matrices],
    }


def matrix_case(name: str, texts: list[str], packages: Iterable[str] = ()) -> Case:
    return Case(
        name,
        data=lambda: {"texts": texts, "d": simulated_table()},
        r=_R_SUMMARY + _R_FITTED,
        python=_fitted,
        fields={"terms": tol.EXACT, "columns": tol.EXACT, "sums": tol.CLOSED_FORM},
        packages=tuple(packages),
    )


CASES = [
    *(
        matrix_case(f"{BATCH_SIZE} generated formulas, seed {seed}", formulas(seed, BATCH_SIZE))
        for seed in range(N_BATCHES)
    ),
    matrix_case("every function", [f"~ {call}" for call in CALLS + CALLS_WITH_NA]),
    matrix_case("where formulaic differs from R", _UNLIKE_FORMULAIC),
    matrix_case("cut, paste, rank, t, seq, rowSums and bs", _terms(_VECTOR_CALLS), ["splines"]),
    matrix_case("C()", _terms(_CODED)),
    Case(
        "contrasts= and subset=",
        data=lambda: {"d": simulated_table()},
        r=_R_SUMMARY
        + """
        X <- model.matrix(lm(y ~ A * O + L * x + S / I + factor(k), d, subset = z > -0.9, contrasts = list(
          A = "contr.sum", O = "contr.treatment", L = "contr.helmert", I = "contr.SAS",
          S = cbind(c(1, 0, -1, 3), c(2, 1, 4, 0)), `factor(k)` = "contr.poly")))
        list(columns = colnames(X), sums = sums(X))
        """,
        python=_with_contrasts,
        fields={"columns": tol.EXACT, "sums": tol.CLOSED_FORM},
    ),
    Case(
        "subset()",
        data=lambda: {"texts": _SUBSETS, "d": simulated_table()},
        r="list(y = lapply(texts, function(text) subset(d, eval(str2lang(text)))$y))",
        python=lambda texts, d: {"y": [subset(d, text)["y"].to_numpy() for text in texts]},
        fields={"y": tol.EXACT},
    ),
    Case(
        "update.formula",
        data={"old": [old for old, _ in _UPDATES], "new": [new for _, new in _UPDATES]},
        r="updated <- function(a, b) deparse1(update(as.formula(a), as.formula(b)))\n"
        "list(text = unname(mapply(updated, old, new)))",
        python=lambda old, new: {"text": list(map(updated_formula, old, new))},
        fields={"text": tol.EXACT},
    ),
    Case(
        "encodings on new data",
        data=lambda: {"texts": _PREDICTED, "d": simulated_table(), "new": simulated_table(1).head(5)},
        r=_R_SUMMARY + _R_NEW_DATA,
        python=_predicted,
        packages=("splines",),
        fields={"columns": tol.EXACT, "sums": tol.CLOSED_FORM},
    ),
]
