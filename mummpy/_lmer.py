"""Linear mixed models with random intercepts: the null models of the multiplicative one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multanova._arguments import check_flag, check_level
from multanova._public import public
from multanova.errors import FormulaError, InputError
from multanova.formula import caller_scope, model_frame
from multanova.results import Report, fitting, format_numbers
from mummpy import _reports, _satterthwaite
from mummpy import profiles as _intervals
from mummpy._mixed import MixedFit, check_fixed_effects, name_in_scope, response_of, warn_unless_converged
from mummpy._model import Optimum, build_design
from mummpy._model.search import optimise
from mummpy._model.surface import standardise


@public
@dataclass(repr=False, eq=False)
class LmerFit(MixedFit):
    """A linear mixed model with random intercepts. Its accessors return what lme4's do."""

    _covariance: np.ndarray

    @property
    def REML(self) -> bool:
        """Whether it was fitted by restricted maximum likelihood."""
        return self._optimum.restricted

    def ranef(self) -> dict[str, pd.DataFrame]:
        """The predicted intercepts of each term, in a column "(Intercept)"."""
        return {label: values.to_frame("(Intercept)") for label, values in self._effect_series().items()}

    def coef(self) -> dict[str, pd.DataFrame]:
        """For each level of each term, the fixed effects with that level's intercept added."""
        fixed = self.fixef()
        fixed = fixed.reindex(list(dict.fromkeys(["(Intercept)", *fixed.index])), fill_value=0.0)
        return {
            label: intercepts.reindex(columns=fixed.index, fill_value=0.0) + fixed
            for label, intercepts in self.ranef().items()
        }

    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the fixed effects, at the estimated variances."""
        basis = self._optimum.design.basis
        transform = self._optimum.response.scale * basis.transform
        return pd.DataFrame(transform @ self._covariance @ transform.T, list(basis.names), list(basis.names))

    def summary(self) -> _reports.MixedSummary:
        """The estimates with standard errors, and measures of fit."""
        return _reports.summarise(self, self.vcov(), "t value")

    def anova(self, *others: Any) -> pd.DataFrame:
        """Type III F tests of the fixed terms, as lmerTest gives them. To compare two fits, use `lrt`.

        Returns:
            The columns Sum Sq, Mean Sq, NumDF, DenDF (Satterthwaite's), F value and Pr(>F), by term.
        """
        if others:
            raise InputError(
                "anova() tests the terms of one mixed model. Compare two with lrt(larger, smaller)."
            )
        return _satterthwaite.type_three_tests(self._optimum)

    def confint(self, parm: Any = "all", level: float = 0.95, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Profile likelihood intervals, labelled as in lme4: .sig01, ..., .sigma, then the fixed effects."""
        design, tail = self._optimum.design, (1 - check_level("level", level)) / 2
        sds = [*(f".sig{k + 1:02}" for k in range(len(design.random))), ".sigma"]
        positions = [(label, design.n_fixed + k) for k, label in enumerate(sds)]
        positions += [(label, k) for k, label in enumerate(design.basis.names)]
        labels, targets = _intervals.resolve_parm(self._ml_optimum, parm, positions)
        limits = _intervals.profile_limits(self._ml_optimum, targets, level, n_jobs)
        percents = format_numbers([100 * tail, 100 - 100 * tail], 3)
        return pd.DataFrame(limits, labels, [f"{percent.strip()} %" for percent in percents])

    def _report(self) -> Report:
        return _reports.lmer_report(self)


@fitting
def lmer(formula: str, data: Any = None, REML: bool = True) -> LmerFit:
    """Fit a linear mixed model with random intercepts, as lme4's `lmer` does.

    Args:
        formula: In R's syntax, with any number of nested or crossed terms `(1|g)`, `(1|a:b)` and `(1|a/b)`.
        data: A pandas, polars or pyarrow frame, or a mapping. Rows with missing values are dropped and
            counted. Variables that it lacks are looked up among the caller's.
        REML: Restricted maximum likelihood; False for maximum likelihood.

    Returns:
        The fit. One that did not converge also issues a `ConvergenceWarning`.
    """
    REML, scope = check_flag("REML", REML), caller_scope()
    frame = model_frame(formula, data, scope, specials=("|",))
    y = response_of(frame)
    if not frame.terms.random:
        raise FormulaError(
            "The formula has no random term such as (1|g). Add one, or fit the model with lm()."
        )
    design = build_design(frame)
    check_fixed_effects(design)
    if design.structure.term_levels[0] == frame.n_rows:
        raise InputError(
            f"{design.random[0].label} has one row for each level, so it cannot be told from the residual. "
            "Leave that term out."
        )
    optimum, covariance = _least_squares(
        warn_unless_converged(optimise(design, standardise(design, y), REML))
    )
    name = name_in_scope(data, scope)
    return LmerFit(frame.terms.deparsed, frame.n_dropped, optimum, y, frame.row_labels, name, covariance)


def _least_squares(optimum: Optimum) -> tuple[Optimum, np.ndarray]:
    """At given variances the fixed effects have a closed form, which one Newton step reaches."""
    surface, point = optimum.surface(), optimum.point.copy()
    fixed = slice(optimum.design.n_fixed)
    covariance = surface.metric(point)[fixed, fixed]
    point[fixed] -= covariance @ surface.evaluate(point)[1][fixed]
    return replace(optimum, point=point), covariance
