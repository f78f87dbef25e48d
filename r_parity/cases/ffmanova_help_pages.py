"""The calls that the examples on R's help pages make, each beside its Python twin."""

from typing import Any

import numpy as np
import pandas as pd

from ffmanovapy import ffAnova, ffmanova, fixModelMatrix, matlabColon, predict, stdize
from multanova.rbase import lm, rnorm, set_seed
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._ffmanova import (
    ANOVA,
    DRESSING_SURFACE,
    FIT,
    PREDICTION,
    R_ROUNDING,
    ROTATION,
    case,
    dressing,
    with_fixed_signs,
)

R_ANOVA_DATA = """
set.seed(123); a <- rep(c(0, 10, 1), each = 3); b <- seq_along(a); y <- a + rnorm(9) / 10
A <- paste(a); a100 <- 100 + a; b100 <- 100 + b
"""
R_PREDICT_DATA = """
set.seed(1); x1 <- seq(6); x2 <- 100 * (1 + (x1 > 3)); y1 <- x1 + rnorm(6) / 10; y2 <- y1 + x2 + rnorm(6) / 10
"""


def anova_variables() -> dict[str, Any]:
    set_seed(123)
    a, b = np.repeat([0, 10, 1], 3), np.arange(1, 10)
    return {"a": a, "b": b, "y": a + rnorm(9) / 10, "A": a.astype(str), "a100": 100 + a, "b100": 100 + b}


def anova_case(formula: str, through_lm: bool = False) -> Case:
    def twin() -> pd.DataFrame:
        return ffAnova(lm(formula, anova_variables())) if through_lm else ffAnova(formula, anova_variables())

    r = f"ffAnova(lm({formula}))" if through_lm else f"ffAnova({formula})"
    return case(r, R_ANOVA_DATA + r, twin, ANOVA)


def predict_case(name: str, newdata: dict[str, Any] | None, combinations: Any = None) -> Case:
    def twin(new: Any, weights: Any) -> Any:
        set_seed(1)
        # The formula finds these here, and so would predict, if it looked for what newdata lacks.
        x1, x2 = np.arange(1, 7), np.repeat([100, 200], 3)
        y1 = x1 + rnorm(6) / 10
        y2 = y1 + x2 + rnorm(6) / 10  # noqa: F841
        return predict(ffmanova("cbind(y1, y2) ~ x1 + x2"), new, weights)

    return case(
        f"predict: {name}",
        R_PREDICT_DATA
        + "predict(ffmanova(cbind(y1, y2) ~ x1 + x2), new, if (length(weights)) as.matrix(weights))",
        twin,
        PREDICTION,
        lambda: {"new": newdata and pd.DataFrame(newdata), "weights": combinations},
    )


def dressing_case(formula: str, stand: bool = True) -> Case:
    r = f"ffmanova({formula}, d, stand = {str(stand).upper()})"
    return case(r, r, lambda d: ffmanova(formula, d, stand=stand), FIT, dressing)


def rotation_case(name: str, nSim: Any) -> Case:
    """Rounding decides the signs of the four hypothesis observations of `day`, so it is compared apart."""

    def twin(d: Any, nSim: Any) -> dict[str, Any]:
        set_seed(1)
        fit = ffmanova(f"rheo ~ {DRESSING_SURFACE}", nSim=nSim, data=d)
        others = {name: fit[name].drop("day") for name in ("pAdjusted", "pAdjFDR")}
        return dict(fit) | others | {"day": with_fixed_signs(fit, [7], 99)}

    r = f"""set.seed(1); fit <- ffmanova(rheo ~ {DRESSING_SURFACE}, nSim = nSim, data = d)
        for (name in c("pAdjusted", "pAdjFDR")) fit[[name]] <- fit[[name]][fit$termNames != "day", ]
        fit$day <- with_fixed_signs(fit, which(fit$termNames == "day"), 99)
        fit"""
    fields = FIT | ROTATION | {"day": tol.EXACT}
    return case(f"ffmanova: {name}", R_ROUNDING + r, twin, fields, lambda: dressing() | {"nSim": nSim})


def standardised() -> dict[str, Any]:
    set_seed(1)
    A = rnorm(15, mean=1).reshape(3, 5).T
    return {"both": stdize(A), "as_scale": stdize(A), "uncentred": stdize(A, center=False)}


POWERS = "y ~ a + b + a:b + a:c + I(a^2) + I(a^3) + I(a^2):b"
DIFFERENCE = np.array([[-1, 1]])

CASES = [
    dressing_case("visc ~ (factor(press) + factor(stab) + factor(emul))^2 + day"),
    dressing_case(f"visc ~ {DRESSING_SURFACE}"),
    dressing_case(f"pvol ~ {DRESSING_SURFACE}", stand=False),
    rotation_case("99 rotations", 99),
    rotation_case("9999 rotations of one term", [0] * 5 + [9999] + [0] * 5),
    *(
        anova_case(formula)
        for formula in ("y ~ A * b", "y ~ A * b100", "y ~ a + I(a^2)", "y ~ (a + I(a^2)) * b")
    ),
    *(
        anova_case(f, through_lm=True)
        for f in ("y ~ A * b", "y ~ A * b100", "y ~ a + I(a^2)", "y ~ a100 + I(a100^2)")
    ),
    case(
        "ffAnova with a data frame",
        R_ANOVA_DATA + "ffAnova(y ~ A * b, data.frame(y, A, b))",
        lambda: ffAnova("y ~ A * b", pd.DataFrame(anova_variables())),
        ANOVA,
    ),
    predict_case("the fitted rows", None),
    predict_case("two fitted rows", {"x1": [1, 5], "x2": [100, 200]}),
    predict_case("a new row", {"x1": [1, 5], "x2": 100}),
    predict_case("at the mean", {"x1": [1, 5], "x2": 150}),
    predict_case("NA", {"x1": [1, 5], "x2": np.nan}),
    predict_case("absent", {"x1": [1, 5]}),
    predict_case("the first slope", {"x1": [1, 2]}, DIFFERENCE),
    predict_case("the second slope", {"x2": [101, 102]}, DIFFERENCE),
    predict_case(
        "both slopes",
        {"x1": [1, 2, 1, 1], "x2": [100, 100, 101, 102]},
        pd.DataFrame(np.kron(np.eye(2), DIFFERENCE), ["x1", "x2"]),
    ),
    case(
        "fixModelMatrix",
        f"list(value = fixModelMatrix(attr(terms({POWERS}), 'factors')))",
        lambda: {"value": fixModelMatrix(POWERS)},
        {"value": tol.EXACT},
    ),
    case(
        "matlabColon",
        "list(up = matlabColon(3, 5), down = matlabColon(3, 1))",
        lambda: {"up": matlabColon(3, 5), "down": matlabColon(3, 1)},
        {"up": tol.EXACT, "down": tol.EXACT},
    ),
    case(
        "stdize",
        "set.seed(1); A <- array(rnorm(15, 1), c(5, 3))\n"
        "list(both = stdize(A), as_scale = scale(A), uncentred = stdize(A, center = FALSE))",
        standardised,
        dict.fromkeys(["both", "as_scale", "uncentred"], tol.CLOSED_FORM),
    ),
]
