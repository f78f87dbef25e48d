"""The fixed biadditive models against gnm, and the tests of terms against base R."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from multanova import MultanovaWarning
from multanova.rbase import set_seed
from mummpy import biadditive
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._two_way_tables import FIXED_MODELS, TABLES, gnm_formula, tvbo, tvbo_with_holes

Field = Callable[[str], np.ndarray]


def _same_minimum(ours: Field, theirs: Field) -> bool:
    return bool(np.all(ours("rss") >= theirs("rss") * (1 - 1e-7)))


def _against_gnm(model: str, rank: int, table: str) -> Case:
    def python(d: pd.DataFrame) -> biadditive.BiadditiveFit:
        # Some fits of rank 2 are degenerate or not identified; their RSS must hold all the same.
        with warnings.catch_warnings(action="ignore" if rank > 1 else "error", category=MultanovaWarning):
            fit: biadditive.BiadditiveFit = getattr(biadditive, model)("y", "row", "col", d, rank)
        return fit

    # With two terms gnm often ends above the minimum, and only then do its other figures not count.
    def unless_short(tolerance: tol.Tolerance) -> tol.Tolerance:
        return tolerance.when(_same_minimum) if rank > 1 else tolerance

    return Case(
        f"{model} of rank {rank}, {table}",
        packages=["gnm"],
        data=lambda: {"d": TABLES[table]()},
        r=f"""
            set.seed(1)
            fits <- lapply(1:5, function(i) suppressWarnings(gnm({gnm_formula(model, rank)}, data = d,
                                                                 verbose = FALSE)))
            fits <- Filter(Negate(is.null), fits)
            fit <- fits[[which.min(sapply(fits, deviance))]]
            list(rss = deviance(fit), fitted = unname(c(fitted(fit))), df_residual = df.residual(fit),
                 sigma = sqrt(deviance(fit) / df.residual(fit)))""",
        python=python,
        fields={
            "rss": tol.RSS,
            "fitted": unless_short(tol.ESTIMATE.per("sigma").by_position()),
            "df_residual": unless_short(tol.EXACT),
        },
    )


def _assessor_case(name: str, table: Callable[[], pd.DataFrame]) -> Case:
    def python(d: pd.DataFrame) -> dict[str, object]:
        fit = biadditive.assessor_model("y", "row", "col", d)
        return {"objective": -fit.loglik, "fitted": fit.fitted.to_numpy(), "sigmas": fit.sigmas}

    return Case(
        f"assessor_model, {name}",
        packages=["gnm"],
        data=lambda: {"d": table()},
        r="""
            set.seed(1)
            d$w <- 1
            fit <- NULL
            for (round in 1:40) {
              fit <- gnm(y ~ row + Mult(row, col), data = d, weights = w, start = coef(fit), verbose = FALSE)
              variances <- c(tapply((d$y - fitted(fit))^2, d$row, mean))
              d$w <- 1 / variances[d$row]
            }
            list(objective = -sum(dnorm(d$y, fitted(fit), 1 / sqrt(d$w), log = TRUE)),
                 fitted = unname(c(fitted(fit))), sigmas = sqrt(variances),
                 unit = sqrt(min(variances) / 24))""",
        python=python,
        fields={
            "objective": tol.OBJECTIVE,
            "fitted": tol.ESTIMATE.per("unit"),
            "sigmas": tol.ESTIMATE.per("unit"),
        },
    )


def _gollob(d: pd.DataFrame) -> dict[str, object]:
    fit = biadditive.ammi("y", "row", "col", d, rank=7)
    table = {name: column.to_numpy() for name, column in biadditive.gollob_test(fit).items()}
    return {"SS": table["SS"], "F": table["F"], "Pval": table["Pval"], "scores": fit.row_scores.to_numpy()}


def _bootstrap(d: pd.DataFrame) -> dict[str, object]:
    set_seed(7)
    table = biadditive.bootstrap_test(biadditive.ammi("y", "row", "col", d), 4, nsim=499)
    return {"statistic": table["statistic"].to_numpy(), "Pval": table["Pval"].to_numpy()}


_INTERACTION = """
    means <- tapply(d$y, d[c("row", "col")], mean)
    parts <- svd(means - outer(rowMeans(means), colMeans(means), "+") + mean(means))
    squares <- parts$d[1:7]^2
"""

CASES = [
    *(
        _against_gnm(model, rank, table)
        for table in ("TVbo", "TVbo with holes", "digby", "cocksfoot")
        for model in FIXED_MODELS
        for rank in (1, 2)
    ),
    _assessor_case("TVbo", tvbo),
    _assessor_case("TVbo with holes", tvbo_with_holes),
    Case(
        "gollob_test, TVbo",
        data=lambda: {"d": tvbo()},
        r=_INTERACTION
        + """
            df <- 8 + 12 - 1 - 2 * (1:7)
            ratios <- 2 * squares / df / anova(lm(y ~ row * col, d))["Residuals", "Mean Sq"]
            list(SS = 2 * squares, F = ratios, Pval = pf(ratios, df, 96, lower.tail = FALSE),
                 scores = parts$u[, 1:7])""",
        python=_gollob,
        fields={
            "SS": tol.CLOSED_FORM,
            "F": tol.CLOSED_FORM,
            "Pval": tol.P_VALUE,
            "scores": tol.CLOSED_FORM.up_to_sign(),
        },
    ),
    Case(
        "seeded bootstrap_test, TVbo",
        data=lambda: {"d": tvbo()},
        r=_INTERACTION
        + """
            statistic <- (squares / rev(cumsum(rev(squares))))[1:4]
            set.seed(7)
            reached <- sapply(1:4, function(k) sum(statistic[k] <= replicate(499, {
              noise <- svd(matrix(rnorm((8 - k) * (12 - k)), 8 - k))$d^2
              noise[1] / sum(noise)
            })))
            list(statistic = statistic, Pval = (1 + reached) / 500)""",
        python=_bootstrap,
        fields={"statistic": tol.CLOSED_FORM, "Pval": tol.EXACT},
    ),
]
