"""What the fits of lm and aov share, with or without error strata: their rows, and marginal means."""

from typing import Any

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula import ModelFrame
from multanova.rbase.linear._lm_fit import LinearFit
from multanova.results import Fit


class LeastSquaresFit(Fit):
    """`_fit` holds the terms outside any `Error()`, fitted to all rows at once."""

    _fit: LinearFit

    @property
    def _frame(self) -> ModelFrame:
        return self._fit.frame

    def emmeans(
        self, term: Any, by: Any = None, level: float = 0.95, *, adjust: str = "tukey"
    ) -> pd.DataFrame:
        """Estimated marginal means: the predictions, averaged equally over the other factors.

        Args:
            term: The factor, or several.
            by: Factors within whose levels the means are compared.
            level: The confidence level.
            adjust: How the comparisons behind the letters are adjusted.

        Returns:
            A row for each level, with the columns emmean, SE, df, lower, upper and group.
        """
        from multanova.rbase.means import marginal_means

        return marginal_means(self._fixed_effects(), term, by, level, adjust)

    def pairwise(
        self, level: float = 0.95, *, term: Any = None, by: Any = None, adjust: str = "none"
    ) -> pd.DataFrame:
        """Every difference of two marginal means.

        Args:
            level: The confidence level.
            term: The factor; by default the model's only one.
            by: Factors within whose levels the means are compared.
            adjust: "none", "tukey", or a method of `p_adjust`.

        Returns:
            Rows "A - B", with the columns estimate, SE, df, lower, upper and pvalue.
        """
        from multanova.rbase.means import pairwise_differences

        return pairwise_differences(self._fixed_effects(), term, level, adjust, by)

    def _fixed_effects(self) -> Any:
        from multanova.rbase.means import FixedEffects

        fit = self._fit
        if fit.n_responses > 1:
            raise InputError(
                "Marginal means need a model with one response. Fit each alone, or use "
                "ffmanovapy.adjusted_means."
            )
        kept, covariance = fit.solution.kept, np.zeros((len(fit.column_names),) * 2)
        covariance[np.ix_(kept, kept)], df = self._sampling_distribution()
        return FixedEffects(fit.frame, fit.solution.coefficients[:, 0], covariance, df)

    def _sampling_distribution(self) -> tuple[np.ndarray, Any]:
        """The covariance of the coefficients that are not aliased, and the `df` of `FixedEffects`."""
        return self._fit.variance[0] * self._fit.solution.unscaled_covariance(), self._fit.df_residual

    def _kept_rows(self) -> np.ndarray:
        return self._frame.padded_rows

    def _stored(self) -> dict[str, Any]:
        return self._fit.stored()

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return vars(cls._of(LinearFit.restored(state)))

    @classmethod
    def _of(cls, fit: LinearFit) -> Any:
        raise NotImplementedError
