"""One fit for each level of a factor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gemanovapy._design import Design
from gemanovapy._estimate import Settings, estimate
from gemanovapy._intake import read_table
from gemanovapy._plots import plot_groups
from gemanovapy._report import DIGITS, dropped_line, note_lines
from gemanovapy._result import Gemanova, as_result
from gemanovapy._structure import Term, mode_name, with_term, without_spare_terms
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import caller_scope, column_frame, label_of, quote_name
from multanova.parallel import job_map
from multanova.results import Report, Result, frame_table, matrix_table

_COLUMNS = ("nobs", "n_parameters", "rss", "rmsec", "degenerate", "converged")


@public
@dataclass(repr=False, eq=False)
class GroupFits(Result):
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
    _design: Design

    def plot(self, ax: Any = None) -> np.ndarray:
        """Draw a panel for each vector with a line for each group, and return the axes.

        Args:
            ax: One matplotlib axes for each vector in `effects`, or None for a new figure.
        """
        return plot_groups(self._design, self.effects, self.by, ax)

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
        report += [frame_table(self.table, DIGITS), *dropped_line(self._design.observations)]
        for level, fit in self.fits.items():
            report += note_lines(fit, _context(self.by, level))
        return report


@public
def by_group(
    formula: str,
    data: object,
    by: str,
    starts: int = 4,
    *,
    maxit: int = 500,
    rng: object = None,
    n_jobs: int | None = None,
) -> GroupFits:
    """Fit a model to each level of a factor apart, to see which effects hold in independent data.

    Args:
        formula: As for `gemanova`. If `by` is in it, it is taken out: its main effect becomes a constant.
        data: As for `gemanova`.
        by: The name of the column that makes the groups.
        starts: The number of random starts of each fit.
        maxit: The most Newton steps of each fit.
        rng: A seed or a NumPy Generator; by default the stream that `set_seed` seeds.
        n_jobs: The number of joblib workers. The result does not depend on it.
    """
    if not isinstance(by, str | int):
        raise InputError(f"by must be the name of one column of data, not a {type(by).__name__}.")
    settings, by = Settings(starts, maxit, rng), label_of(by)
    whole = read_table(formula, data, caller_scope())
    if quote_name(by) == whole.observations.response_name:
        raise InputError(f"by={by!r} is the response. Name a factor.")
    frame = column_frame(data, factors=[by])
    if frame.n_rows + frame.n_dropped != whole.observations.n_given:
        raise InputError(f"{by} and the formula's variables differ in length. Take all from one table.")
    groups, codes = frame.factor(by), np.full(whole.observations.n_given, -1)
    codes[frame.kept] = groups.codes
    codes = codes[whole.observations.rows]
    if codes.max() < 0:
        raise InputError(f"No rows are left after dropping those with missing values in {by}.")
    design = Design(whole.observations.where(codes >= 0), _without(whole.terms, quote_name(by)))

    rows = {groups.levels[code]: codes == code for code in np.unique(codes[codes >= 0])}
    parts = [Design(whole.observations.group(kept), design.terms) for kept in rows.values()]
    estimates = list(job_map(estimate, [settings.problem(part) for part in parts], n_jobs))
    for level, fit in zip(rows, estimates, strict=True):
        fit.warn(_context(by, level))
    fits = dict(zip(rows, map(as_result, estimates), strict=True))
    table = pd.DataFrame(
        {name: [fit[name] for fit in fits.values()] for name in _COLUMNS}, pd.Index(fits, name=by)
    )
    n_dropped = whole.observations.n_given - len(design.observations.rows)
    return GroupFits(design.formula, by, fits, _side_by_side(design, fits, by), table, n_dropped, design)


def _context(by: str, level: str) -> str:
    return f"Where {by} is {level!r}: "


def _without(terms: tuple[Term, ...], variable: str) -> tuple[Term, ...]:
    """The terms within one level of `variable`. Those that lack it keep their labels."""
    reduced: tuple[Term, ...] = ()
    untouched = tuple(term for term in terms if variable not in term.variables)
    for term in terms:
        modes = [tuple(name for name in mode if name != variable) for mode in term.modes]
        reduced += (term,) if term in untouched else with_term(untouched + reduced, modes)[-1:]
    # An added term that repeats an untouched one must be the one to go.
    return without_spare_terms(
        sorted(reduced, key=lambda term: not term.is_product and term not in untouched)
    )


def _side_by_side(design: Design, fits: dict[str, Gemanova], by: str) -> dict[str, dict[str, pd.DataFrame]]:
    return {
        term.label: {
            name: pd.DataFrame(
                {level: fit.effects[term.label][name] for level, fit in fits.items()}
            ).rename_axis(columns=by)
            for name in map(mode_name, term.modes)
        }
        for term in design.terms
    }
