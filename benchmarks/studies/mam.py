"""The level and coverage of the Mixed Assessor Model on simulated panels with lost scores."""

import numpy as np
import pandas as pd

from mummpy import PanelModel, mam

# The two highest products are equal, and far from the rest: their difference is the hardest null.
_MEANS = [2.0, 2.2, 2.5, 3.0, 5.0, 5.0]
_EQUAL, _FURTHEST = "P5 - P6", "P1 - P6"


def incomplete_panels(nsim: int = 2000, lost: float = 0.1) -> pd.Series:
    """10 assessors score 6 products twice, with strong scaling, and this share of the scores is lost."""
    sds = {"sigma": 1.0, "sigma_assessor": 1.0, "sigma_scaling": 0.7, "sigma_disagreement": 0.5}
    scaled, flat = (PanelModel(m, **sds, n_assessors=10, n_replicates=2) for m in (_MEANS, np.zeros(6)))
    rng, rows = np.random.default_rng(1), []
    for _ in range(nsim):
        panels = (model.simulate(rng).sample(frac=1 - lost, random_state=rng) for model in (scaled, flat))
        fit, null = (mam("y", "Product", "Assessor", panel) for panel in panels)
        row = {"level of the product test": null.anova["y"].loc["Product", "Pval"] < 0.05}
        row["level of the post hoc test"] = fit.posthoc["y"].loc[_EQUAL, "Pval"] < 0.05
        for method in ("MAM", "naive"):
            _, lower, upper = fit.confint(method=method).loc[_FURTHEST]
            row[f"coverage, {method}"] = lower <= _MEANS[0] - _MEANS[-1] <= upper
        rows.append(row)
    return pd.DataFrame(rows).mean()


def main() -> None:
    print(pd.DataFrame({f"{lost:.0%} lost": incomplete_panels(lost=lost) for lost in (0.1, 0.3)}).round(3))


if __name__ == "__main__":
    main()
