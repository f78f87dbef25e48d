"""The result of aov or manova with `Error()`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from multanova._arguments import check_choice, suggestion
from multanova._factorisations import column_squares
from multanova._public import public
from multanova.errors import InputError, UnknownFieldError, warn
from multanova.rbase.linear._aov_report import aov_summary, manova_summary, terms_report
from multanova.rbase.linear._common_result import LeastSquaresFit
from multanova.rbase.linear._least_squares import ALIAS_TOLERANCE, least_squares
from multanova.rbase.linear._lm_anova import check_test, has_classical_tests
from multanova.rbase.linear._lm_fit import LinearFit
from multanova.rbase.linear._lm_summary import ResponseSummaries
from multanova.rbase.linear._lm_tables import stacked, term_rows
from multanova.rbase.linear._strata import GRAND_MEAN, ErrorStratum, error_strata, variance_components
from multanova.results import (
    AnovaTable,
    Report,
    Result,
    Tables,
    dropped_note,
    format_number,
    readable,
    vector_table,
)


@public
@dataclass(repr=False, eq=False)
class StratumSummaries(Result):
    """One summary for each error stratum. Subscript it with "plot", "Error: plot", or a position from 0.

    Attributes:
        strata: The summaries, by the names of the strata.
        n_dropped: How many rows were dropped for missing values.
    """

    strata: dict[str, AnovaTable | ResponseSummaries]
    n_dropped: int

    def __getitem__(self, name: str | int) -> Any:
        if isinstance(name, int):
            return list(self.strata.values())[name]
        if (stratum := str(name).removeprefix("Error: ")) in self.strata:
            return self.strata[stratum]
        if name not in self:
            raise UnknownFieldError(f"There is no stratum {name!r}. {suggestion(stratum, self.strata)}")
        return super().__getitem__(name)

    def _report(self) -> Report:
        parts = ((f"\nError: {name}", *summary._report()) for name, summary in self.strata.items())
        return [*(block for part in parts for block in part), *dropped_note(self.n_dropped)]


def _stratum_fits(whole: LinearFit, strata: list[ErrorStratum]) -> Iterator[tuple[str, LinearFit]]:
    """The model in each stratum, with the columns that have a part there."""
    x, y = whole.frame.matrix().values, whole.response.values
    noise = ALIAS_TOLERANCE**2 * column_squares(x)
    centred = y - y.mean(axis=0) if whole.frame.terms.intercept else y
    for stratum in strata:
        part = stratum.project(x)
        columns = np.flatnonzero(column_squares(part) > noise)
        response = stratum.project(y if stratum.name == GRAND_MEAN else centred)
        solution = least_squares(part[:, columns], response, None, intercept=False)
        names = tuple(whole.column_names[column] for column in columns)
        yield (
            stratum.name,
            replace(
                whole, nobs=stratum.df, column_names=names, assign=whole.assign[columns], solution=solution
            ),
        )


@public
@dataclass(repr=False, eq=False)
class StratifiedAnalysisOfVariance(LeastSquaresFit):
    """An analysis of variance in each error stratum: R's `aovlist`.

    Attributes:
        strata: The degrees of freedom of each stratum, the grand mean's aside.
        df_residual: What the terms leave of those.
        nobs: The number of rows used.
        n_dropped: How many rows were dropped for missing values.
        call: The call, as R prints it.
        converged: True, as least squares does not iterate.
    """

    strata: pd.Series
    df_residual: pd.Series
    nobs: int
    n_dropped: int
    call: str
    _fit: LinearFit
    _strata: list[ErrorStratum]
    _fits: dict[str, LinearFit]
    converged: bool = True

    @classmethod
    def _of(cls, whole: LinearFit) -> Self:
        strata = error_strata(whole.frame, as_factors=False)
        fits = dict(_stratum_fits(whole, strata))
        strata = [stratum for stratum in strata if stratum.name != GRAND_MEAN]
        if not strata:
            raise InputError("One row cannot be split into error strata. Check subset and missing values.")
        return cls(
            pd.Series({stratum.name: stratum.df for stratum in strata}),
            pd.Series({stratum.name: fits[stratum.name].df_residual for stratum in strata}),
            whole.nobs,
            whole.frame.n_dropped,
            whole.call.text(),
            whole,
            strata,
            fits,
        )

    @property
    def _error_fits(self) -> dict[str, LinearFit]:
        return {stratum.name: self._fits[stratum.name] for stratum in self._strata}

    def _warn_of_split_terms(self) -> None:
        places = {
            term: [name for name, fit in self._error_fits.items() if term in fit.term_effects()]
            for term in self._frame.terms.labels
        }
        if split := [f"{term} ({', '.join(names)})" for term, names in places.items() if len(names) > 1]:
            warn(
                f"Some terms fall in several strata, as when rows are lost or blocks are incomplete: "
                f"{'; '.join(split)}. Each part is tested by itself, and the order of the terms matters. "
                "ffmanovapy.ffAnova adjusts for the other terms, and mummpy.lmer combines the strata."
            )

    def summary(self, test: str | None = None) -> StratumSummaries:
        """The sequential table of each stratum.

        Args:
            test: For `manova`: "Pillai" (the default), "Wilks", "Hotelling-Lawley" or "Roy".
        """
        if self._fit.call.function != "manova":
            check_choice("test", "F" if test is None else test, ["F"])
            return self.summary_aov()
        test, fits = check_test(test), self._error_fits
        untested = [name for name, fit in fits.items() if not has_classical_tests(fit)]
        for name in untested:
            if fits[name].term_effects():
                warn(
                    f"The stratum {name} has no classical tests: the residuals of the responses are "
                    f"collinear, on {fits[name].df_residual} degrees of freedom. Use ffmanovapy.ffmanova."
                )
        tables: dict[str, Any] = {
            name: _degrees_of_freedom(fit) if name in untested else manova_summary(fit, test, False, [])
            for name, fit in fits.items()
        }
        return StratumSummaries(tables, self.n_dropped)

    def summary_aov(self) -> StratumSummaries:
        """The tables of each response by itself, also for `manova`."""
        return StratumSummaries(
            {name: aov_summary(fit, []) for name, fit in self._error_fits.items()}, self.n_dropped
        )

    def coef(self) -> Tables:
        """By stratum, the coefficients that can be estimated there."""
        return Tables(
            {
                name: fit.labelled(fit.solution.coefficients, pd.Index(fit.column_names)).iloc[
                    fit.solution.kept
                ]
                for name, fit in self._fits.items()
                if fit.rank
            }
        )

    @readable
    def fitted(self) -> Any:
        """The least squares fit of the terms outside `Error()`."""
        return self._frame.padded(self._fit.fitted())

    @readable
    def residuals(self, *, stratum: str | None = None) -> Any:
        """The response less the fitted values, or the residuals of one stratum, as in R's `proj`."""
        if stratum is not None and stratum not in list(self.strata.index):
            raise InputError(f"There is no stratum {stratum!r}. {suggestion(stratum, self.strata.index)}")
        fit = self._fit if stratum is None else self._fits[stratum]
        return self._frame.padded(fit.labelled(fit.solution.residuals, self._frame.row_labels))

    def tidy(self, test: str | None = None) -> pd.DataFrame:
        """The rows of `summary`, with broom's columns and a first one for the stratum."""
        return stacked(
            {name: term_rows(table) for name, table in self.summary(test).strata.items()}, "stratum"
        )

    def glance(self) -> pd.DataFrame:
        """One row: the counts, and the residual degrees of freedom of the lowest stratum."""
        counts = {"responses": self._fit.n_responses, "strata": len(self.strata)}
        rows = {"df.residual": self.df_residual.iloc[-1], "nobs": self.nobs, "n.dropped": self.n_dropped}
        return pd.DataFrame([counts | rows])

    def plot(
        self, ax: Any = None, *, which: Any = (1, 2), stratum: str | None = None, **graphics: Any
    ) -> Any:
        """Residual diagnostics of one stratum, by default the lowest. The rest is as for `lm`."""
        from multanova.plotting import Graphics, plot_diagnostics

        choices = Graphics.read(StratifiedAnalysisOfVariance.plot, graphics)
        residuals = self.residuals(stratum=self.strata.index[-1] if stratum is None else stratum)
        return plot_diagnostics(self.fitted(), residuals, choices, which, ax)

    def _tables(self) -> dict[str, Any]:
        return {
            "Overview": self.glance(),
            "Tests": self.tidy(),
            "Coefficients": self.coef(),
            "Data": self.augment(),
        }

    def _sampling_distribution(self) -> tuple[np.ndarray, Any]:
        """With Satterthwaite's degrees of freedom, where an estimate draws on several strata."""
        kept, inverse = self._fit.solution.kept, self._fit.solution.inverse_triangle
        basis = self._frame.matrix().values[:, kept] @ inverse
        components = variance_components(self._strata, basis, self._fit.solution.residuals)
        if not components.df.all():
            raise InputError(
                f"The stratum {self.strata.index[components.df.argmin()]} has no residuals, so the means "
                "have no standard errors. Name its factor either as a term or in Error(), not in both."
            )
        mean_squares = components.mean_squares()[:, 0]

        def df(contrasts: np.ndarray) -> np.ndarray:
            parts = (
                components.loads(contrasts[:, kept] @ inverse) @ components.from_mean_squares * mean_squares
            )
            with np.errstate(invalid="ignore"):
                return np.asarray(parts.sum(axis=1) ** 2 / (parts**2 / components.df).sum(axis=1))

        covariance = np.tensordot(components.from_mean_squares @ mean_squares, components.covariances, 1)
        return inverse @ covariance @ inverse.T, df

    def _report(self) -> Report:
        report: Report = [f"\nCall:\n{self.call}"]
        if GRAND_MEAN in self._fits:
            means = self._fit.response.values.mean(axis=0)
            if len(means) == 1:
                report.append(f"\nGrand Mean: {format_number(means[0])}")
            else:
                report += [
                    "\nGrand Means:",
                    vector_table(pd.Series(means, self._fit.response_names("Y"))),
                ]
        for number, (name, fit) in enumerate(self._error_fits.items(), 1):
            report += [f"\nStratum {number}: {name}\n", *terms_report(fit)]
        return [*report, *dropped_note(self.n_dropped)]


def _degrees_of_freedom(fit: LinearFit) -> AnovaTable:
    df = {term: len(block) for term, block in fit.term_effects().items()} | {"Residuals": fit.df_residual}
    return AnovaTable({"Df": df})
