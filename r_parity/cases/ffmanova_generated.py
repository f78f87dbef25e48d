"""200 simulated designs: the table, the single-response tests, seeded rotations and adjusted means."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from ffmanovapy import ffmanova
from multanova.rbase import model_matrix
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._ffmanova import (
    PREDICTION,
    R_SIGNS,
    SIGNS,
    TABLE,
    UNIVARIATE,
    UNNAMED_ROWS,
    case,
    error_signs,
    same_signs,
)

MODELS = [
    "A", "x", "A + B", "A * B", "A * x", "x * z", "A / B", "A:B", "A + A:x", "O * B", "M + A", "M * B",
    "L * x + A", "x + I(x^2) + I(x^3)", "(x + I(x^2)) * B", "(x + z)^2 + I(x^2) + I(z^2)", "(A + B + x)^2",
    "B * x * z", "poly(x, 2) + log(z) * B", "A + x + z + I(x + z)", "A * B - 1", "0 + x * z", "A * x - 1",
    "B:x + I(x^2) + x", "O + A * z + I(z^2)",
]  # fmt: skip
ROTATIONS = 19

R_CODE = """
set.seed({seed})
fit <- ffmanova(Y ~ {model}, d, stand = {stand}, nSim = {rotations}, verbose = FALSE, newdata = new)
signed <- sapply(fit$ffModel$xObj$D, ncol) == 1
fit$stat[!signed, ] <- abs(fit$stat[!signed, ])
fit$pAdjFDR <- fit$pAdjFDR[signed, , drop = FALSE]
fit$pAdjusted <- fit$pAdjusted[signed, , drop = FALSE]
{signs}
fit$complete <- rbind(fit$YnewPred[1, ], fit$YnewStd[1, ])
fit
"""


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
    """Signs and rotations are R's where a term is a single column, which fixes its basis."""
    fit = ffmanova(f"Y ~ {model}", d, stand, ROTATIONS, verbose=False, newdata=new, rng=seed)
    signed = np.array([block.shape[1] == 1 for block in fit.ffModel.xObj.D])
    fit.stat[~signed] = fit.stat[~signed].abs()
    rotations = {"pAdjFDR": fit.pAdjFDR[signed], "pAdjusted": fit.pAdjusted[signed]}
    complete = np.array([fit.YnewPred.iloc[0], fit.YnewStd.iloc[0]])
    return dict(fit) | error_signs(fit) | rotations | {"complete": complete}


def r_has_familywise(ours: Any, theirs: Any) -> bool:
    """R gives NA for a single response."""
    return same_signs(ours, theirs) and theirs("pRaw").shape[1] > 1


def r_has_means(ours: Any, theirs: Any) -> bool:
    """Beside an empty cell, R gives or withholds adjusted means according to the order of the levels."""
    return bool((np.isnan(theirs("YnewPred")) <= np.isnan(ours("YnewPred"))).all())


def generated(seed: int) -> Case:
    model, stand = MODELS[seed % len(MODELS)], seed // len(MODELS) % 2 == 0
    fields = (
        TABLE
        | UNIVARIATE
        | {name: limit.when(r_has_means) for name, limit in PREDICTION.items()}
        | SIGNS
        | {"pAdjFDR": tol.EXACT.when(same_signs), "complete": UNNAMED_ROWS}
    )
    return case(
        f"{seed}: {model}",
        R_CODE.format(seed=seed, model=model, stand=str(stand).upper(), rotations=ROTATIONS, signs=R_SIGNS),
        functools.partial(ours, model=model, stand=stand, seed=seed),
        fields | {"pAdjusted": tol.EXACT.when(r_has_familywise)},
        functools.partial(design, seed),
    )


CASES = [generated(seed) for seed in range(200)]
