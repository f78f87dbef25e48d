"""How often the profile interval of the disagreement SD covers its true value, by ML and by REML.

Run as `python -m benchmarks.studies.mumm`.
"""

import numpy as np
import pandas as pd

from multanova.datasets import load_TVbo
from multanova.rbase import interaction
from mummpy import confint, mumm

MODEL = "y ~ -1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)"
DISAGREEMENT = "Product:Assessor"


def coverage(n_assessors: int, n_panels: int, seed: int = 1) -> dict[str, float]:
    """In panels of 12 products and 2 replicates, simulated from the ML fit to TVbo's colour balance."""
    tv = load_TVbo()
    truth = mumm(MODEL, tv.assign(Product=interaction(tv.TVset, tv.Picture), y=tv.Colourbalance))
    means, (cell_sd, assessor_sd, slope_sd, error_sd) = truth.par_fix.to_numpy(), truth.sigmas
    shared = truth.est_cor.item() * assessor_sd * slope_sd
    covariance = [[assessor_sd**2, shared], [shared, slope_sd**2]]

    rng, (assessor, product, _) = np.random.default_rng(seed), np.indices((n_assessors, 12, 2)).reshape(3, -1)
    panel = pd.DataFrame({"Assessor": pd.Categorical(assessor), "Product": pd.Categorical(product)})
    covered = {"ML": 0, "REML": 0}
    for _ in range(n_panels):
        intercepts, slopes = rng.multivariate_normal([0, 0], covariance, n_assessors, method="cholesky").T
        y = means[product] + intercepts[assessor] + slopes[assessor] * (means - means.mean())[product]
        y += rng.normal(0, cell_sd, (n_assessors, 12))[assessor, product] + rng.normal(0, error_sd, len(y))
        for method in covered:
            lower, upper = confint(mumm(MODEL, panel.assign(y=y), REML=method == "REML"), DISAGREEMENT).iloc[
                0
            ]
            covered[method] += bool(lower <= cell_sd <= upper)
    return {method: count / n_panels for method, count in covered.items()}


def main(n_panels: int = 2000) -> None:
    print(f"Coverage of the 95% interval of the disagreement SD in {n_panels:,} simulated panels")
    for n_assessors in (8, 5):
        shares = coverage(n_assessors, n_panels)
        print(f"{n_assessors} assessors:", ", ".join(f"{name} {share:.1%}" for name, share in shares.items()))


if __name__ == "__main__":
    main()
