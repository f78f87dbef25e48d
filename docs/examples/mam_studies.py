"""Repeat the simulation studies of Pødenphant, Truong, Kristensen and Brockhoff (2019): Tables 5, 9 and 12.

"The Mixed Assessor Model and the multiplicative mixed model", Food Quality and Preference 74, 38-48.

    python docs/examples/mam_studies.py [--nsim 1000] [--n-jobs -1] [--seed 1]

Both the paper's figure and ours have a Monte Carlo error, so z is their difference over the error of that
difference.
"""

import argparse
from collections.abc import Sequence

import numpy as np
import pandas as pd

from multanova.datasets import load_TVbo
from multanova.rbase import interaction, set_seed
from mummpy import PanelModel, coverage_study, mumm, power_study

PAPER_NSIM = 1000
PAPER_LRT_DF = 9
METHODS = ("mumm", "MAM", "naive", "two-way")

# The attribute of TVbo, and the levels of Picture that are kept.
SCENARIOS = {1: ("Dimglasseffect", ["1", "2"]), 2: ("Colourbalance", ["2", "3"]), 3: ("Depth", ["1", "4"])}

TABLES_5_AND_12 = pd.DataFrame(
    {
        "MAM p below two-way's": [96.2, 82.5, 26.9],
        "mumm p below two-way's": [99.1, 63.9, 7.2],
        "two-way at 0.05": [55.8, 66.7, 93.4],
        "MAM at 0.05": [78.0, 75.2, 92.6],
        "mumm at 0.05": [99.2, 77.8, 83.2],
        "joint at 0.05": [91.1, 79.1, 74.5],
        "two-way at 0.01": [43.8, 47.5, 79.1],
        "MAM at 0.01": [72.2, 59.3, 75.5],
        "mumm at 0.01": [98.4, 60.1, 61.2],
        "joint at 0.01": [88.0, 61.4, 45.9],
    },
    index=list(SCENARIOS),
)

TABLE_8 = PanelModel(
    [2.2259, 1.9794, 3.8116, 2.0273, 3.1773, 2.0004, 5.4519, 2.4355, 3.7462, 2.0544, 5.1984, 2.0916],
    sigma=1.3366,
    sigma_assessor=1.1700,
    sigma_scaling=0.9117,
    sigma_disagreement=6.62e-5,
    rho=0.8025,
    n_assessors=8,
    n_replicates=2,
)

TABLE_9 = pd.DataFrame.from_dict(
    {
        "P2 - P6": [95.8, 96.7, 97.8, 99.4],
        "P4 - P6": [96.0, 96.6, 98.3, 99.7],
        "P4 - P10": [94.3, 97.1, 98.3, 99.3],
        "P10 - P12": [95.5, 96.9, 97.9, 99.5],
        "P2 - P4": [95.3, 96.0, 97.6, 99.6],
        "P7 - P12": [93.5, 93.1, 69.4, 79.2],
        "P7 - P10": [93.9, 92.7, 71.7, 79.9],
        "P4 - P7": [93.4, 93.1, 69.5, 80.0],
        "P6 - P7": [94.1, 93.1, 68.3, 77.8],
        "P2 - P7": [93.5, 93.8, 69.5, 78.5],
    },
    orient="index",
    columns=list(METHODS),
)


def beside_paper(ours: pd.Series, paper: pd.Series, nsim: int) -> pd.DataFrame:
    """Two series of percentages, with the standard error of their difference."""
    ours = ours[paper.index]
    pooled = (nsim * ours + PAPER_NSIM * paper) / (nsim + PAPER_NSIM)
    error = np.sqrt(pooled * (100 - pooled) * (1 / nsim + 1 / PAPER_NSIM))
    return pd.DataFrame({"ours": ours, "paper": paper, "MC error": error, "z": (ours - paper) / error})


def power_table(scenario: int, nsim: int, n_jobs: int) -> tuple[pd.DataFrame, int]:
    attribute, pictures = SCENARIOS[scenario]
    data = load_TVbo()
    data["Product"] = interaction(data["TVset"], data["Picture"])
    fit = mumm(
        f"{attribute} ~ -1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)",
        data[data["Picture"].isin(pictures)],
    )
    study = power_study(fit, nsim, lrt_df=PAPER_LRT_DF, n_jobs=n_jobs)
    shares = {f"{test} at {alpha}": power for (test, alpha), power in study.power.stack().items()}
    for test in ("MAM", "mumm"):
        shares[f"{test} p below two-way's"] = (study.pvalues[test] < study.pvalues["two-way"]).mean()
    return beside_paper(100 * pd.Series(shares), TABLES_5_AND_12.loc[scenario], nsim), study.n_failed


def coverage_table(nsim: int, n_jobs: int, methods: Sequence[str] = METHODS) -> tuple[pd.DataFrame, int]:
    # Only the naive interval depends on the adjustment, and the paper's column is that of the adjusted model.
    study = coverage_study(TABLE_8, nsim, methods=methods, adjusted=True, n_jobs=n_jobs)
    paper = TABLE_9[list(methods)].T.stack()
    return beside_paper(100 * study.coverage.T.stack(), paper, nsim), study.n_failed


def show(title: str, table: pd.DataFrame, n_failed: int) -> None:
    print(f"\n{title}, in percent; {n_failed} failed fits")
    print(table.round(1).to_string())
    print(
        f"Largest |z|: {table['z'].abs().max():.1f}; beyond 2: {(table['z'].abs() > 2).sum()} of {len(table)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nsim", type=int, default=PAPER_NSIM, help="simulated data sets for each study")
    parser.add_argument("--n-jobs", type=int, default=-1, help="joblib workers; -1 for all cores")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    set_seed(options.seed)
    for scenario, (attribute, _) in SCENARIOS.items():
        title = f"Tables 5 and 12, data {scenario} ({attribute}): power"
        show(title, *power_table(scenario, options.nsim, options.n_jobs))
    show("Table 9: coverage", *coverage_table(options.nsim, options.n_jobs))


if __name__ == "__main__":
    main()
