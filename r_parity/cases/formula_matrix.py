"""Generated formulas against R's terms() and model.matrix().

A matrix is recorded as its names and one weighted sum for each column. Every row has its own weight, so a
wrong or misplaced entry shows.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from multanova.formula import ModelFrame, model_frame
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


def _listed(items: Iterable[object]) -> str:
    return "; ".join(map(str, items))


def _sums(values: np.ndarray) -> np.ndarray:
    return np.sqrt(2.0 + np.arange(len(values))) @ values


def _frame(text: str, d: pd.DataFrame) -> ModelFrame:
    return model_frame(text, d, {"d": d}, drop_unused_levels=False)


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


def matrix_case(name: str, texts: list[str]) -> Case:
    return Case(
        name,
        data=lambda: {"texts": texts, "d": simulated_table()},
        r=_R_SUMMARY + _R_FITTED,
        python=_fitted,
        fields={"terms": tol.EXACT, "columns": tol.EXACT, "sums": tol.CLOSED_FORM},
    )


CASES = [
    *(
        matrix_case(f"{BATCH_SIZE} generated formulas, seed {seed}", formulas(seed, BATCH_SIZE))
        for seed in range(N_BATCHES)
    ),
    matrix_case("every function", [f"~ {call}" for call in CALLS + CALLS_WITH_NA]),
    matrix_case("where formulaic differs from R", _UNLIKE_FORMULAIC),
    Case(
        "encodings on new data",
        data=lambda: {"texts": _PREDICTED, "d": simulated_table(), "new": simulated_table(1).head(5)},
        r=_R_SUMMARY + _R_NEW_DATA,
        python=_predicted,
        fields={"columns": tol.EXACT, "sums": tol.CLOSED_FORM},
    ),
]
