"""The fixed biadditive models against gnm, and the tests of terms against base R."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from multanova import MultanovaWarning
from multanova.rbase import set_seed
from mummpy import biadditive
from r_parity import Case, TwoSided
from r_parity import tolerances as tol
from r_parity.cases._two_way_tables import FIXED_MODELS, PARTS, TABLES, gnm_formula, tvbo, tvbo_with_holes

Field = Callable[[str], np.ndarray]


def _same_minimum(ours: Field, theirs: Field) -> bool:
    return bool(np.all(ours("rss") >= theirs("rss") * (1 - 1e-7)))


# Two blocks in each column, whose effects sum to zero. gnm drops a covariate that sums to zero, so B has
# 1 added, which the intercept takes back.
_BLOCKS = "d$side <- ifelse(as.integer(d$rep) == 1, 1, -1); B <- model.matrix(~ 0 + col, d) * d$side + 1"
_GNM_PARAMETERS = """
    co <- coef(fit)
    named <- function(names) { found <- unname(co[names]); replace(found, is.na(found), 0) }
    scores <- function(f) matrix(co[grep(paste0("[.]", f), names(co))], nlevels(d[[f]]))
    parameters <- list(mu = named("(Intercept)"), rows = named(paste0("row", levels(d$row))),
                       cols = named(paste0("col", levels(d$col))), left = scores("row"),
                       right = scores("col"), blocks = named(paste0("Bcol", levels(d$col))))
    parameters$mu <- parameters$mu + sum(parameters$blocks)
"""


def _parameters(fit: Any) -> dict[str, np.ndarray]:
    first = 0 * fit.col_effects if fit.block_effects is None else fit.block_effects.iloc[::2]
    parts = {"mu": [fit.mu], "rows": fit.row_effects, "cols": fit.col_effects}
    parts |= {"left": fit.row_scores * fit.singular_values, "right": fit.col_scores, "blocks": first}
    return {name: np.asarray(values) for name, values in parts.items()}


def _residuals(model: str, blocks: bool, par: Any, d: pd.DataFrame) -> np.ndarray:
    """Effects that the model lacks count for nothing, so a richer fit cannot pass."""
    i, j, (constant, rows, cols) = d["row"].cat.codes.to_numpy(), d["col"].cat.codes.to_numpy(), PARTS[model]
    means = constant * par["mu"] + rows * par["rows"][i] + cols * par["cols"][j]
    means += (par["left"][i] * par["right"][j]).sum(axis=1)
    if blocks:
        means += par["blocks"][j] * np.where(d["rep"].cat.codes == 0, 1, -1)
    return np.asarray(d["y"] - means)


def _r_residuals(model: str, blocks: bool) -> str:
    constant, rows, cols = PARTS[model]
    return (
        f"(d$y - {constant} * c(par$mu) - {rows} * c(par$rows)[d$row] - {cols} * c(par$cols)[d$col]"
        f" - rowSums(par$left[d$row, , drop = FALSE] * par$right[d$col, , drop = FALSE])"
        f"{' - d$side * c(par$blocks)[d$col]' * blocks})"
    )


def _best_of_five(model: str, rank: int, blocks: bool) -> str:
    return f"""
        set.seed(1)
        {_BLOCKS * blocks}
        fits <- lapply(1:5, function(i) suppressWarnings(gnm({gnm_formula(model, rank, blocks)}, data = d,
                                                             verbose = FALSE)))
        fits <- Filter(Negate(is.null), fits)
        fit <- fits[[which.min(sapply(fits, deviance))]]
        {_GNM_PARAMETERS}"""


def _against_gnm(model: str, rank: int, table: str, blocks: bool = False) -> Case:
    def python(d: pd.DataFrame) -> biadditive.BiadditiveFit:
        # Some fits of rank 2 are degenerate or not identified; their RSS must hold all the same.
        with warnings.catch_warnings(action="ignore" if rank > 1 else "error", category=MultanovaWarning):
            fit: biadditive.BiadditiveFit = getattr(biadditive, model)(
                "y", "row", "col", d, rank, block="rep" if blocks else None
            )
        return fit

    # With two terms gnm often ends above the minimum, and only then do its other figures not count.
    def unless_short(tolerance: tol.Tolerance) -> tol.Tolerance:
        return tolerance.when(_same_minimum) if rank > 1 else tolerance

    return Case(
        f"{model} of rank {rank}{' in blocks' * blocks}, {table}",
        packages=["gnm"],
        data=lambda: {"d": TABLES[table]()},
        r=f"""
            {_best_of_five(model, rank, blocks)}
            list(rss = deviance(fit), fitted = unname(c(fitted(fit))), df_residual = df.residual(fit),
                 sigma = sqrt(deviance(fit) / df.residual(fit)))""",
        python=python,
        fields={
            "rss": tol.RSS,
            "fitted": unless_short(tol.ESTIMATE.per("sigma").by_position()),
            "df_residual": unless_short(tol.EXACT),
        },
        two_sided=TwoSided(
            field="rss",
            r_parameters="parameters",
            r_objective=f"sum({_r_residuals(model, blocks)}^2)",
            our_parameters=_parameters,
            our_objective=lambda _, par, d: (_residuals(model, blocks, par, d) ** 2).sum(),
        ),
    )


def _assessor_case(table: str, prior_df: int = 0, blocks: bool = False) -> Case:
    """The objective has the prior's share, which R's loop minimises too."""

    def penalty(sigmas: np.ndarray, d: pd.DataFrame) -> float:
        pooled = biadditive.finlay_wilkinson("y", "row", "col", d, **options).rss / len(d)
        return float(prior_df / 2 * (np.log(sigmas**2) + pooled / sigmas**2).sum())

    def python(d: pd.DataFrame) -> dict[str, object]:
        fit = biadditive.assessor_model("y", "row", "col", d, prior_df=prior_df or None, **options)
        objective = penalty(fit.sigmas.to_numpy(), d) - fit.loglik
        return {"objective": objective, "fitted": fit.fitted.to_numpy(), "sigmas": fit.sigmas, "fit": fit}

    def objective(_: object, par: Any, d: pd.DataFrame) -> float:
        sigmas = par["sigmas"][d["row"].cat.codes]
        squares = (_residuals("finlay_wilkinson", blocks, par, d) / sigmas) ** 2
        return float((squares + np.log(2 * np.pi * sigmas**2)).sum() / 2 + penalty(par["sigmas"], d))

    options: dict[str, Any] = {"block": "rep"} if blocks else {}
    return Case(
        f"assessor_model{' with a prior' * bool(prior_df)}{' in blocks' * blocks}, {table}",
        packages=["gnm"],
        data=lambda: {"d": TABLES[table]()},
        r=f"""
            set.seed(1)
            {_BLOCKS * blocks}
            d$w <- 1
            fit <- NULL
            for (round in 1:60) {{
              fit <- gnm({gnm_formula("finlay_wilkinson", 1, blocks)}, data = d, weights = w,
                         start = coef(fit), verbose = FALSE)
              if (round == 1) pooled <- deviance(fit) / nrow(d)
              squares <- c(tapply((d$y - fitted(fit))^2, d$row, sum))
              variances <- (squares + {prior_df} * pooled) / (c(table(d$row)) + {prior_df})
              d$w <- 1 / variances[d$row]
            }}
            {_GNM_PARAMETERS}
            objective <- function(residuals, sigmas) -sum(dnorm(residuals, 0, sigmas[d$row], log = TRUE)) +
              {prior_df} / 2 * sum(log(sigmas^2) + pooled / sigmas^2)
            list(objective = objective(d$y - fitted(fit), sqrt(variances)), fitted = unname(c(fitted(fit))),
                 sigmas = sqrt(variances), unit = sqrt(min(variances) / 24))""",
        python=python,
        fields={
            "objective": tol.OBJECTIVE,
            "fitted": tol.ESTIMATE.per("unit"),
            "sigmas": tol.ESTIMATE.per("unit"),
        },
        two_sided=TwoSided(
            field="objective",
            r_parameters="c(parameters, list(sigmas = unname(sqrt(variances))))",
            r_objective=f"objective({_r_residuals('finlay_wilkinson', blocks)}, c(par$sigmas))",
            our_parameters=lambda ours: _parameters(ours["fit"]) | {"sigmas": ours["sigmas"].to_numpy()},
            our_objective=objective,
        ),
    )


def _score_errors(model: str, table: str, blocks: bool = False) -> Case:
    def python(d: pd.DataFrame) -> dict[str, object]:
        fit = getattr(biadditive, model)("y", "row", "col", d, block="rep" if blocks else None)
        return {"scores": fit.row_scores.to_numpy(), "errors": fit.standard_errors()["row"]["PC1"].to_numpy()}

    return Case(
        f"standard errors of {model}'s scores{' in blocks' * blocks}, {table}",
        packages=["gnm"],
        data=lambda: {"d": TABLES[table]()},
        r=f"""
            {_best_of_five(model, 1, blocks)}
            found <- getContrasts(fit, pickCoef(fit, "[.]row"), ref = "mean", scaleWeights = "unit")$qvframe
            list(scores = cbind(found[, 1]), errors = found[, 2])""",
        python=python,
        fields={"scores": tol.ESTIMATE.per("errors").up_to_sign(), "errors": tol.ESTIMATE.per("errors")},
    )


def _slope_errors(table: str, blocks: bool = False) -> Case:
    def python(d: pd.DataFrame) -> dict[str, object]:
        test = biadditive.finlay_wilkinson("y", "row", "col", d, block="rep" if blocks else None).slope_test()
        return {"slopes": test["slope"].to_numpy(), "errors": test["SE"].to_numpy()}

    return Case(
        f"standard errors of the slopes{' in blocks' * blocks}, {table}",
        packages=["gnm"],
        data=lambda: {"d": TABLES[table]()},
        r=f"""
            {_best_of_five("finlay_wilkinson", 1, blocks)}
            own <- pickCoef(fit, "[.]row")
            slopes <- unname(co[own] / mean(co[own]))
            gradient <- (diag(length(own)) - slopes / length(own)) / mean(co[own])
            list(slopes = slopes, errors = sqrt(diag(gradient %*% vcov(fit)[own, own] %*% t(gradient))))""",
        python=python,
        fields={"slopes": tol.ESTIMATE.per("errors"), "errors": tol.ESTIMATE.per("errors")},
    )


def _combined(d: pd.DataFrame) -> dict[str, object]:
    table = biadditive.ammi("y", "row", "col", d, block="rep").anova().drop(["PC1", "Lack of fit"])
    return {
        "SS": table["Sum Sq"].to_numpy(),
        "Df": table["Df"].to_numpy(),
        "F": table["F value"].to_numpy()[1:4],
    }


def _scaled_gge(d: pd.DataFrame) -> dict[str, object]:
    fit = biadditive.gge("y", "row", "col", d, 3, scale=True)
    return {"x": (fit.row_scores * fit.singular_values).to_numpy(), "rotation": fit.col_scores.to_numpy()}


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
    *(_against_gnm(model, 1, "TVbo with holes", blocks=True) for model in FIXED_MODELS if PARTS[model][0]),
    _against_gnm("ammi", 1, "TVbo", blocks=True),
    _assessor_case("TVbo"),
    _assessor_case("TVbo with holes"),
    _assessor_case("TVbo with holes", 4, blocks=True),
    _assessor_case("digby", 4),
    *(
        _score_errors(model, "TVbo with holes", blocks)
        for model in ("ammi", "gge")
        for blocks in (False, True)
    ),
    _score_errors("ammi", "maize"),
    _slope_errors("TVbo with holes", blocks=True),
    _slope_errors("digby"),
    Case(
        "the combined ANOVA in blocks, TVbo with holes",
        data=lambda: {"d": tvbo_with_holes()},
        r="""
            table <- anova(lm(terms(y ~ col + col:rep + row + row:col, keep.order = TRUE), d))
            list(SS = table[["Sum Sq"]], Df = table$Df, F = table[["F value"]][2:4])""",
        python=_combined,
        fields={"SS": tol.CLOSED_FORM, "Df": tol.EXACT, "F": tol.CLOSED_FORM},
    ),
    Case(
        "scaled gge, TVbo",
        data=lambda: {"d": tvbo()},
        r="""
            found <- prcomp(tapply(d$y, d[c("row", "col")], mean), scale. = TRUE, rank. = 3)
            list(x = unname(found$x), rotation = unname(found$rotation))""",
        python=_scaled_gge,
        fields={"x": tol.CLOSED_FORM.up_to_sign(), "rotation": tol.CLOSED_FORM.up_to_sign()},
    ),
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
