"""The model from its definition, with one n x n covariance matrix. It shares no code with mummpy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize


def indicators(data, label):
    """One column for each observed level of a term such as "a:b", in R's order."""
    codes = data.groupby(label.split(":"), observed=True).ngroup().to_numpy()
    return np.eye(codes.max() + 1)[codes]


@dataclass
class Dense:
    """Its parameters are on the natural scale: fixed effects, SDs, and the correlation if there is one."""

    y: np.ndarray
    X: np.ndarray
    centred: np.ndarray  # from the fixed effects to each row's effect of the mp() factor, less the mean
    intercepts: list
    groups: np.ndarray | None
    paired: int | None

    @classmethod
    def of(cls, data, fixed, random, group=None, factor=None, cor=True):
        """`fixed` lists columns or factors in the order of `par`; then come all levels of `factor`."""
        parts = [
            indicators(data, name)[:, 1:]
            if isinstance(data[name].dtype, pd.CategoricalDtype)
            else data[[name]].to_numpy(float)
            for name in fixed
        ]
        levels = np.ones((len(data), 1)) if factor is None else indicators(data, factor)
        X = np.hstack([*parts, levels])
        centred = np.zeros_like(X)
        centred[:, -levels.shape[1] :] = levels - 1 / levels.shape[1]
        return cls(
            data.y.to_numpy(),
            X,
            centred,
            [indicators(data, label) for label in random],
            None if group is None else indicators(data, group),
            random.index(group) if cor and group in random else None,
        )

    def random_effects(self, natural):
        """Z and G: the design and the covariance of all random effects, the slopes last."""
        n_fixed, blocks = self.X.shape[1], list(self.intercepts)
        if self.groups is not None:
            blocks.append(self.groups * (self.centred @ natural[:n_fixed])[:, None])
        sds, sizes = natural[n_fixed : n_fixed + len(blocks)], [block.shape[1] for block in blocks]
        G = np.diag(np.repeat(sds**2, sizes))
        if self.paired is not None:
            own, slopes = sum(sizes[: self.paired]) + np.arange(sizes[-1]), np.arange(-sizes[-1], 0)
            G[own, slopes] = G[slopes, own] = natural[-1] * sds[self.paired] * sds[-1]
        return np.hstack(blocks), G

    def covariance(self, natural):
        Z, G = self.random_effects(natural)
        return Z @ G @ Z.T + natural[-1 if self.paired is None else -2] ** 2 * np.eye(len(self.y))

    def mean(self, natural):
        return self.X @ natural[: self.X.shape[1]]

    def objective(self, natural, restricted=False):
        V, residuals = self.covariance(natural), self.y - self.mean(natural)
        value = np.linalg.slogdet(2 * np.pi * V)[1] + residuals @ np.linalg.solve(V, residuals)
        if restricted:
            value += np.linalg.slogdet(self.X.T @ np.linalg.solve(V, self.X) / (2 * np.pi))[1]
        return value / 2

    def modes(self, natural):
        Z, G = self.random_effects(natural)
        return G @ Z.T @ np.linalg.solve(self.covariance(natural), self.y - self.mean(natural))

    def natural(self, par):
        """From the scale of R's `par`."""
        natural = np.array(par, dtype=float)
        sds = slice(self.X.shape[1], None if self.paired is None else -1)
        natural[sds] = np.exp(natural[sds])
        if self.paired is not None:
            natural[-1] /= np.hypot(1, natural[-1])
        return natural

    def minimum(self, starts, weights=None, value=0.0):
        """The least objective from these starts; with `weights`, where `weights @ natural == value`."""
        n_fixed, reach = self.X.shape[1], 3 * np.abs(self.y).max()
        bounds = [(-reach, reach)] * n_fixed + [(0, 1e3)] * (len(starts[0]) - n_fixed)
        bounds[-1 if self.paired is None else -2] = (0.02 * self.y.std(), None)
        if self.paired is not None:
            bounds[-1] = (-1, 1)
        held = [] if weights is None else [optimize.LinearConstraint(weights, value, value)]
        settings = {"method": "SLSQP", "bounds": bounds, "options": {"ftol": 1e-11, "maxiter": 400}}
        ends = [optimize.minimize(self.objective, start, constraints=held, **settings) for start in starts]
        return min(end.fun for end in ends if weights is None or abs(weights @ end.x - value) < 1e-7)


def natural_of(fit):
    """A `mumm` fit's parameters, as `Dense` takes them."""
    values = [*fit.par_fix, *fit.sigmas, np.nan_to_num(fit.est_cor.item())]
    return np.array(values[: fit.df])


def differences(function, x, step=1e-5):
    """The derivatives by central differences, one row for each coordinate."""
    return np.array([function(x + move) - function(x - move) for move in step * np.eye(len(x))]) / (2 * step)
