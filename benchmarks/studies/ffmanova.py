"""The level of the 50-50 and rotation tests, and the standard errors of adjusted means, on simulated data."""

import warnings

import numpy as np
import pandas as pd

from ffmanovapy import ffmanova, ffmanovatest, rotationtest
from multanova import MultanovaWarning

RESPONSES = 8


def panel(
    generator: np.random.Generator, runs: int, lost: int, picture_effect: float = 3.0
) -> dict[str, object]:
    """8 assessors score 3 sets with 4 pictures. Sets have no effect; assessors and their plots are random.

    The runs stand side by side in Y, so that one fit serves them all.
    """
    assessor, tv, picture = np.indices((8, 3, 4)).reshape(3, -1)
    mixing = generator.normal(size=(RESPONSES, RESPONSES)) * 0.75 ** np.arange(RESPONSES)[:, None]
    assessors, plots, errors = (generator.normal(size=(n, runs, RESPONSES)) @ mixing for n in (8, 24, 96))
    values = (2 * assessors[assessor] + plots[3 * assessor + tv] + errors).reshape(96, -1)
    values += picture_effect * (picture[:, None] - 1.5)
    kept = np.sort(generator.permutation(96)[lost:])
    factors = {"Assessor": assessor, "TVset": tv, "Picture": picture}
    return {name: pd.Categorical(codes[kept]) for name, codes in factors.items()} | {"Y": values[kept]}


def rejections(data: dict[str, object], formula: str, term: str) -> np.ndarray:
    """For each run, whether the 50-50 test and the rotation test of any response reject at 5%."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some terms fall in several strata", MultanovaWarning)
        fit = ffmanova(formula, data, stand=False)
    errors = fit.ffModel.errorObs if fit.strata is None else fit.ffModel.errorObs[fit.stratum[term]]
    hypothesis = fit.ffModel.hypObs[fit.termNames.tolist().index(term)]
    runs = zip(*(np.hsplit(rows, rows.shape[1] // RESPONSES) for rows in (hypothesis, errors)), strict=True)
    tests = [
        (ffmanovatest(H, E, stand=True).pA, rotationtest(H, E, 39, dispsim=False, rng=seed).pAdjusted.min())
        for seed, (H, E) in enumerate(runs)
    ]
    return np.array(tests) <= 0.05


def error_ratios(data: dict[str, object], variables: list[str]) -> np.ndarray:
    """For each adjusted mean, the mean of Std² over the variance that it has where no term has an effect."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some terms fall in several strata", MultanovaWarning)
        means = ffmanova("Y ~ TVset * Picture + Error(Assessor/TVset)", data).adjusted_means(variables)
    return np.asarray((means["Std"] ** 2).mean(axis=1) / (means["Mean"] ** 2).mean(axis=1))


def approximate_level(
    generator: np.random.Generator, df: int, df_error: int, responses: int, runs: int
) -> float:
    """Of the F approximation, with independent responses."""
    rows = generator.normal(size=(runs, df + df_error, responses))
    return float(np.mean([ffmanovatest(run[:df], run[df:], stand=True).pA <= 0.05 for run in rows]))


def main() -> None:
    generator, fixed = np.random.default_rng(0), "Y ~ TVset * Picture"
    print("Rejections at 5% in 4,000 runs: 50-50 test, rotation test")
    for formula, lost in (
        (f"{fixed} + Assessor", 0),
        (f"{fixed} + Error(Assessor/TVset)", 0),
        (f"{fixed} + Error(Assessor/TVset)", 5),
    ):
        for term in ("TVset", "TVset:Picture"):
            found = np.vstack([rejections(panel(generator, 400, lost), formula, term) for _ in range(10)])
            print(f"{formula}, {lost} rows lost, {term}: {found.mean(axis=0).round(3)}")
    ratios = error_ratios(panel(generator, 4000, 12, 0.0), ["TVset", "Picture"])
    print(f"Std² over the true variance, 12 rows lost: {ratios.min():.3f} to {ratios.max():.3f}")
    for responses in 5, 24, 100:
        level = approximate_level(np.random.default_rng(0), 5, 35, responses, 6000)
        print(f"Level with 5 and 35 df and {responses} independent responses, in 6,000 runs: {level:.3f}")


if __name__ == "__main__":
    main()
