"""The result of `mumm`."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.formula import Factor
from multanova.results import Report
from mummpy import _plots, _reports
from mummpy import profiles as _intervals
from mummpy._mixed import MixedFit
from mummpy._model import effects
from mummpy._model.parameters import par_names, par_of
from mummpy._tmb import Objective, SdReport, sd_report

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(repr=False, eq=False)
class MummFit(MixedFit):
    """A multiplicative mixed model, fitted by maximum likelihood. The fields are those of R's result."""

    _start: np.ndarray | None

    @property
    def par(self) -> pd.Series:
        """The other fixed effects, the `mp()` factor's, the log SDs, and t with rho = t / sqrt(1 + t²).

        On the boundary it stays finite: an SD of 0 stands as 1e-10 of the residual's, and t as ±1e8.
        """
        return pd.Series(par_of(self._optimum), par_names(self._optimum.design))

    @property
    def objective(self) -> float:
        """The negative log-likelihood."""
        return self._optimum.objective

    @property
    def iterations(self) -> int:
        """The iterations of the descent that gave the estimates."""
        return self._optimum.iterations

    @property
    def evaluations(self) -> pd.Series:
        """That descent's evaluations of the function and of the gradient, which are made together."""
        return pd.Series(self._optimum.evaluations, ["function", "gradient"])

    @property
    def convmessage(self) -> str:
        """Why the optimiser stopped, in nlminb's words."""
        return self._optimum.message

    @property
    def par_fix(self) -> pd.Series:
        """The fixed effects."""
        return self.fixef()

    @property
    def est_cor(self) -> pd.Series:
        """The correlation of a group's intercept and slope; NaN if the model has none, or an SD is zero."""
        return pd.Series([self._optimum.correlation], ["Correlation"])

    @property
    def par_rand(self) -> pd.Series:
        """The predicted random effects of all terms, one after another."""
        return pd.concat(self._effect_series().values())

    @property
    def nlevels_par_rand(self) -> pd.Series:
        """How many of `par_rand` belong to each grouping factor."""
        labels = [term.label for term in self._optimum.design.random]
        labels.append(":".join(self._optimum.design.effect_variables[-1]))
        return pd.Series(effects.effect_counts(self._optimum), labels)

    @property
    def call(self) -> str:
        """The call, as R writes it."""
        return f"mumm(formula = {self.formula}{self._data_name and ', data = '}{self._data_name})"

    @property
    def data(self) -> pd.DataFrame:
        """The model's variables in the rows that were fitted."""
        design, columns = self._optimum.design, dict[str, Any]()
        terms = design.cells.terms
        columns[str(terms.response)] = self._y
        for name in terms.variables:
            if name not in columns and name in terms.grouping_variables.union(*terms.term_variables):
                variable = design.cells.variables[name].take(design.row_cell)
                if isinstance(variable, Factor):
                    columns[name] = variable.to_categorical()
                else:
                    suffixes = range(1, variable.values.shape[1] + 1) if variable.is_matrix else [""]
                    columns |= {f"{name}{k}": v for k, v in zip(suffixes, variable.values.T, strict=True)}
        return pd.DataFrame(columns, self._row_labels, copy=True)

    @functools.cached_property
    def sdreport(self) -> SdReport:
        """Standard errors of the parameters and the random effects, computed when first read."""
        return sd_report(self._optimum, np.pad(self._on_boundary(), (self._optimum.design.n_fixed, 0)))

    @property
    def obj(self) -> Objective:
        """The objective as a function: `obj.fn(par)` and `obj.gr(par)`."""
        start = np.zeros(self.df) if self._start is None else self._start.copy()
        return Objective(pd.Series(start, par_names(self._optimum.design)), self._optimum)

    def coef(self) -> pd.Series:
        """The fixed effects."""
        return self.fixef()

    def ranef(self) -> dict[str, pd.Series]:
        """The predicted random effects of each term, by level; the slopes are under "mp group:factor"."""
        return self._effect_series()

    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the fixed effects, from the Hessian of the objective."""
        names = list(self._optimum.design.basis.names)
        return pd.DataFrame(
            self.sdreport.cov_fixed.to_numpy()[: len(names), : len(names)], names, names, copy=True
        )

    def summary(self) -> _reports.MixedSummary:
        """The estimates with standard errors, and measures of fit."""
        return _reports.summarise(self, self.vcov(), "z value")

    def confint(self, parm: Any = "all", level: float = 0.95, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Profile likelihood intervals, in the columns lower and upper.

        The limits are the roots of the profile deviance. Where it does not cross, the limit is the end of
        the parameter's range: 0, ±1 or infinity.

        Args:
            parm: "all"; one or more names from `par_fix`, `sigmas` and "Correlation"; or a vector or matrix
                whose rows are linear combinations of `par`, or of `par_fix` alone. A dict, Series or frame
                may name just some fixed effects. Named SDs and the correlation get limits on their natural
                scale, and combinations on the scale of `par`.
            level: The confidence level.
            n_jobs: The number of joblib workers.
        """
        labels, targets = _intervals.resolve_parm(self._optimum, parm, self._positions())
        limits = _intervals.profile_limits(self._optimum, targets, level, n_jobs)
        return pd.DataFrame(limits, labels, ["lower", "upper"])

    def pairwise(self, level: float = 0.95, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Every difference of two levels of the `mp()` factor, with its profile interval; see `pairwise`."""
        return _intervals.pairwise_table(self._optimum, level, n_jobs)

    def plot_regression_lines(
        self, groups: Any = None, *, points: bool = True, ax: Axes | None = None
    ) -> Axes:
        """Each group's line on the consensus; see `plot_regression_lines`."""
        return _plots.regression_lines(self._optimum, self._y, groups, points, ax)

    def plot_profile(self, parm: Any = None, level: float = 0.95, *, ax: Any = None) -> np.ndarray:
        """Profile deviances, one panel for each parameter; see `plot_profile`."""
        positions = self._positions()[self._optimum.design.n_fixed if parm is None else 0 :]
        return _plots.profiles(
            self._optimum, *_intervals.resolve_parm(self._optimum, parm, positions), level, ax
        )

    def plot_pairwise(self, level: float = 0.95, *, ax: Axes | None = None) -> Axes:
        """The intervals of `pairwise`; see `plot_pairwise`."""
        return _plots.contrast_intervals(self.pairwise(level), level, ax)

    def _parameter_labels(self) -> list[str]:
        design = self._optimum.design
        return [*design.basis.names, *design.sd_labels, *["Correlation"] * (design.paired is not None)]

    def _positions(self) -> list[tuple[str, int]]:
        return [(label, position) for position, label in enumerate(self._parameter_labels())]

    def _report(self) -> Report:
        return _reports.mumm_report(self)
