"""Ready-made cases: give a formula and your data, and the R side and the fields are filled in."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ffmanovapy import ffmanova
from lmdmepy import lmdme
from multanova.formula import parse_terms, quote_name
from multanova.rbase import model_matrix
from mummpy import mumm
from r_parity import tolerances as tol
from r_parity._case import Case

Data: TypeAlias = pd.DataFrame | Mapping[str, Any]

# An objective this close to the optimum lies within 1e-3 standard errors of it: (1e-3)² / 2.
_SAME_OPTIMUM = 5e-7

# R's mumm crashes on text, integer groups and NA, and misfits ordered factors and unused levels.
_R_MUMM = """
model <- as.formula(formula)
d <- na.omit(as.data.frame(data)[all.vars(model)])
grouping <- vapply(names(d), function(name) deparse(as.name(name), backtick = TRUE) %in% groups, NA)
d[grouping] <- lapply(d[grouping], factor, ordered = FALSE)
d[] <- lapply(d, function(x) if (is.character(x) || is.factor(x)) factor(x) else x)
fit <- mumm(model, d, cor = cor)
c(unclass(fit), list(se = sqrt(diag(fit$sdreport$cov.fixed))[seq_along(fit$par_fix)]))
"""


def _same_optimum(ours: Callable[[str], np.ndarray], theirs: Callable[[str], np.ndarray]) -> bool:
    return bool(abs(ours("objective") - theirs("objective")).max() <= _SAME_OPTIMUM)


def mumm_case(formula: str, data: Data, cor: bool = True, *, name: str | None = None) -> Case:
    """`mumm` beside R's: the objective, the counts, and the fixed effects where both reach one optimum.

    R gets the data with complete rows and plain factors, which it needs in order not to crash.

    Args:
        formula: As for `mumm`. R evaluates it too.
        data: A pandas DataFrame, or a mapping of columns.
        cor: As for `mumm`.
        name: The case's name; by default the formula.
    """
    groups = parse_terms(formula, map(quote_name, data), specials=("|", "mp")).grouping_variables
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
    )


def ffmanova_case(formula: str, data: Data, stand: bool = True, *, name: str | None = None) -> Case:
    """`ffmanova` beside R's: the 50-50 MANOVA table and each response's tests.

    Args:
        formula: As for `ffmanova`. R evaluates it too.
        data: A pandas DataFrame, or a mapping of columns and matrices.
        stand: As for `ffmanova`.
        name: The case's name; by default the formula.
    """
    return Case(
        name or formula,
        packages=["ffmanova"],
        data={"formula": formula, "data": data, "stand": stand},
        r="ffmanova(as.formula(formula), data, stand = stand)",
        python=ffmanova,
        fields={
            **dict.fromkeys(["termNames", "df", "df_om", "nPC", "nBU"], tol.EXACT),
            **dict.fromkeys(["exVarSS", "exVarPC", "exVarBU", "stat"], tol.CLOSED_FORM),
            **dict.fromkeys(["pValues", "pRaw"], tol.P_VALUE),
        },
    )


def lmdme_case(
    model: str, data: Any, design: pd.DataFrame, Bayes: bool = False, *, name: str | None = None
) -> Case:
    """`lmdme` beside R's: every term's coefficients, residuals and p-values.

    Args:
        model: As for `lmdme`. R evaluates it too.
        data: Variables x samples: an array or a pandas DataFrame.
        design: A pandas DataFrame with a row for each sample.
        Bayes: As for `lmdme`.
        name: The case's name; by default the model.
    """
    # R numbers unnamed rows from 1, and pandas from 0.
    closed_form, p_value = tol.CLOSED_FORM.by_position(), tol.P_VALUE.by_position()
    return Case(
        name or model,
        packages=["lmdme"],
        data={"model": model, "data": data, "design": design, "Bayes": Bayes},
        r="lmdme(as.formula(model), as.matrix(data), design, Bayes = Bayes)",
        python=lmdme,
        fields={
            **dict.fromkeys(["coefficients", "residuals"], closed_form),
            **dict.fromkeys(["p.values", "F.p.values"], p_value),
        },
    )


def model_matrix_case(formula: str, data: Data, *, name: str | None = None) -> Case:
    """`model_matrix` beside R's: the first thing to try where a fit differs.

    Args:
        formula: As for `model_matrix`. R evaluates it too.
        data: A pandas DataFrame, or a mapping of columns and matrices.
        name: The case's name; by default the formula.
    """
    return Case(
        name or formula,
        data={"formula": formula, "data": data},
        r="X <- model.matrix(as.formula(formula), data); rownames(X) <- NULL; list(matrix = X)",
        python=lambda formula, data: {"matrix": model_matrix(formula, data)},
        fields={"matrix": tol.CLOSED_FORM},
    )
