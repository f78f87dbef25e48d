"""The result of `ffmanova`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ffmanovapy import _plots, _tables
from ffmanovapy._fifty_fifty import Manova5050
from ffmanovapy._formula_model import FormulaModel
from ffmanovapy._intake import dropped_lines
from ffmanovapy._matrices import MatrixLike
from ffmanovapy._model import FFModel
from ffmanovapy._prediction import FFPrediction, predict_rows
from multanova._arguments import check_count
from multanova._public import public
from multanova.errors import InputError
from multanova.results import Report, Table, anova_table


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FFManova(Manova5050):
    """A 50-50 MANOVA with the tests of each response.

    Besides the fields of `manova5050`, it has those below. The matrices of tests have a row for each term and
    a column for each response. The intercept is the first term in every field, and is left out only in print.

    Attributes:
        pAdjusted: P-values adjusted for the familywise error rate; 1 for a term without simulations.
        pAdjFDR: P-values adjusted for the false discovery rate.
        simN: The number of simulations for each term.
        pRaw: The ordinary p-values.
        stat: t statistics for terms of one degree of freedom, and F statistics for the others.
        Y: The responses, if `returnY`.
        Yhat: The fitted values, if `returnYhat`.
        YhatStd: Their standard errors, if `returnYhatStd`.
        YnewPred: Predictions, if `newdata` or `linComb` was given.
        YnewStd: Their standard errors.
        estimable: Which of those rows the design determines, as in `predict`.
        nobs: The number of rows used.
        n_dropped: The number of rows left out for missing values.
    """

    pAdjusted: pd.DataFrame
    pAdjFDR: pd.DataFrame
    simN: pd.Series
    pRaw: pd.DataFrame
    stat: pd.DataFrame
    Y: pd.DataFrame | None
    Yhat: pd.DataFrame | None
    YhatStd: pd.DataFrame | None
    YnewPred: pd.DataFrame | None = None
    YnewStd: pd.DataFrame | None = None
    estimable: pd.Series | None = None
    nobs: int
    n_dropped: int
    _has_intercept: bool
    _model: FormulaModel | None

    tidy = _tables.tidy
    adjusted_means = _tables.adjusted_means
    ranked_pvalues = _tables.ranked_pvalues
    plot_mean_curves = _plots.plot_mean_curves
    plot_loadings = _plots.plot_loadings
    plot_scores = _plots.plot_scores

    @cached_property
    def ffModel(self) -> FFModel | None:
        """The design and the fit behind the tests, as `ffModelObj` gives them, unless `returnModel=False`."""
        return None if self._model is None else self._model.as_in_r(self.stand)

    def predict(
        self, newdata: object = None, linComb: MatrixLike | None = None, nonEstimableAsNA: bool = True
    ) -> FFPrediction:
        """Predictions, mean predictions, adjusted means, and linear combinations of them.

        Args:
            newdata: A data frame or a mapping; by default the fitted rows. A variable that is absent or NaN
                is averaged over, with the weights that it has in the data.
            linComb: A row for each combination and a column for each row of `newdata`.
            nonEstimableAsNA: Give NaN for a row that the design does not determine, such as an empty cell.
                Otherwise it gets an arbitrary solution, and `estimable` marks it.

        Returns:
            `YnewPred` and `YnewStd`, in the units of the responses.
        """
        return predict_rows(self._kept_model(), newdata, linComb, nonEstimableAsNA)

    def to_string(self, digits: int = 4) -> str:
        """The table that `print` shows, with at least this many significant digits."""
        blocks = self._report(check_count("digits", digits))
        return "\n".join(block.text if isinstance(block, Table) else block for block in blocks)

    def _kept_model(self) -> FormulaModel:
        if self._model is None:
            raise InputError("This fit has not kept its model. Fit it again with returnModel=True.")
        return self._model

    def _report(self, digits: int = 4) -> Report:
        scaling = " (standardised)" if self.stand else ""
        heading = f"--- 50-50 MANOVA {self.nobs} objects -- {self.pRaw.shape[1]} responses{scaling}:"
        columns = [self.df, self.exVarSS, self.nPC, self.nBU, self.exVarPC, self.exVarBU, self.pValues]
        headings = ["Df", "exVarSS", "nPC", "nBU", "exVarPC", "exVarBU", "p-Value"]
        values = np.full((len(self.df), len(columns)), np.nan)
        for position, column in enumerate(columns):
            values[: len(column), position] = column
        table = pd.DataFrame(values, self.df.index, headings).iloc[int(self._has_intercept) :]
        # The residuals have no test, which is left blank; any other gap is a test that could not be made.
        undefined = np.ones(table.shape, bool)
        undefined[-1, 2:] = False
        return [
            heading,
            anova_table(table, digits, has_p=True, zap=False, undefined=undefined),
            *dropped_lines(self.n_dropped),
        ]
