"""The result of the shifted multiplicative model."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_level
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import as_numeric_matrix
from multanova.plotting import Graphics
from multanova.results import Report, format_numbers
from mummpy.biadditive._design._cells import in_squared_units
from mummpy.biadditive._design._models import AMMI, SingularTerms, leading_terms
from mummpy.biadditive._plots import draw_profile
from mummpy.biadditive._report import PRINTED_DIGITS
from mummpy.biadditive._result._fixed import BiadditiveFit
from mummpy.biadditive.optimiser._least_squares import at_shift, beyond_additive, infinite_shift_limit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROFILE_POINTS = 161
# In spreads of the response: the profile is dense within the first, and reaches at least the second.
_DENSE_WITHIN, _LEAST_REACH = 0.5, 30.0


@public
@dataclass(repr=False, eq=False)
class ShiftedFit(BiadditiveFit):
    """The shifted multiplicative model at its global minimum; `mu` is the shift.

    Where the shift runs to infinity, `mu` and the first singular value are infinite, the first scores are
    constant, and the fitted values and `rss` are those of the limit: both main effects and one term fewer.
    """

    @property
    def shift_is_infinite(self) -> bool:
        """Whether no finite shift fits as well as the limit does."""
        return math.isinf(self._solution.shift)

    @property
    def rss_at_infinity(self) -> float:
        """The asymptote of the RSS profile on both sides: the RSS of AMMI with one term fewer."""
        return float(self._rss(np.array(infinite_shift_limit(self._problem, self.rank).misfit)))

    def _rss(self, misfits: np.ndarray) -> np.ndarray:
        return in_squared_units(misfits + self._cells.within, self._cells.scale)

    def _terms(self) -> SingularTerms:
        if not self.shift_is_infinite:
            return super()._terms()
        interaction = beyond_additive(AMMI, self._solution.table, 0.0)
        left, singular, right = leading_terms(interaction, self.rank - 1, self._solution.rank - 1)
        return SingularTerms(
            np.insert(left, 0, len(left) ** -0.5, axis=1),
            np.insert(singular, 0, np.inf),
            np.insert(right, 0, -(len(right) ** -0.5), axis=1),
        )

    def _biplot_terms(self) -> tuple[SingularTerms, float]:
        if self.shift_is_infinite:
            raise InputError(f"The shift is infinite, so there is no biplot. Fit ammi(rank={self.rank - 1}).")
        return super()._biplot_terms()

    def _plots(self) -> list[Callable[[], Any]]:
        return [self.plot, self.plot_profile]

    def profile(self, shifts: object = None) -> pd.DataFrame:
        """The least RSS at each of many held shifts.

        Args:
            shifts: The values of `mu`. The default covers both sides of the mean, and includes the estimate.

        Returns:
            The columns `shift` and `rss`.
        """
        cells = self._cells
        if shifts is None:
            standard = self._default_shifts()
            values = cells.in_response_units(standard)
        else:
            values = as_numeric_matrix(np.atleast_1d(np.asarray(shifts)), "shifts").values.ravel()
            standard = (values - cells.centre) / cells.scale
        problem = replace(self._problem, starts=self._problem.starts or 4 * self.rank)
        misfits = [at_shift(problem, self.rank, shift).misfit for shift in standard]
        return pd.DataFrame({"shift": values, "rss": self._rss(np.array(misfits))})

    def _default_shifts(self) -> np.ndarray:
        estimate = [shift for shift in [self._solution.shift] if math.isfinite(shift)]
        reach = math.asinh(max([_LEAST_REACH, *(3.0 * abs(shift) for shift in estimate)]) / _DENSE_WITHIN)
        return np.union1d(_DENSE_WITHIN * np.sinh(np.linspace(-reach, reach, _PROFILE_POINTS)), estimate)

    def plot_profile(
        self, shifts: object = None, level: float = 0.95, *, ax: Axes | None = None, **graphics: Any
    ) -> Axes:
        """Draw the RSS against the shift, with the estimate, the asymptote and a cut-off.

        Args:
            shifts: As in `profile`.
            level: The shifts whose RSS is below the cut-off form an approximate confidence set of this level,
                by the F test of one parameter.
            ax: The axes to draw on.
            graphics: As in `plot`. The series are the curve, the minimum and the cut-off.
        """
        from scipy.special import fdtri

        style = Graphics.read(self.plot_profile, graphics)
        level, df = check_level("level", level), self.df_residual
        cut_off = level, self.rss * (1.0 + fdtri(1, df, level) / df) if df else 0.0
        profile = self.profile(shifts)
        return draw_profile(
            profile, (self.mu, self.rss), self.rss_at_infinity, cut_off, self._cells, ax, style
        )

    def _details(self) -> Report:
        shift, limit = (format_numbers([x], PRINTED_DIGITS)[0] for x in (self.mu, self.rss_at_infinity))
        return [f"Shift: {shift} (RSS at an infinite shift: {limit})"]
