"""Seeded rotation tests: the p-values, and where the stream is left."""

from typing import Any

import numpy as np

from ffmanovapy import ffmanova, rotationtest, rotationtests
from multanova.rbase import runif, set_seed
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._ffmanova import (
    DRESSING_SURFACE,
    FISH_SURFACE,
    R_ROUNDING,
    ROTATION,
    case,
    dressing,
    fish,
    unless_withheld,
    with_fixed_signs,
)

SEEDED = ROTATION | {"next": tol.EXACT}


def seeded(name: str, r: str, python: Any, data: Any, fields: Any = SEEDED, thin: int = 1) -> Case:
    def twin(**given: Any) -> dict[str, Any]:
        set_seed(7)
        return dict(python(**given)) | {"next": runif(2)}

    return case(name, f"set.seed(7); c({r}, list(`next` = runif(2)))", twin, fields, data, thin)


def single(df: int, rows: int, responses: int, df_error: int, simulations: int) -> Case:
    def data() -> dict[str, np.ndarray]:
        rng = np.random.default_rng([df, rows, responses])
        values = rng.normal(size=(df + rows, responses)) + rng.normal(size=(df + rows, 1))
        values[:df] *= np.linspace(1, 3, responses) * np.sqrt(rows / max(rows, df_error))
        return {"H": values[:df], "E": values[df:]}

    return seeded(
        f"rotationtest: {df} df, {rows} rows, {responses} responses, dfE {df_error}, simN {simulations}",
        f"rotationtest(H, E, {simulations}, {df_error}, FALSE)",
        lambda H, E: rotationtest(H, E, simulations, df_error, False),
        data,
        thin=20,
    )


def smooth_curves(stand: bool) -> Case:
    """241 responses and 15 error degrees of freedom, which lets rounding decide signs."""

    def twin(d: Any) -> dict[str, Any]:
        set_seed(7)
        fit = ffmanova(f"pvol ~ {DRESSING_SURFACE}", d, stand, nSim={"press": 199, "stab:emul": 199})
        return dict(fit) | {"fixed_signs": with_fixed_signs(fit, [1, 10], 199), "next": runif(2)}

    r = f"""set.seed(7)
        nSim <- c(0, 199, rep(0, 8), 199)
        fit <- ffmanova(pvol ~ {DRESSING_SURFACE}, d, {str(stand).upper()}, nSim, FALSE, returnY = TRUE)
        fit$fixed_signs <- with_fixed_signs(fit, c(2, 11), 199)
        fit$`next` <- runif(2)
        settled <- withheld(0, function() errors_turn(fit))
        for (name in c("pAdjusted", "pAdjFDR")) fit[[name]] <- fit[[name]] + settled
        fit"""
    fields = SEEDED | {"fixed_signs": tol.EXACT} | unless_withheld("pAdjusted") | unless_withheld("pAdjFDR")
    return case(f"ffmanova: smooth curves, stand = {stand}", R_ROUNDING + r, twin, fields, dressing)


def monte_carlo(d: Any) -> dict[str, Any]:
    fit = ffmanova("Y3 ~ factor(Fish) + factor(Cost)", d, nSim=[0, 1999, 1999], verbose=False, rng=1)
    return dict(fit)


SURFACE = f"Y ~ {FISH_SURFACE}"
CASES = [
    *(single(df, 9, 12, -1, 499) for df in (1, 2, 5)),
    single(1, 1, 4, -1, 99),
    single(3, 40, 3, -1, 99),
    single(1, 6, 5, 6, 0),
    single(2, 10, 5000, -1, 39),
    single(1, 13, 477, -1, 9999),
    # A draw is reused 10 times above 10 dimensions a row, and 100 times above 100.
    *(single(1, 3, 3, df_error, 255) for df_error in (39, 40, 399, 400, 20_000)),
    *(single(2, 3, 3, df_error, 255) for df_error in (48, 49, 498, 499)),
    seeded(
        "rotationtest: the defaults",
        "rotationtest(H, E)",
        lambda H, E: rotationtest(H, E),
        lambda: {"H": np.array([[2.0, 1, 2, 0]]), "E": np.array([[1.0, 3, 1, 2], [-1, 0.5, -1, 1]])},
    ),
    *(
        seeded(
            f"rotationtest: no {what} degrees of freedom",
            f"rotationtest({r}, 9, dispsim = FALSE)",
            lambda X, rows=rows: rotationtest(X[:rows], X[rows:], 9, dispsim=False),
            lambda: {"X": np.arange(6.0).reshape(2, 3) ** 2},
        )
        for what, r, rows in (("hypothesis", "X[0, ], X", 0), ("error", "X, X[0, ]", 2))
    ),
    seeded(
        "ffmanova: more responses than rows",
        f"ffmanova({SURFACE}, d, nSim = 999, verbose = FALSE)",
        lambda d: ffmanova(SURFACE, d, nSim=999, verbose=False),
        fish,
    ),
    seeded(
        "ffmanova: nSim by term",
        "ffmanova(Y3 ~ Day + Fish * Cost, d, stand = FALSE, nSim = c(0, 99, 0, 499, 9))",
        lambda d: ffmanova("Y3 ~ Day + Fish * Cost", d, stand=False, nSim=[0, 99, 0, 499, 9]),
        fish,
    ),
    seeded(
        "ffmanova: nSim recycled",
        "ffmanova(Y3 ~ Day + Cost, d, nSim = c(9, 19))",
        lambda d: ffmanova("Y3 ~ Day + Cost", d, nSim=[9, 19]),
        fish,
    ),
    smooth_curves(stand=False),
    smooth_curves(stand=True),
    seeded(
        "rotationtests",
        "rotationtests(ffmanova(Y ~ Day + Cost, d)$ffModel, c(9, 99, 199), FALSE)",
        lambda d: rotationtests(ffmanova("Y ~ Day + Cost", d).ffModel, [9, 99, 199], False),
        fish,
    ),
    case(
        "ffmanova: terms of several degrees of freedom",
        "set.seed(2); fit <- ffmanova(Y3 ~ factor(Fish) + factor(Cost), d, nSim = c(0, 1999, 1999))\n"
        "error <- function(p) sqrt(2 * (p * (1 - p) + 1 / 2000) / 2000)\n"
        "c(fit, list(familywise_se = error(fit$pAdjusted), fdr_se = error(fit$pAdjFDR)))",
        monte_carlo,
        {"pAdjusted": tol.MONTE_CARLO.per("familywise_se"), "pAdjFDR": tol.MONTE_CARLO.per("fdr_se")},
        fish,
    ),
]
