"""Simulated experiments, and a slow, obvious decomposition to check ours against."""

import numpy as np
import pandas as pd
from scipy import stats


def two_way(n_genes=12, seed=0, copies=2):
    """`M` and `design` of a 3 x 3 experiment with effects of time, oxygen and both."""
    generator = np.random.default_rng(seed)
    levels = [["early", "mid", "late"], ["1", "5", "21"], range(copies)]
    design = pd.MultiIndex.from_product(levels, names=["time", "oxygen", "copy"]).to_frame(index=False)
    design["time"] = pd.Categorical(design["time"], levels[0])
    design["oxygen"] = pd.Categorical(design["oxygen"], levels[1])
    design["x"] = generator.normal(size=len(design))
    design["x"] -= design["x"].mean()
    cells = np.repeat(generator.normal(size=(n_genes, 9)), copies, axis=1)
    values = 8 + cells + 0.5 * generator.normal(size=cells.shape)
    M = pd.DataFrame(values, [f"g{i}" for i in range(n_genes)], [f"s{i}" for i in range(len(design))])
    return M, design


def indicators(design, *names):
    """A column for each combination that occurs; the first factor varies fastest."""
    cells = design.groupby(list(names[::-1]), observed=True).ngroup().to_numpy()
    return np.eye(cells.max() + 1)[cells]


def stepwise(y, matrices):
    """For one gene, each step's coefficients, residuals, t p-values and F p-value, the intercept's first."""
    y, steps = np.asarray(y, dtype=float), []
    seen = ~np.isnan(y)
    for matrix in [np.ones((len(y), 1)), *matrices]:
        matrix = matrix[:, matrix[seen].any(axis=0)]
        inverse = np.linalg.pinv(matrix[seen])
        coefficients = inverse @ y[seen]
        y = y - matrix @ coefficients
        df = seen.sum() - len(coefficients)
        variance = np.nansum(y**2) / df
        t = coefficients / np.sqrt(variance * (inverse**2).sum(axis=1))
        f = np.sum((matrix[seen] @ coefficients) ** 2) / len(coefficients) / variance
        steps.append((coefficients, y, 2 * stats.t.sf(abs(t), df), stats.f.sf(f, len(coefficients), df)))
    return steps


def assert_gene_matches(fit, gene, y, matrices):
    for term, (coefficients, residuals, p, f_p) in zip(fit.coefficients, stepwise(y, matrices), strict=True):
        np.testing.assert_allclose(fit.coefficients[term].iloc[gene].dropna(), coefficients, atol=1e-10)
        np.testing.assert_allclose(fit.residuals[term].iloc[gene], residuals, atol=1e-10)
        np.testing.assert_allclose(fit.p_values[term].iloc[gene].dropna(), p, rtol=1e-8)
        if len(coefficients) == fit.coefficients[term].notna().any().sum():
            np.testing.assert_allclose(fit.F_p_values[term].iloc[gene], f_p, rtol=1e-8)


def assert_same_numbers(fit, other, tolerance=1e-9):
    for slot in "coefficients", "residuals", "p_values", "F_p_values":
        for ours, theirs in zip(fit[slot].values(), other[slot].values(), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)
