"""Coverage and levels of GEMANOVA's intervals and tests, on the simulated beef design."""

import warnings

import numpy as np
import pandas as pd

from gemanovapy import gemanova, simulate_beef
from multanova import MultanovaWarning

PRODUCT = "Mult(storage, temp, light, oxygen)"
MODEL = f"colour ~ {PRODUCT} + muscle"


def coverage(n_sets: int) -> pd.DataFrame:
    """For each data set, whether each 95% interval contains the truth: effects, then the mean of cells."""
    whole = simulate_beef(810, 0)
    truth, cells, rows = gemanova(MODEL, whole, rng=1).coef(), whole[::41], []
    for seed in range(n_sets):
        fit = gemanova(MODEL, simulate_beef(rng=seed), rng=seed)
        limits, band = fit.confint(), fit.predict(cells, interval="confidence")
        in_band = cells["colour"].between(band["lwr"], band["upr"]).rename(lambda row: f"cell {row}")
        rows.append(pd.concat([truth.between(limits["lower"], limits["upper"]), in_band]))
    return pd.DataFrame(rows)


def f_test_p_values(n_sets: int) -> pd.DataFrame:
    """Oxygen has no effect, nor has `muscle` once its true effects are taken out, nor a second product."""
    muscle = gemanova(MODEL, simulate_beef(810, 0), rng=1).effects["muscle"]["muscle"].to_numpy()
    pairs = {
        "oxygen in the product": ("colour ~ Mult(storage, temp, light) + muscle", MODEL),
        "muscle": (f"colour ~ {PRODUCT}", MODEL),
        "a whole product": (MODEL, f"{MODEL} + Mult(storage, muscle)"),
    }
    rows = []
    for seed in range(n_sets):
        data = simulate_beef(rng=seed)
        data["colour"] -= muscle[data["muscle"].cat.codes]
        with warnings.catch_warnings(action="ignore", category=MultanovaWarning):
            fits = {
                text: gemanova(text, data, rng=seed) for text in {t for pair in pairs.values() for t in pair}
            }
            rows.append({name: fits[a].anova(fits[b])["Pr(>F)"].iloc[1] for name, (a, b) in pairs.items()})
    return pd.DataFrame(rows)


def permutation_p_values(n_sets: int, nsim: int = 19) -> pd.DataFrame:
    """Only oxygen has no effect."""
    fits = (gemanova(MODEL, simulate_beef(rng=seed), rng=seed) for seed in range(n_sets))
    return pd.DataFrame([fit.permutation_test(nsim, rng=10**6 + k)["p.value"] for k, fit in enumerate(fits)])


def main() -> None:
    covered = coverage(2000).mean()
    is_cell = np.asarray(covered.index.str.startswith("cell"))
    for name, shares in ("effects", covered[~is_cell]), ("cells", covered[is_cell]):
        print(f"Coverage of {len(shares)} {name}, 2,000 data sets: {shares.min():.1%} to {shares.max():.1%}")
    print("F tests at 5%, 1,000 data sets:", (f_test_p_values(1000) <= 0.05).mean(), sep="\n")
    print("Permutation tests at 5%, 500 data sets:", (permutation_p_values(500) <= 0.05).mean(), sep="\n")


if __name__ == "__main__":
    main()
