"""Simulated trials behind the biadditive tutorial's figures: `python -m benchmarks.studies.biadditive`."""

import numpy as np
import pandas as pd

from mummpy import biadditive

GENOTYPES, ENVIRONMENTS, BLOCKS, LOST = 15, 8, 3, 0.1


def _trial(table: np.ndarray, sigma: float, generator: np.random.Generator) -> pd.DataFrame:
    block, row, col = np.indices((BLOCKS, *table.shape)).reshape(3, -1)
    effects = generator.normal(size=(BLOCKS, ENVIRONMENTS))
    y = table[row, col] + (effects - effects.mean(axis=0))[block, col] + generator.normal(0, sigma, len(row))
    data = pd.DataFrame({"y": y, "gen": row, "env": col, "rep": block})
    return data[generator.random(len(data)) >= LOST]


def coverage(model: str, sigma: float, nsim: int = 1000) -> dict[str, float]:
    """Of 95% intervals in a fit of rank 2, where the singular values are 8 and 4."""
    generator = np.random.default_rng(1)
    draws = (generator.normal(size=(count, 2)) for count in (GENOTYPES, ENVIRONMENTS))
    left, right = (np.linalg.qr(draw - draw.mean(axis=0))[0] for draw in draws)
    scores, sizes = [], []
    for _ in range(nsim):
        data = _trial(left * [8, 4] @ right.T, sigma, generator)
        fit = getattr(biadditive, model)("y", "gen", "env", data, 2, block="rep", starts=2)
        # A term's sign is arbitrary.
        signs = np.sign((fit.row_scores.to_numpy() * left).sum(axis=0))
        limits = fit.confint()
        sizes.append(limits["lower"][["PC1", "PC2"]].le([8, 4]) & limits["upper"][["PC1", "PC2"]].ge([8, 4]))
        for factor, truth in ("gen", left), ("env", right):
            own = limits.loc[[f"PC{k} {factor} {level}" for level in range(len(truth)) for k in (1, 2)]]
            scores += list(
                own["lower"].le((truth * signs).ravel()) & own["upper"].ge((truth * signs).ravel())
            )
    return {"scores": float(np.mean(scores)), "singular values": float(np.mean(sizes))}


def slope_test_level(nsim: int = 1000) -> float:
    """At 5%, where all slopes are 1."""
    generator = np.random.default_rng(2)
    table = np.add.outer(generator.normal(size=GENOTYPES), generator.normal(0, 2, ENVIRONMENTS))
    fits = (
        biadditive.finlay_wilkinson("y", "gen", "env", _trial(table, 1.0, generator), block="rep")
        for _ in range(nsim)
    )
    return float(np.mean([fit.slope_test()["Pval"] <= 0.05 for fit in fits]))


def main() -> None:
    for model in "ammi", "gge":
        for sigma in 0.5, 1.5:
            print(f"{model}, error SD {sigma}: coverage {coverage(model, sigma, 500)}")
    print(f"level of the slope test: {slope_test_level(500):.3f}")


if __name__ == "__main__":
    main()
