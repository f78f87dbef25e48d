"""Simulated and real two-way tables, and slow independent fits to hold ours against."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from multanova.datasets import load_TVbo
from mummpy import biadditive

# Whether the model has a constant, row effects and column effects.
PARTS = {
    "ammi": (1, 1, 1),
    "gge": (1, 0, 1),
    "finlay_wilkinson": (1, 1, 0),
    "shmm": (1, 0, 0),
    "multiplicative": (0, 0, 0),
}
MIXED = ["mixed_ammi", "mixed_finlay_wilkinson"]
EVERY_MODEL = [*PARTS, "assessor_model", *MIXED]


def fit(model, data, *args, **options):
    return getattr(biadditive, model)("y", "row", "col", data, *args, **options)


def stacked(*tables):
    """One replicate for each table, without its NaN cells."""
    layer, row, col = np.nonzero(~np.isnan(tables))
    return pd.DataFrame({"y": np.array(tables)[layer, row, col], "row": row, "col": col})


def simulated_table(seed, shape=(7, 6), sizes=(2.0, 1.0), noise=0.3):
    """Both main effects and a term of each size."""
    generator = np.random.default_rng(seed)
    left, right = (generator.normal(size=(n, len(sizes) + 1)) for n in shape)
    table = 10.0 + left[:, :1] + 2.0 * right[:, 0] + (left[:, 1:] * sizes) @ right[:, 1:].T
    return table + noise * generator.normal(size=shape)


def with_holes(table):
    """Without one cell in seven, evenly spread."""
    rows, cols = np.indices(table.shape)
    return np.where((rows + 3 * cols) % 7 == 2, np.nan, table)


def unbalanced(seed, shape=(7, 6), sizes=(2.0, 1.0)):
    """Cells with no, one, two or three observations."""
    generator, table = np.random.default_rng(seed + 1), with_holes(simulated_table(seed, shape, sizes))
    layers = table + 0.4 * generator.normal(size=(3, *shape))
    layers[1:][generator.random((2, *shape)) < 0.3] = np.nan
    return stacked(*layers)


def in_blocks(seed, shape=(7, 6), sizes=(1.0, 0.5), lost=0.0):
    """A simulated trial with three blocks in each column, less a share of its plots."""
    generator, table = np.random.default_rng(seed + 1), simulated_table(seed, shape, sizes)
    layers = table + generator.normal(0, 1.5, (3, 1, shape[1])) + generator.normal(0, 0.4, (3, *shape))
    data = stacked(*layers).assign(rep=np.repeat(["I", "II", "III"], table.size))
    return data[generator.random(len(data)) >= lost]


def block_contrasts(data):
    """Columns for effects of `rep` that sum to zero within each column; none without blocks."""
    columns = [np.empty((len(data), 0))]
    for col in data["col"].unique() if "rep" in data else ():
        inside = pd.get_dummies(data["rep"].where(data["col"] == col)).to_numpy(float)
        columns.append(inside[:, 1:] - inside[:, :1])
    return np.hstack(columns)


def tvbo(attribute="Cutting"):
    data = load_TVbo()
    product = data["TVset"].astype(str) + ":" + data["Picture"].astype(str)
    return pd.DataFrame({"y": data[attribute], "row": data["Assessor"], "col": product})


def agridat(path, y="yield", col="env"):
    data = pd.read_csv(path, sep="\t")
    return pd.DataFrame({"y": data[y], "row": data["gen"], "col": data[col]})


def indicators(data):
    return (pd.get_dummies(data[name]).to_numpy(float) for name in ("row", "col"))


def beyond_main_effects(model, table):
    _, row_effects, col_effects = PARTS[model]
    table = table - row_effects * table.mean(axis=1, keepdims=True)
    return table - col_effects * table.mean(axis=0)


def slow_least_squares(model, data, rank, near=None):
    """The lowest RSS that Levenberg-Marquardt finds over all parameters at once, and its fitted values.

    It starts at random, and also at a disturbed copy of the fit `near`: alone, it can lose its way.
    """
    rows, cols = indicators(data)
    blocks = np.ones((len(data), 1)), rows, cols
    linear = np.hstack([part * block for part, block in zip(PARTS[model], blocks, strict=True)])
    linear = np.hstack([linear, contrasts := block_contrasts(data)])
    cuts = np.cumsum([linear.shape[1], rows.shape[1] * rank])

    def unpack(x):
        effects, left, right = np.split(x, cuts)
        return effects, rows @ left.reshape(-1, rank), cols @ right.reshape(-1, rank)

    def misfits(x):
        effects, left, right = unpack(x)
        return linear @ effects + (left * right).sum(axis=1) - data["y"].to_numpy()

    def jacobian(x):
        _, left, right = unpack(x)
        slopes = rows[:, :, None] * right[:, None], cols[:, :, None] * left[:, None]
        return np.hstack([linear, *(block.reshape(len(data), -1) for block in slopes)])

    points = np.random.default_rng(0).normal(size=(3, cuts[1] + cols.shape[1] * rank))
    if near is not None:
        scores = near.row_scores * near.singular_values, near.col_scores
        parts = near.mu, near.row_effects, near.col_effects, np.zeros(contrasts.shape[1]), *scores
        points[0] = np.concatenate(list(map(np.ravel, parts))) + 0.02 * points[0]
    method = "lm" if len(data) >= points.shape[1] else "trf"
    ends = [least_squares(misfits, x, jacobian, method=method, ftol=1e-14, max_nfev=200) for x in points]
    best = min(ends, key=lambda end: end.cost)
    return 2.0 * best.cost, best.fun + data["y"].to_numpy()


class Dense:
    """The model with this covariance of a column's cells, and this residual variance."""

    def __init__(self, data, among_cells, residual):
        self.rows, self.cols = indicators(data)
        y = data["y"].to_numpy()
        covariance = self.rows @ among_cells @ self.rows.T * (self.cols @ self.cols.T)
        covariance += residual * np.eye(len(y))
        weighted = np.linalg.solve(covariance, self.rows)
        self.vcov = np.linalg.inv(self.rows.T @ weighted)
        self.means = self.vcov @ weighted.T @ y
        deviations = y - self.rows @ self.means
        self.misfits = np.linalg.solve(covariance, deviations)
        ml = -0.5 * (np.linalg.slogdet(2 * np.pi * covariance)[1] + deviations @ self.misfits)
        self.loglik = {False: ml, True: ml + 0.5 * np.linalg.slogdet(2 * np.pi * self.vcov)[1]}

    def blups(self, with_cells):
        """For each column, of random effects that have these covariances with its cells."""
        return with_cells @ (self.rows.T * self.misfits) @ self.cols
