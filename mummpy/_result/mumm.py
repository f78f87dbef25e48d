"""The result of `mumm`."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_level
from multanova._indexes import labelled
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import Factor, ModelFrame
from multanova.results import Report, Tables
from mummpy import _report
from mummpy._result.mixed import MixedModelFit, effect_levels, fit_fields
from mummpy.likelihood import MixedOptimum, par_names, par_of, predicted_effects

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mummpy._tmb import Objective, SdReport


@public
@dataclass(repr=False, eq=False)
class MummFit(MixedModelFit):
    """A multiplicative mixed model. The fields are those of R's result."""

    _start: np.ndarray | None

    @property
    def par(self) -> pd.Series:
        """The other fixed effects, the `mp()` factor's, the log SDs, and t with rho = t / sqrt(1 + t²).

        On the boundary it stays finite: an SD of 0 stands as 1e-10 of the residual's, and t as ±1e8.
        """
        return labelled(par_of(self._optimum), par_names(self._optimum.design))

    @property
    def objective(self) -> float:
        """The minimised value: the negative log-likelihood, restricted or with a prior's penalty if asked."""
        return self._optimum.objective

    @property
    def iterations(self) -> int:
        """The iterations of the descent that gave the estimates."""
        return self._optimum.iterations

    @property
    def evaluations(self) -> pd.Series:
        """That descent's evaluations of the function and of the gradient, which are made together."""
        return labelled([self._optimum.evaluations] * 2, ["function", "gradient"])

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
        labels = self._optimum.design.correlation_labels
        return labelled(self._optimum.correlations if labels else [np.nan], labels or ["Correlation"])

    @property
    def par_rand(self) -> pd.Series:
        """The predicted random effects of all terms, one after another."""
        levels = itertools.chain(*effect_levels(self._optimum.design))
        return labelled(np.concatenate(predicted_effects(self._optimum)), levels)

    @property
    def nlevels_par_rand(self) -> pd.Series:
        """How many of `par_rand` belong to each grouping factor."""
        design = self._optimum.design
        labels = [
            *(term.label for term in design.random),
            *(":".join(term.group) for term in design.mp_terms),
        ]
        return labelled(design.effect_counts, labels)

    @property
    def REML(self) -> bool:
        """Whether it was fitted by restricted maximum likelihood."""
        return self._optimum.restricted

    @property
    def call(self) -> str:
        """The call, as R writes it."""
        design = self._optimum.design
        arguments = {
            "data": self._data_name,
            "REML": self.REML * "TRUE",
            "dispformula": design.dispersion and f"~{':'.join(design.dispersion)}",
            "marginal": design.marginal != (len(design.mp_terms) > 1) and str(design.marginal).upper(),
            "prior_df": design.prior_df and f"{design.prior_df:g}",
        }
        return f"mumm(formula = {self.formula}{''.join(f', {n} = {v}' for n, v in arguments.items() if v)})"

    @property
    def data(self) -> pd.DataFrame:
        """The model's variables in the rows that were fitted."""
        design, columns = self._optimum.design, dict[str, Any]()
        terms = design.cells.terms
        columns[str(terms.response)] = self._y
        used = terms.grouping_variables.union(*terms.term_variables, design.dispersion)
        for name in (*terms.variables, *design.dispersion):
            if name not in columns and name in used:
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
        from mummpy import _tmb

        return _tmb.sd_report(self._optimum)

    @property
    def obj(self) -> Objective:
        """The objective as a function: `obj.fn(par)` and `obj.gr(par)`."""
        from mummpy._tmb import Objective

        start = np.zeros(self.df) if self._start is None else self._start
        return Objective(labelled(start, par_names(self._optimum.design)), self._optimum)

    def coef(self) -> pd.Series:
        """The fixed effects."""
        return self.fixef()

    def ranef(self) -> dict[str, pd.Series]:
        """The predicted random effects of each term, by level; the slopes are under "mp group:factor"."""
        return Tables(self._effect_series())

    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the fixed effects, from the Hessian of the objective."""
        names = list(self._optimum.design.basis.names)
        return pd.DataFrame(
            self.sdreport.cov_fixed.to_numpy()[: len(names), : len(names)], names, names, copy=True
        )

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
        from mummpy.profiles import profile_limits, resolve_parm

        labels, targets = resolve_parm(self._optimum, parm, self._positions())
        limits = profile_limits(self._optimum, targets, level, n_jobs)
        return self._noted(pd.DataFrame(limits, labels, ["lower", "upper"]))

    def pairwise(
        self,
        level: float = 0.95,
        *,
        term: Any = None,
        by: Any = None,
        adjust: str = "none",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Every difference of two levels of a factor, with its profile interval; see `pairwise`."""
        from mummpy.inference.profile_pairs import all_pairs, profile_pairs

        if by is None and not (isinstance(term, str) and term.lstrip().startswith("~") and "|" in term):
            pairs = all_pairs(self._pair_weights(term))
        else:
            from mummpy.inference.pair_contrasts import pair_contrasts

            pairs = pair_contrasts(self._fixed_effects(), term, by).iloc[
                :, self._optimum.design.basis.columns
            ]
        return self._noted(profile_pairs(self._optimum, pairs, level, adjust, n_jobs))

    def plot_regression_lines(
        self, groups: Any = None, *, points: bool = True, term: Any = None, ax: Any = None, **graphics: Any
    ) -> Axes:
        """Each group's line on the consensus; see `plot_regression_lines`."""
        from multanova.plotting import Graphics
        from mummpy._plots.lines import draw_lines
        from mummpy._plots.model import group_lines

        chosen, position = Graphics.read(MummFit.plot_regression_lines, graphics), self._mp_position(term)
        if position is None:
            raise InputError(f"term={term!r} is no factor of mp(). Choose from {self._mp_factors}.")
        design = self._optimum.design
        titles = (
            self._mp_factors[position],
            str(design.cells.terms.response),
            ":".join(design.mp_terms[0].group),
        )
        return draw_lines(group_lines(self._optimum, self._y, position), titles, groups, points, ax, chosen)

    def plot_profile(self, parm: Any = None, level: float = 0.95, *, ax: Any = None, **graphics: Any) -> Any:
        """Profile deviances, one panel for each parameter; see `plot_profile`."""
        from multanova.plotting import Graphics
        from mummpy._plots.model import draw_profiles
        from mummpy.profiles import resolve_parm

        chosen = Graphics.read(MummFit.plot_profile, graphics)
        positions = self._positions()[self._optimum.design.n_fixed if parm is None else 0 :]
        return draw_profiles(self._optimum, *resolve_parm(self._optimum, parm, positions), level, ax, chosen)

    def plot_pairwise(
        self, level: float = 0.95, *, term: Any = None, adjust: str = "none", ax: Any = None, **graphics: Any
    ) -> Axes:
        """The differences of `pairwise`; see `plot_pairwise`."""
        from multanova.plotting import Graphics
        from mummpy._plots.pairs import draw_pairs, interval_name

        chosen, table = (
            Graphics.read(MummFit.plot_pairwise, graphics),
            self.pairwise(level, term=term, adjust=adjust),
        )
        name = interval_name(check_level("level", level), adjust, "profile likelihood")
        return draw_pairs(table, list(self._pair_weights(term).index), name, ax, chosen)

    @property
    def _mp_factors(self) -> list[str]:
        return [":".join(term.factor) for term in self._optimum.design.mp_terms]

    def _mp_position(self, term: Any) -> int | None:
        """Which mp() term has this factor, if any."""
        from mummpy.inference.agreement import is_named

        factors = self._mp_factors
        if term is None and len(factors) > 1:
            raise InputError(f"The model has several mp() terms. Name the factor, as term={factors[0]!r}.")
        named = (k for k, mp in enumerate(self._optimum.design.mp_terms) if is_named(mp.factor, term))
        return 0 if term is None else next(named, None)

    def _pair_weights(self, term: Any) -> pd.DataFrame:
        """From the coefficients to each level's mean, up to a constant."""
        design = self._optimum.design
        if self._mp_position(term) == 0 and len(design.mp_terms) == 1:
            factor = set(design.mp_terms[0].factor)
            # In an interaction, R's model scales the effects at the other factors' first levels.
            if term is None or not any(factor < set(names) for names in design.cells.terms.term_variables):
                return pd.DataFrame(design.level_weights(0), design.level_labels(0))
        return self._mean_weights(term)

    def _coefficient_table(self) -> pd.DataFrame:
        estimates, errors = self.fixef(), np.sqrt(np.diag(self.vcov()))
        return pd.DataFrame({"Estimate": estimates, "Std. Error": errors, "z value": estimates / errors})

    def _positions(self) -> list[tuple[str, int]]:
        return [(label, position) for position, label in enumerate(self._optimum.design.parameter_labels)]

    def _report(self) -> Report:
        return _report.mumm_report(self)

    def _plots(self) -> list[Callable[[], Any]]:
        lines = (functools.partial(self.plot_regression_lines, term=name) for name in self._mp_factors)
        return [*lines, self.plot]


def mumm_result(frame: ModelFrame, optimum: MixedOptimum, y: np.ndarray, data: object, start: Any) -> MummFit:
    return MummFit(**fit_fields(frame, optimum, y, data), _start=start)
