"""lmerTest's table of likelihood ratio tests of the random terms."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

RANOVA_TITLE = "ANOVA-like table for random-effects: Single term deletions"


def deletion_table(labels: Sequence[str], deviances: Sequence[float], n_parameters: int) -> pd.DataFrame:
    """`deviances` holds the whole model's, then that without each term."""
    deviance, sizes = np.array(deviances), n_parameters - np.sign(np.arange(len(deviances)))
    statistics = np.maximum(deviance[1:] - deviance[0], 0.0)
    columns = {
        "npar": sizes,
        "logLik": -deviance / 2,
        "AIC": deviance + 2 * sizes,
        "LRT": [np.nan, *statistics],
        "Df": [np.nan, *[1.0] * len(labels)],
        "Pr(>Chisq)": [np.nan, *(math.erfc(math.sqrt(statistic / 2)) for statistic in statistics)],
    }
    return pd.DataFrame(columns, ["<none>", *(f"(1 | {label})" for label in labels)])
