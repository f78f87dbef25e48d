"""What the ffmanova cases share."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ffmanovapy import rotationtest
from multanova.datasets import load_cheese, load_dressing, load_fish_pudding
from r_parity import Case, outside_file
from r_parity import tolerances as tol
from r_parity._tolerance import Tolerance

TABLE = {
    **dict.fromkeys(["termNames", "df", "df_om", "nPC", "nBU"], tol.EXACT),
    **dict.fromkeys(["exVarSS", "exVarPC", "exVarBU"], tol.CLOSED_FORM),
    "pValues": tol.P_VALUE,
    "stand": tol.EXACT.by_position(),
}
UNIVARIATE = {"pRaw": tol.P_VALUE, "stat": tol.CLOSED_FORM}
FIT = TABLE | UNIVARIATE
ROTATION = dict.fromkeys(["pAdjusted", "pAdjFDR", "simN"], tol.EXACT)
# R numbers unnamed rows from 1, and pandas from 0.
UNNAMED_ROWS = tol.CLOSED_FORM.by_position()
PREDICTION = dict.fromkeys(["YnewPred", "YnewStd"], UNNAMED_ROWS)
ANOVA = {
    **dict.fromkeys(["Df", "Sum Sq", "Mean Sq", "F value"], tol.CLOSED_FORM),
    "Pr(>F)": tol.P_VALUE,
}
FISH_SURFACE = "Day + Fish * Cost + I(Fish^2) + I(Cost^2)"
DRESSING_SURFACE = "(press + stab + emul)^2 + I(press^2) + I(stab^2) + I(emul^2) + day"

# Seeded rotations depend on the signs of singular vectors. R alone finds out whether rounding decides those:
# it decomposes again with noise of the size of rounding, and withholds a result if a sign ever turns.
R_ROUNDING = """
shaken <- function(x, size = x) x + 1e-15 * max(abs(size)) * rnorm(length(x))
error_rows <- function(errors) if (is.list(errors)) errors[[1]] else errors
withheld <- function(values, turns) if (any(replicate(40, turns()))) NA + values else values
errors_turn <- function(fit) {
  model <- fit$ffModel
  Y <- if (fit$stand) sweep(fit$Y, 2, model$scaleY, "/") else fit$Y
  again <- ffmanova:::linregEnd(shaken(model$xObj$Umodel), shaken(Y))
  any(rowSums(error_rows(again$errorObs) * error_rows(model$errorObs)) < 0)
}
with_fixed_signs <- function(fit, terms, simN) {
  rows <- error_rows(fit$ffModel$errorObs)
  test <- function(H) rotationtest(H * sign(H[, 1]), rows * sign(rows[, 1]), simN, tail(fit$df, 1), FALSE)
  matrix(as.numeric(unlist(lapply(fit$ffModel$hypObs[terms], function(H) test(H)$pAdjFDR))), ncol = 1)
}
"""


def unless_withheld(field: str, limit: Tolerance = tol.EXACT) -> dict[str, Tolerance]:
    return {field: limit.when(lambda _, theirs: theirs(field).size == 0 or not np.isnan(theirs(field)).all())}


def with_fixed_signs(fit: Any, terms: Iterable[int], simN: int) -> np.ndarray:
    """`pAdjFDR` of some terms, once the first entry of every observation is made positive."""
    errors, df = fit.ffModel.errorObs, fit.df.iloc[-1]
    rows = errors["errorObs"] if isinstance(errors, dict) else errors
    hypotheses = [np.asarray(fit.ffModel.hypObs[term]) for term in terms]
    tests = [
        rotationtest(H * np.sign(H[:, :1]), rows * np.sign(rows[:, :1]), simN, df, False) for H in hypotheses
    ]
    return np.reshape([test.pAdjFDR for test in tests], (-1, 1))


def case(
    name: str,
    r: str,
    python: Callable[..., Any],
    fields: Mapping[str, Tolerance],
    data: Callable[[], Mapping[str, Any]] = dict,
    thin: int = 1,
) -> Case:
    return Case(name, r=r, python=python, fields=fields, data=data, packages=["ffmanova"], thin=thin)


def fish() -> dict[str, Any]:
    """The design, and the sensory attributes as the matrices Y (all 24) and Y3 (three)."""
    table = load_fish_pudding()
    design = {name: table[name] for name in ("Day", "Fish", "Cost", "InstrumentalHardness")}
    sensory = table.drop(columns=list(design))
    return {"d": design | {"Y": sensory, "Y3": sensory[["Saltiness", "Bitterness", "Whiteness"]]}}


def cheese() -> dict[str, Any]:
    table = load_cheese()
    return {"d": table.assign(Block=pd.Categorical(table["Block"]))}


def dressing() -> dict[str, Any]:
    outside_file("dressing.RData")
    return {"d": load_dressing()}
