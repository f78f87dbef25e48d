"""200 simulated designs: the table, the single-response tests, seeded rotations and adjusted means."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from ffmanovapy import ffmanova
from multanova.rbase import model_matrix, set_seed
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._ffmanova import (
    PREDICTION,
    R_ROUNDING,
    TABLE,
    UNIVARIATE,
    case,
    unless_withheld,
    with_fixed_signs,
)

MODELS = [
    "A", "x", "A + B", "A * B", "A * x", "x * z", "A / B", "A:B", "A + A:x", "O * B", "M + A", "M * B",
    "L * x + A", "x + I(x^2) + I(x^3)", "(x + I(x^2)) * B", "(x + z)^2 + I(x^2) + I(z^2)", "(A + B + x)^2",
    "B * x * z", "poly(x, 2) + log(z) * B", "A + x + z + I(x + z)", "A * B - 1", "0 + x * z", "A * x - 1",
    "B:x + I(x^2) + x", "O + A * z + I(z^2)",
]  # fmt: skip
ROTATIONS = 19

R_FIT = """
set.seed({seed})
fit <- ffmanova(Y ~ {model}, d, {stand}, nSim = {rotations}, verbose = FALSE, returnY = TRUE, newdata = new)
fit$fixed_signs <- with_fixed_signs(fit, which(head(fit$df, -1) == 1), {rotations})
x <- fit$ffModel$xObj
"""
# A single column has a direction. One degree of freedom in several columns has that of a singular vector.
# With one response R's pAdjusted is NA, and the two error rates are the same thing.
R_SIGNED = """
single <- sapply(x$D, ncol) == 1
aliased <- !single & x$df_D_test == 1
terms_turn <- function() {
  again <- x_Obj(lapply(x$D, shaken), fit$ffModel$model)
  any(unlist(Map(crossprod, again$D_test[aliased], x$D_test[aliased])) < 0)
}
fit$aliased_stat <- fit$stat[aliased, , drop = FALSE]
if (any(aliased)) fit$aliased_stat <- withheld(fit$aliased_stat, terms_turn)
fit$stat[!single, ] <- abs(fit$stat[!single, ])
if (ncol(fit$Y) == 1) fit$pAdjusted <- fit$pAdjFDR
settled <- withheld(0, function() errors_turn(fit))
for (name in c("pAdjusted", "pAdjFDR")) fit[[name]] <- fit[[name]][single, , drop = FALSE] + settled
"""
# Beside an empty cell, R's predict gives NA or a number according to the order of the levels. The new rows
# are fitted rows with gaps, so Appendix B's mean can be read from R's own orthogonalised columns instead.
R_MEANS = """
for (row in which(is.na(fit$YnewPred[, 1]))) {
  given <- c("Intercept", names(new)[!is.na(new[row, ])])
  part <- function(term, columns) {
    if (all(all.vars(str2lang(term)) %in% given)) columns[row, ] else colMeans(columns)
  }
  at <- unlist(Map(part, x$termNames, x$D_om))
  if (any(abs(at %*% x$VextraDivS1) > 1e-9)) next
  scores <- at %*% x$VmodelDivS
  unit <- if (fit$stand) fit$ffModel$scaleY else 1
  fit$YnewPred[row, ] <- scores %*% fit$ffModel$BetaU * unit
  fit$YnewStd[row, ] <- sqrt(sum(scores^2) * fit$ffModel$msError) * unit
}
fit
"""
FIELDS = (
    TABLE
    | UNIVARIATE
    | PREDICTION
    | {"fixed_signs": tol.EXACT}
    | unless_withheld("pAdjusted")
    | unless_withheld("pAdjFDR")
    | unless_withheld("aliased_stat", tol.CLOSED_FORM)
)


@functools.cache
def design(seed: int) -> dict[str, Any]:
    """Unbalanced factors and responses of any number and collinearity."""
    rng = np.random.default_rng(seed)
    responses = int(rng.choice([1, 2, 3, 4, 6, 0], p=[0.15, 0.25, 0.25, 0.15, 0.1, 0.1]))
    model = MODELS[seed % len(MODELS)]
    rows = 6 if responses == 0 else int(rng.choice([8, 14, 25, 60, 400]))
    # R stops where there is exactly one error degree of freedom.
    while rows - np.linalg.matrix_rank(model_matrix(f"~ {model}", table := predictors(rng, rows))) < 2:
        rows += 1
    responses = responses or rows + 2
    signal = np.column_stack(
        [table["x"] / 10, table["A"].codes, table["B"].codes, rng.normal(size=(rows, 3))]
    )
    noise = rng.choice([0.05, 0.5, 2]) * rng.normal(size=(rows, responses))
    values = (signal @ rng.normal(size=(6, responses)) + noise + 3) * rng.uniform(0.5, 3, responses)
    new = pd.DataFrame({name: table[name][:3] for name in "ABOxz"})
    hidden = np.zeros(new.shape, bool)
    hidden[1:] = rng.random((2, 5)) < 0.5
    return {"d": table | {"Y": values}, "new": new.mask(hidden)}


def predictors(rng: np.random.Generator, rows: int) -> dict[str, Any]:
    def factor(levels: str, ordered: bool = False) -> pd.Categorical:
        codes = np.append(np.arange(len(levels)), rng.integers(len(levels), size=rows - len(levels)))
        return pd.Categorical.from_codes(rng.permutation(codes), list(levels), ordered)

    return {
        "A": factor("abcd"[: rng.integers(2, 5)]),
        "B": factor("uvw"[: rng.integers(2, 4)]),
        "O": factor("123", ordered=True),
        "L": factor("ft").codes == 1,
        "x": rng.normal(20, 8, rows),
        "z": rng.uniform(1, 3, rows),
        "M": rng.normal(size=(rows, 2)),
    }


def ours(d: Any, new: pd.DataFrame, model: str, stand: bool, seed: int) -> dict[str, Any]:
    set_seed(seed)
    fit = ffmanova(f"Y ~ {model}", d, stand, ROTATIONS, verbose=False, newdata=new)
    single = np.array([block.shape[1] == 1 for block in fit.ffModel.xObj.D])
    one_df = fit.df.to_numpy()[:-1] == 1
    stat = fit.stat.copy()
    stat[~single] = stat[~single].abs()
    return dict(fit) | {
        "stat": stat,
        "aliased_stat": fit.stat[one_df & ~single],
        "pAdjFDR": fit.pAdjFDR[single],
        "pAdjusted": fit.pAdjusted[single],
        "fixed_signs": with_fixed_signs(fit, np.flatnonzero(one_df), ROTATIONS),
    }


def generated(seed: int) -> Case:
    model, stand = MODELS[seed % len(MODELS)], seed // len(MODELS) % 2 == 0
    fit = R_FIT.format(seed=seed, model=model, stand=str(stand).upper(), rotations=ROTATIONS)
    return case(
        f"{seed}: {model}",
        R_ROUNDING + fit + R_SIGNED + R_MEANS,
        functools.partial(ours, model=model, stand=stand, seed=seed),
        FIELDS,
        functools.partial(design, seed),
    )


CASES = [generated(seed) for seed in range(200)]
