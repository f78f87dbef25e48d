"""Ready-made cases: give a formula and your data, and the R side and the fields are filled in."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ffmanovapy import ffmanova
from lmdmepy import lmdme
from multanova._public import public
from multanova.formula import parse_terms, quote_name
from multanova.rbase import model_matrix
from mummpy import mumm
from r_parity import tolerances as tol
from r_parity._case import Case, TwoSided
from r_parity._values import without_polars

Data: TypeAlias = pd.DataFrame | Mapping[str, Any]

# An objective this close to the optimum lies within 1e-3 standard errors of it: (1e-3)² / 2.
_SAME_OPTIMUM = 5e-7

# The three packages crash on back-quoted names, and mumm and lmdme on calls such as factor(x). So R fits
# plain columns v1_, v2_, ..., and `named()` puts the formula's own words back into the labels.
_R_PLAIN_COLUMNS = """
operators <- c("~", "+", "-", "*", ":", "/", "^", "%in%", "(", "|", "mp")
variables <- list()
column <- function(x, data) {
  text <- paste(deparse(x, 500, backtick = TRUE), collapse = "")
  variables[[text]] <<- eval(x, data, globalenv())
  as.name(sprintf("v%d_", match(text, names(variables))))
}
plain <- function(x, data, calls = TRUE) {
  if (is.call(x) && (!calls || deparse(x[[1]])[1] %in% operators)) {
    return(as.call(c(x[[1]], lapply(x[-1], plain, data, calls))))
  }
  is_odd_name <- is.name(x) && as.character(x) %in% names(data) && make.names(x) != as.character(x)
  if (is_odd_name || calls && is.language(x)) column(x, data) else x
}
parsed <- function(text, data) {
  model <- as.formula(text)
  if ("." %in% all.vars(model)) stats::formula(terms(model, data = data)) else model
}
columns <- function() setNames(variables, sprintf("v%d_", seq_along(variables)))
as_frame <- function(x) structure(x, class = "data.frame", row.names = seq_len(NROW(x[[1]])))
named <- function(labels) {
  found <- gregexpr("(?<![[:alnum:]._])v[0-9]+_", labels, perl = TRUE)
  regmatches(labels, found) <- lapply(regmatches(labels, found), function(v) {
    ifelse(v %in% names(columns()), names(variables)[match(v, names(columns()))], v)
  })
  labels
}
"""

# mumm also crashes on text, integer groups and NA, and misfits ordered groups and unused levels.
_R_MUMM = f"""{_R_PLAIN_COLUMNS}
model <- parsed(formula, data)
model <- eval(call("~", column(model[[2]], data), plain(model[[3]], data)))
grouping <- names(variables) %in% groups
variables[grouping] <- lapply(variables[grouping], factor, ordered = FALSE)
d <- na.omit(as_frame(columns()))
d[] <- lapply(d, function(x) if (is.character(x) || is.factor(x)) factor(x) else x)
fit <- mumm(model, d, cor = cor)
list(objective = fit$objective, nobs = fit$nobs, df = fit$df,
     par_fix = setNames(fit$par_fix, named(names(fit$par_fix))),
     se = sqrt(diag(fit$sdreport$cov.fixed))[seq_along(fit$par_fix)])
"""
_R_FFMANOVA = f"""{_R_PLAIN_COLUMNS}
model <- eval(plain(parsed(formula, data), data, calls = FALSE))
fit <- ffmanova(model, c(as.list(data), columns()), stand = stand)
fit$termNames <- named(fit$termNames)
lapply(fit, function(x) {{
  if (!is.null(names(x))) names(x) <- named(names(x))
  if (!is.null(rownames(x))) rownames(x) <- named(rownames(x))
  if (!is.null(colnames(x))) colnames(x) <- gsub("^`|`$", "", named(colnames(x)))
  x
}})
"""
_R_LMDME = f"""{_R_PLAIN_COLUMNS}
model <- eval(plain(parsed(model, design), design))
fit <- lmdme(model, as.matrix(data), as_frame(columns()), Bayes = Bayes)
sapply(c("coefficients", "residuals", "p.values", "F.p.values"), simplify = FALSE, function(name) {{
  setNames(slot(fit, name), named(names(slot(fit, name))))
}})
"""

# Recordings in format 1 came from earlier snippets, which gave the same fields.
FORMAT_1_FINGERPRINTS = {_R_MUMM: "cff9ab9622df", _R_FFMANOVA: "168fdbd26308", _R_LMDME: "70388f10e1d1"}

# TMB loses its digits where a correlation is within 1e-9 of 1, which t / sqrt(1 + t²) is beyond this t.
_LARGEST_T = 2e4


def _our_parameters(fit: Any) -> np.ndarray:
    par = fit.par
    return np.where(par.index == "transf_rho", par.clip(-_LARGEST_T, _LARGEST_T), par)


MUMM_TWO_SIDED = TwoSided(
    field="objective",
    r_parameters=f"""limit <- ifelse(names(fit$par) == "transf_rho", {_LARGEST_T}, Inf)
        pmax(pmin(fit$par, limit), -limit)""",
    r_objective="as.vector(fit$obj$fn(par))",
    our_parameters=_our_parameters,
    our_objective=lambda fit, par, **_: fit.obj.fn(par),
)


def _objective_of_the_case(
    fit: Any, par: np.ndarray, formula: str, data: Data, cor: bool, groups: Any
) -> float:
    """From the case's own formula and data, so that even an old recording exposes a twin that fits others."""
    return float(mumm(formula, data, cor).obj.fn(par))


def _same_optimum(ours: Callable[[str], np.ndarray], theirs: Callable[[str], np.ndarray]) -> bool:
    return bool(abs(ours("objective") - theirs("objective")).max() <= _SAME_OPTIMUM)


@public
def mumm_case(formula: str, data: Data, cor: bool = True, *, name: str | None = None) -> Case:
    """`mumm` beside R's: the objective, the counts, and the fixed effects where both reach one optimum.

    Both sides also evaluate the objective at each other's parameters. R gets the data with complete
    rows, plain factors and plain names, which it needs in order not to crash.

    Args:
        formula: As for `mumm`. R evaluates it too.
        data: A pandas or polars DataFrame, or a mapping of columns.
        cor: As for `mumm`.
        name: The case's name; by default the formula.
    """
    groups = parse_terms(
        formula, map(quote_name, without_polars(data)), specials=("|", "mp")
    ).grouping_variables
    return Case(
        name or formula,
        packages=["mumm"],
        data={"formula": formula, "data": data, "cor": cor, "groups": sorted(groups)},
        r=_R_MUMM,
        python=lambda formula, data, cor, groups: mumm(formula, data, cor),
        fields={
            "objective": tol.OBJECTIVE,
            "nobs": tol.EXACT,
            "df": tol.EXACT,
            "par_fix": tol.ESTIMATE.per("se").when(_same_optimum),
        },
        two_sided=replace(MUMM_TWO_SIDED, our_objective=_objective_of_the_case),
    )


@public
def ffmanova_case(formula: str, data: Data, stand: bool = True, *, name: str | None = None) -> Case:
    """`ffmanova` beside R's: the 50-50 MANOVA table and each response's tests.

    Args:
        formula: As for `ffmanova`. R evaluates it too.
        data: A pandas or polars DataFrame, or a mapping of columns and matrices.
        stand: As for `ffmanova`.
        name: The case's name; by default the formula.
    """
    return Case(
        name or formula,
        packages=["ffmanova"],
        data={"formula": formula, "data": data, "stand": stand},
        r=_R_FFMANOVA,
        python=ffmanova,
        fields={
            **dict.fromkeys(["termNames", "df", "df_om", "nPC", "nBU"], tol.EXACT),
            **dict.fromkeys(["exVarSS", "exVarPC", "exVarBU", "stat"], tol.CLOSED_FORM),
            **dict.fromkeys(["pValues", "pRaw"], tol.P_VALUE),
        },
    )


@public
def lmdme_case(
    model: str, data: Any, design: pd.DataFrame, Bayes: bool = False, *, name: str | None = None
) -> Case:
    """`lmdme` beside R's: every term's coefficients, residuals and p-values.

    Args:
        model: As for `lmdme`. R evaluates it too.
        data: Variables x samples: an array or a DataFrame.
        design: A pandas or polars DataFrame with a row for each sample.
        Bayes: As for `lmdme`.
        name: The case's name; by default the model.
    """
    # R numbers unnamed rows from 1, and pandas from 0.
    closed_form, p_value = tol.CLOSED_FORM.by_position(), tol.P_VALUE.by_position()
    return Case(
        name or model,
        packages=["lmdme"],
        data={"model": model, "data": data, "design": design, "Bayes": Bayes},
        r=_R_LMDME,
        python=lmdme,
        fields={
            **dict.fromkeys(["coefficients", "residuals"], closed_form),
            **dict.fromkeys(["p.values", "F.p.values"], p_value),
        },
    )


@public
def model_matrix_case(formula: str, data: Data, *, name: str | None = None) -> Case:
    """`model_matrix` beside R's: the first thing to try where a fit differs.

    Args:
        formula: As for `model_matrix`. R evaluates it too.
        data: A pandas or polars DataFrame, or a mapping of columns and matrices.
        name: The case's name; by default the formula.
    """
    return Case(
        name or formula,
        data={"formula": formula, "data": data},
        r="X <- model.matrix(as.formula(formula), data); rownames(X) <- NULL; list(matrix = X)",
        python=lambda formula, data: {"matrix": model_matrix(formula, data)},
        fields={"matrix": tol.CLOSED_FORM},
    )
