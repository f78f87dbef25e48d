"""asca's level, the coverage of its intervals and its naming of an outlier, on simulated data."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy import asca, permutation_test
from multanova import MultanovaWarning

MIXED = "~ time * arm + (1|id)"
TERMS = ["time", "arm", "time:arm"]


def trial(generator: np.random.Generator, lost: int = 8) -> pd.DataFrame:
    """Arms of 9 and 5 subjects at four times, of which `lost` visits are missed; the first visit never is."""
    rows = [(f"s{k}", "ab"[k >= 9], f"t{time}") for k in range(14) for time in range(4)]
    design = pd.DataFrame(rows, columns=["id", "arm", "time"])
    while True:
        kept = design.drop(generator.choice(np.flatnonzero(design.time != "t0"), lost, replace=False))
        if pd.crosstab(kept.arm, kept.time).min(axis=None) >= 2:
            return kept.reset_index(drop=True)


def effect_columns(design: pd.DataFrame) -> dict[str, np.ndarray]:
    time, arm = design.time.str[1].astype(int).to_numpy() - 1.5, np.where(design.arm == "a", 1.0, -1.0)
    return {"time": time, "arm": arm, "time:arm": time * arm}


def errors(design: pd.DataFrame, count: int, generator: np.random.Generator) -> np.ndarray:
    """Correlated variables, whose subject SDs run from 0 to 3 times the residual one."""
    subject = pd.factorize(design.id)[0]
    shared = [generator.normal(size=(count, n)) + generator.normal(size=n) / 2 for n in (14, len(design))]
    return np.asarray(np.linspace(0, 3, count)[:, None] * shared[0][:, subject] + shared[1])


def null_p_values(null: str, runs: int, missing: float = 0.0, count: int = 30) -> np.ndarray:
    """The other two terms have strong effects."""
    generator, found = np.random.default_rng(0), []
    for _ in range(runs):
        design = trial(generator)
        values = errors(design, count, generator)
        for term, column in effect_columns(design).items():
            values += (term != null) * 2 * np.outer(generator.normal(size=count), column)
        values[generator.random(values.shape) < missing] = np.nan
        found.append(asca(MIXED, values, design).test(99, rng=generator).pvalue[null])
    return np.array(found)


def coverage(model: str, term: str, runs: int, nsim: int = 200) -> tuple[float, float]:
    """Of the first component's scores and loadings, for 12 variables."""
    generator, hits = np.random.default_rng(0), []
    loadings = np.linspace(-0.3, 1, 12) / np.linalg.norm(np.linspace(-0.3, 1, 12))
    for _ in range(runs):
        design = trial(generator)
        columns = effect_columns(design)
        effect = sum(
            size * columns[name]
            for name, size in zip(TERMS, (2, 6, 1), strict=True)
            if name in term.split(" + ")
        )
        noise = errors(design, 12, generator) if "|" in model else generator.normal(size=(12, len(design)))
        found: Any = asca(model, np.outer(loadings, effect) + noise, design).bootstrap(
            term, nsim, ncomp=1, rng=generator
        )
        sign = np.sign(loadings @ found.loadings.PC1)
        cells = (
            pd.Series(effect - np.mean(effect))
            .groupby([design[name] for name in found.scores.index.names])
            .first()
        )
        truths = {"scores": sign * cells.to_numpy(), "loadings": sign * loadings}
        hits.append(
            [
                np.mean((t >= found[f"{p}_lower"].PC1) & (t <= found[f"{p}_upper"].PC1))
                for p, t in truths.items()
            ]
        )
    scores, loadings_covered = np.mean(hits, axis=0)
    return float(scores), float(loadings_covered)


def outlier_runs(size: float, count: int, runs: int) -> pd.DataFrame:
    """Cells of 8, 2, 2 and 8 with no effect; sample 8, in a cell of two, is `size` times as noisy."""
    design = pd.DataFrame(
        np.repeat([[*"au"], [*"av"], [*"bu"], [*"bv"]], [8, 2, 2, 8], axis=0), columns=[*"AB"]
    )
    generator, rows = np.random.default_rng(0), []
    for _ in range(runs):
        values = generator.normal(size=(count, 20)) * np.where(np.arange(20) == 8, size, 1)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            p = permutation_test("~ A * B", values, design, 99, rng=generator).pvalue["A:B"]
        named = [str(w.message) for w in caught if "carries A:B" in str(w.message)]
        rows.append((p <= 0.05, bool(named), any("'8'" in message for message in named)))
    return pd.DataFrame(rows, columns=["rejected", "warned", "named"])


def main() -> None:
    warnings.simplefilter("ignore", MultanovaWarning)
    for missing in (0.0, 0.1):
        levels = {term: float(np.mean(null_p_values(term, 1000, missing) <= 0.05)) for term in TERMS}
        print(f"rejected at 5%, {missing:.0%} of the values missing:", levels)
    for model, term in [(MIXED, "arm"), (MIXED, "time + time:arm"), ("~ time * arm", "time + time:arm")]:
        print(f"95% intervals of {term} in {model} (scores, loadings):", coverage(model, term, 200))
    for size, count in [(1, 3), (1, 100), (4, 3), (4, 100), (10, 10)]:
        runs = outlier_runs(size, count, 300)
        named = runs.named[runs.rejected].mean()
        print(
            f"outlier x{size}, {count} variables:",
            runs.mean().round(3).to_dict(),
            f"named if rejected: {named:.2f}",
        )


if __name__ == "__main__":
    main()
