"""The model with all its options, from its definition. It shares no code with mummpy."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, optimize

from tests.mummpy.dense import indicators


@dataclass
class DenseOptions:
    """A mean for each cell of the `fixed` factors, and slopes of Assessor on the marginal `factors`.

    Its parameters are the means, a cell SD, the log error SDs, and a square root of the covariance of an
    assessor's intercept and slopes.
    """

    data: pd.DataFrame
    fixed: list
    factors: list
    REML: bool = False
    dispersion: str | None = None
    prior: tuple = (0.0, 1.0)

    def __post_init__(self):
        data, label = self.data, ":".join(self.fixed)
        self.y, self.X = data.y.to_numpy(), indicators(data, label)
        self.cells = data.groupby(self.fixed, observed=True).size().index.to_frame(index=False)
        self.centred = []
        for name in self.factors:
            levels = indicators(self.cells, name)
            self.centred.append(levels @ (levels / levels.sum(axis=0)).T - 1 / len(levels))
        assessors, pairs = indicators(data, "Assessor"), indicators(data, f"Assessor:{label}")
        self.same_assessor, self.same_pair = assessors @ assessors.T, pairs @ pairs.T
        self.noise = indicators(data, self.dispersion) if self.dispersion else np.ones((len(data), 1))
        self.ends = np.cumsum([self.X.shape[1], 1, self.noise.shape[1]])

    def split(self, p):
        means, cell_sd, log_sigmas, root = np.split(p, self.ends)
        return means, cell_sd[0], log_sigmas, root.reshape(len(self.factors) + 1, -1)

    def covariates(self, means):
        return np.column_stack([np.ones(len(self.y)), *(self.X @ own @ means for own in self.centred)])

    def covariance(self, p):
        means, cell_sd, log_sigmas, root = self.split(p)
        loadings = self.covariates(means) @ root
        errors = np.diag(self.noise @ np.exp(2 * log_sigmas))
        return self.same_assessor * (loadings @ loadings.T) + cell_sd**2 * self.same_pair + errors

    def objective(self, p):
        """The value and the gradient. REML's constant is that of treatment contrasts."""
        (means, cell_sd, log_sigmas, root), X, (prior_df, prior_sd) = self.split(p), self.X, self.prior
        try:
            factor = linalg.cho_factor(self.covariance(p))
        except (linalg.LinAlgError, ValueError):
            return 1e10, np.zeros(len(p))
        inverse, residuals = linalg.cho_solve(factor, np.eye(len(X))), self.y - X @ means
        z, ratios = inverse @ residuals, prior_sd**2 * np.exp(-2 * log_sigmas)
        value = 2 * np.log(np.diag(factor[0])).sum() + len(X) * np.log(2 * np.pi) + residuals @ z
        value += prior_df * np.sum(ratios - np.log(ratios) - 1)
        G = inverse - np.outer(z, z)
        if self.REML:
            information = X.T @ inverse @ X
            value += np.linalg.slogdet(information / (2 * np.pi))[1]
            G -= inverse @ X @ np.linalg.solve(information, X.T @ inverse)
        covariates = self.covariates(means)
        by_loading = (G * self.same_assessor) @ covariates @ root
        by_covariate = by_loading @ root.T
        gradient = [
            sum(own.T @ X.T @ by_covariate[:, k + 1] for k, own in enumerate(self.centred)) - X.T @ z,
            [cell_sd * np.sum(G * self.same_pair)],
            np.diag(G) @ self.noise * np.exp(2 * log_sigmas) + prior_df * (1 - ratios),
            (covariates.T @ by_loading).ravel(),
        ]
        return value / 2, np.concatenate(gradient)

    def parameters_of(self, fit):
        n_slopes, sds = len(self.factors), fit.sigmas.to_numpy()
        correlations = np.eye(n_slopes + 1)
        pairs = itertools.combinations(range(n_slopes + 1), 2)
        for (i, j), value in zip(pairs, fit.est_cor.fillna(0), strict=False):
            correlations[i, j] = correlations[j, i] = value
        variances, axes = np.linalg.eigh(correlations)
        root = sds[1 : 2 + n_slopes, None] * axes * np.sqrt(variances.clip(0))
        means = fit.predict(self.cells, re_form="~0")
        return np.concatenate([means, sds[:1], np.log(sds[2 + n_slopes :]), root.ravel()])

    def starts(self, count):
        rng, means = np.random.default_rng(0), np.linalg.lstsq(self.X, self.y, rcond=None)[0]
        for k in range(count):
            effects = self.y.mean() + rng.normal(0, 0.3, len(means)) if k % 3 == 2 else means
            root = rng.normal(0, 0.7, (len(self.factors) + 1) ** 2)
            yield np.concatenate([effects, rng.uniform(0.1, 1, 1), np.zeros(self.noise.shape[1]), root])

    def minimum(self, starts, held=None):
        """The least objective from these starts, where `held(p)` is zero."""
        settings = {"method": "BFGS", "options": {"gtol": 1e-6, "maxiter": 500}}
        if held is not None:
            settings = {"method": "SLSQP", "options": {"ftol": 1e-11, "maxiter": 500}}
            settings["constraints"] = {"type": "eq", "fun": held}
        with np.errstate(all="ignore"):
            ends = [optimize.minimize(self.objective, start, jac=True, **settings) for start in starts]
            if held is not None:
                # SLSQP can break down at a singular covariance, and goes on when started afresh.
                ends += [optimize.minimize(self.objective, end.x, jac=True, **settings) for end in ends]
        return min(end.fun for end in ends if held is None or abs(held(end.x)) < 1e-7)
