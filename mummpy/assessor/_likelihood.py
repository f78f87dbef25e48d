"""The multiplicative mixed model of a balanced panel."""

import numpy as np

from mummpy.assessor._intervals import Intervals
from mummpy.assessor._panel import Panel


def panel_profile_intervals(panel: Panel, level: float) -> Intervals:
    from mummpy import mumm, pairwise

    assessor, product, _ = np.indices(panel.scores.shape).reshape(3, -1)
    import pandas as pd

    data = {"y": panel.scores.ravel(), "A": pd.Categorical(assessor), "P": pd.Categorical(product)}
    cells = " + (1|A:P)" if panel.scores.shape[-1] > 1 else ""
    fit = mumm(f"y ~ -1 + P + (1|A){cells} + mp(A, P)", data)
    return Intervals(*pairwise(fit, level).to_numpy().T)
