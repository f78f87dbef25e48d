"""One fit for each level of a factor."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gemanovapy._design.cells import CellDesign
from gemanovapy._design.intake import read_table
from gemanovapy._design.responses import RESPONSE, ResponseValues
from gemanovapy._design.terms import ModelTerm, mode_name, with_term, without_spare_terms
from gemanovapy._estimation.estimate import SearchSettings, estimate
from gemanovapy._plots import plot_groups
from gemanovapy._report import DIGITS, note_lines
from gemanovapy._result import Gemanova, as_result
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import Factor, caller_scope, column_frame, label_of, quote_name
from multanova.parallel import job_map, progress
from multanova.plotting import Graphics
from multanova.results import Fit, Report, fitting, frame_table, matrix_table, readable

_COLUMNS = ("nobs", "n_parameters", "rss", "rmsec", "degenerate", "converged")


@public
@dataclass(repr=False, eq=False)
class GroupFits(Fit):
    """The same model, fitted to each level of a factor apart.

    Attributes:
        formula: The model of each group.
        by: The factor's name.
        fits: The fit of each level, by its label.
        effects: As in a fit, but each vector is a table with a column for each group.
        table: A row for each group: `nobs`, `n_parameters`, `rss`, `rmsec`, `degenerate`, `converged`.
        n_dropped: The rows dropped for missing values.
    """

    formula: str
    by: str
    fits: dict[str, Gemanova]
    effects: dict[str, dict[str, pd.DataFrame]]
    table: pd.DataFrame
    n_dropped: int
    _design: CellDesign
    _groups: np.ndarray

    @property
    def nobs(self) -> int:
        """The number of observations in all groups."""
        return len(self._design.observations.rows)

    @property
    def converged(self) -> bool:
        """Whether every group's fit converged."""
        return all(fit.converged for fit in self.fits.values())

    def summary(self) -> Self:
        """The result itself, which prints in full."""
        return self

    def coef(self) -> pd.DataFrame:
        """All effects, with a column for each group."""
        return pd.concat({level: fit.coef() for level, fit in self.fits.items()}, axis=1, names=[self.by])

    @readable
    def fitted(self) -> Any:
        """Each row's fitted value in its own group."""
        observations = self._design.observations
        return observations.labelled(observations.response - self._residuals())

    @readable
    def residuals(self) -> Any:
        """The response less the fitted values."""
        return self._design.observations.labelled(self._residuals())

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """The rows of each fit's `tidy`, after a column `group`."""
        return self._stacked({name: fit.tidy(level) for name, fit in self.fits.items()})

    def glance(self) -> pd.DataFrame:
        """A row for each group."""
        return self._stacked({name: fit.glance() for name, fit in self.fits.items()})

    def plot(self, ax: Any = None, *, scale: str = "response", **graphics: Any) -> np.ndarray:
        """Draw a panel for each vector with a line for each group, and return the axes.

        Args:
            ax: One matplotlib axes for each vector in `effects`, or None for a new figure.
            scale: "response" or "effects", as in the plot of one fit.
            graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`.
        """
        return plot_groups(self._design, self.effects, self.by, scale, ax, Graphics.read(self.plot, graphics))

    @staticmethod
    def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True)

    def _residuals(self) -> np.ndarray:
        residuals = np.empty(self.nobs)
        for code, fit in enumerate(self.fits.values()):
            residuals[self._groups == code] = fit._estimate.residuals
        return residuals

    def _kept_rows(self) -> np.ndarray:
        return self._design.observations.row_positions()

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"_design": self._design.stored()}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return state | {"_design": CellDesign.restored(state["_design"])}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        design = attributes["_design"]
        own = [fit._estimate.design.observations for fit in attributes["fits"].values()]
        # Format 1 kept no group numbers, so each value is found by its label, its factors and itself.
        waiting = defaultdict(list)
        for code, observations in enumerate(own):
            for key in _keys(observations):
                waiting[key].append(code)
        groups = np.array([waiting[key].pop() for key in _keys(design.observations)])
        return attributes | {"_design": CellDesign.of_format_1(design), "_groups": groups}

    def _report(self) -> Report:
        report: Report = [
            f"Generalized multiplicative ANOVA for each {self.by}",
            f"Formula: {self.formula}",
            "",
        ]
        for label, tables in self.effects.items():
            for name, table in tables.items():
                heading = f"Effects of {name} in {label}:" if len(tables) > 1 else f"Effects of {label}:"
                report += [heading, matrix_table(table, DIGITS), ""]
        report += [frame_table(self.table, DIGITS), *self._design.observations.dropped_lines()]
        for level, fit in self.fits.items():
            report += note_lines(fit._estimate, _context(self.by, level))
        return report


@fitting
def by_group(
    formula: str,
    data: object,
    by: str,
    starts: int = 4,
    *,
    subset: object = None,
    maxit: int = 500,
    rng: object = None,
    n_jobs: int | None = None,
) -> GroupFits:
    """Fit a model to each level of a factor apart, to see which effects hold in independent data.

    Args:
        formula: As for `gemanova`. If `by` is in it, it is taken out: its main effect becomes a constant.
        data: As for `gemanova`.
        by: The name of the column that makes the groups, or "response" for those of a response matrix.
        starts: The number of random starts of each fit.
        subset: The rows to use, as for `gemanova`.
        maxit: The most Newton steps of each fit.
        rng: A seed or a NumPy Generator; by default the stream that `set_seed` seeds.
        n_jobs: The number of joblib workers. The result does not depend on it.
    """
    if not isinstance(by, str | int):
        raise InputError(f"by must be the name of one column of data, not a {type(by).__name__}.")
    settings, by = SearchSettings(starts, maxit, rng), label_of(by)
    whole = read_table(formula, data, caller_scope(), subset)
    if quote_name(by) == whole.observations.response_name:
        raise InputError(f"by={by!r} is the response. Name a factor.")
    observations = whole.observations
    is_by_response = observations.is_matrix and by == RESPONSE
    groups = observations.factors[RESPONSE] if is_by_response else _group_factor(data, by, observations)
    codes = groups.codes
    if codes.max() < 0:
        raise InputError(f"No rows are left after dropping those with missing values in {by}.")
    design = CellDesign(observations.where(codes >= 0), _without(whole.terms, quote_name(by)))

    used, numbers = np.unique(codes[codes >= 0], return_inverse=True)
    rows = {groups.levels[code]: codes == code for code in used}
    is_matrix = observations.is_matrix and not is_by_response
    parts = [CellDesign(observations.group(kept, is_matrix), design.terms) for kept in rows.values()]
    estimates = []
    with progress(len(parts), "Groups") as advance:
        for each in job_map(estimate, [settings.task(part) for part in parts], n_jobs):
            estimates.append(each)
            advance(1)
    for level, fit in zip(rows, estimates, strict=True):
        fit.warn(_context(by, level))
    fits = dict(zip(rows, map(as_result, estimates), strict=True))
    table = pd.DataFrame(
        {name: [fit[name] for fit in fits.values()] for name in _COLUMNS}, pd.Index(fits, name=by)
    )
    effects = _side_by_side(design, fits, by)
    return GroupFits(design.formula, by, fits, effects, table, design.observations.n_dropped, design, numbers)


def _group_factor(data: object, by: str, observations: ResponseValues) -> Factor:
    """The group of each observation."""
    frame = column_frame(data, factors=[by])
    if frame.n_rows + frame.n_dropped != observations.n_given:
        raise InputError(f"{by} and the formula's variables differ in length. Take all from one table.")
    groups, codes = frame.factor(by), np.full(observations.n_given, -1)
    codes[frame.kept] = groups.codes
    return replace(groups, codes=codes[observations.rows])


def _keys(observations: Any) -> Iterator[tuple[object, ...]]:
    codes = (factor.codes for factor in observations.factors.values())
    return zip(map(repr, observations.labels), observations.response, *codes, strict=True)


def _context(by: str, level: str) -> str:
    return f"Where {by} is {level!r}: "


def _without(terms: tuple[ModelTerm, ...], variable: str) -> tuple[ModelTerm, ...]:
    """The terms within one level of `variable`. Those that lack it keep their labels."""
    reduced: tuple[ModelTerm, ...] = ()
    untouched = tuple(term for term in terms if variable not in term.variables)
    for term in terms:
        modes = [tuple(name for name in mode if name != variable) for mode in term.modes]
        reduced += (term,) if term in untouched else with_term(untouched + reduced, modes)[-1:]
    # An added term that repeats an untouched one must be the one to go.
    return without_spare_terms(
        sorted(reduced, key=lambda term: not term.is_product and term not in untouched)
    )


def _side_by_side(
    design: CellDesign, fits: dict[str, Gemanova], by: str
) -> dict[str, dict[str, pd.DataFrame]]:
    return {
        term.label: {
            name: pd.DataFrame(
                {level: fit.effects[term.label][name] for level, fit in fits.items()}
            ).rename_axis(columns=by)
            for name in map(mode_name, term.modes)
        }
        for term in design.terms
    }
