"""What the ffmanova cases share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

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

# Seeded rotations depend on the signs of the residuals' singular vectors, which rounding can turn, in R too.
# The first column of the error observations shows whether both sides took the same.
R_SIGNS = (
    "errors <- fit$ffModel$errorObs; fit$signs <- t((if (is.list(errors)) errors[[1]] else errors)[, 1])"
)
SIGNS = {"signs": tol.CLOSED_FORM.up_to_sign()}


def error_signs(fit: Any) -> dict[str, np.ndarray]:
    errors = fit.ffModel.errorObs
    return {"signs": (errors["errorObs"] if isinstance(errors, dict) else errors)[:, :1].T}


def same_signs(ours: Callable[[str], np.ndarray], theirs: Callable[[str], np.ndarray]) -> bool:
    return bool((ours("signs") * theirs("signs") > 0).all())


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
