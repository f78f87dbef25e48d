"""The result of `ffmanova`."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffmanovapy import _plots, _report
from ffmanovapy._design import FormulaModel, kept_model, responses_of
from ffmanovapy.matrices._arguments import MatrixLike
from ffmanovapy.model._responses import FFModel
from ffmanovapy.prediction import _means
from ffmanovapy.prediction._rows import FFPrediction, predict_rows
from ffmanovapy.significance._fifty_fifty import Manova5050
from multanova._arguments import check_count
from multanova._public import public
from multanova.formula import restore_frame
from multanova.rbase.linear import least_squares
from multanova.results import AnovaTable, Fit, Report, Tables, readable, report_text

# A report draws the means of a variable with at most this many values.
_MOST_CURVES = 12


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FFManova(Manova5050, Fit):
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
        converged: True, as nothing is iterated.
        stratum: With `Error()`, the stratum in which each term is tested.
        strata: With `Error()`, each stratum's MANOVA table, with every term that has a part in it. `df`,
            `df_om` and `exVarSS` then end with a row for each stratum, the lowest being "Residuals".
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
    converged: bool = True
    stratum: pd.Series | None = None
    strata: Tables | None = None
    _notes: Sequence[str] = ()
    _has_intercept: bool
    _model: FormulaModel | None

    tidy = _report.tidy
    adjusted_means = _means.adjusted_means
    ranked_pvalues = _report.ranked_pvalues
    plot = _plots.plot
    plot_mean_curves = _plots.plot_mean_curves
    plot_loadings = _plots.plot_loadings
    plot_scores = _plots.plot_scores

    @functools.cached_property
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
        return predict_rows(kept_model(self), newdata, linComb, nonEstimableAsNA)

    def coef(self) -> pd.DataFrame:
        """The least squares coefficients of the model matrix's columns, by response, as `lm` gives them."""
        frame = kept_model(self).frame
        (values, names, _), responses = frame.matrix(), responses_of(frame)
        solution = least_squares(values, responses.values, None, frame.terms.intercept)
        return pd.DataFrame(solution.coefficients, list(names), responses.columns)

    @readable
    def fitted(self) -> Any:
        """The fitted values, by row and response. With `na_action="exclude"`, a dropped row has NaN."""
        model = kept_model(self)
        return model.frame.padded(model.fitted())

    @readable
    def residuals(self, *, stratum: str | None = None) -> Any:
        """The responses less their fitted values, in their own units, or the residuals of one stratum."""
        model = kept_model(self)
        return model.frame.padded(model.residuals(stratum))

    def summary(self) -> AnovaTable:
        """The MANOVA table. It prints with the number of significant responses for each term."""
        return _report.summary_table(self)

    def glance(self) -> pd.DataFrame:
        """One row: the counts, and r.squared, pooled over the responses as `exVarSS` is."""
        unexplained = self.exVarSS.iloc[len(self.termNames) :].sum()
        row = {"responses": self.pRaw.shape[1], "stand": self.stand, "r.squared": 1 - unexplained}
        return pd.DataFrame(
            [row | {"df.residual": self.df.iloc[-1], "nobs": self.nobs, "n.dropped": self.n_dropped}]
        )

    def update(self, formula: Any = None, **changes: Any) -> Any:
        """Fit again with some arguments changed. In `formula`, a dot stands for the old side."""
        source = self._source_fit()
        if source is None or (formula is None and "subset" not in changes):
            return super().update(formula, **changes)
        rows = {name: changes.pop(name) for name in ("data", "subset") if name in changes}
        return vars(self)["_made_by"].repeated(None, {"formula": source.update(formula, **rows), **changes})

    def _source_fit(self) -> Fit | None:
        """The earlier fit that gave this one its formula and its rows."""
        call = vars(self).get("_made_by")
        source = call.arguments.get("formula") if call and call.data is None else None
        return source if isinstance(source, Fit) else None

    def _data_rows(self, labels: pd.Index) -> pd.DataFrame:
        source = self._source_fit()
        return super()._data_rows(labels) if source is None else source._data_rows(labels)

    def to_string(self, digits: int = 4) -> str:
        """The table that `print` shows, with at least this many significant digits."""
        return report_text(_report.print_report(self, check_count("digits", digits)))

    def keys(self) -> list[str]:
        """The names of the fields, as R's `names(fit)`."""
        lacking = ("fitted", "residuals") if self._model is None else ()
        return [name for name in super().keys() if name not in lacking]  # noqa: SIM118

    def _report(self) -> Report:
        return _report.print_report(self, 4)

    def _tables(self) -> dict[str, Any]:
        tables = {
            "Overview": self.glance(),
            "50-50 MANOVA": self.strata or self.summary(),
            "By response": _report.response_table(self),
        }
        if self._model is None:
            return tables
        means = {name: _means.means_by_response(self, name) for name in _means.main_variables(self._model)}
        return tables | {"Means": means, "Data": self.augment()}

    def _plots(self) -> list[Callable[[], Any]]:
        if self._model is None:
            return []
        names = _means.main_variables(self._model) if self.pRaw.shape[1] > 1 else []
        few = [name for name in names if len(_means.default_values(name, self._model)) <= _MOST_CURVES]
        return [self.plot, *(functools.partial(self.plot_mean_curves, name, center=True) for name in few)]

    def _kept_rows(self) -> np.ndarray:
        return kept_model(self).frame.padded_rows

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {
            "_model": self._model and self._model.stored(),
            "strata": self.strata and dict(self.strata),
        }

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        model, strata = state["_model"], state.get("strata")
        return state | {"_model": model and FormulaModel.restored(model), "strata": strata and Tables(strata)}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        attributes.pop("ffModel", None)
        if old := attributes["_model"]:
            model = FormulaModel(
                restore_frame(old.frame), old.centre, old.scale, old.response_scale, old.core
            )
            attributes["_model"] = model.stored()
        return attributes
