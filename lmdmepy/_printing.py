"""R's printed layout of a fit."""

from typing import ClassVar

import pandas as pd

from lmdmepy._slots import TermNames, choose_terms
from lmdmepy._state import FitState, check_fit
from multanova._public import public
from multanova.results import Report, Result, Table, frame_table, matrix_table, vector_table

_HEAD = 6


class _Shown(Result):
    def __init__(self, report: Report) -> None:
        self._blocks = report

    def _report(self) -> Report:
        return self._blocks


class ReportedFrame(pd.DataFrame):
    """A DataFrame that prints with text around it. What is derived from it is a plain DataFrame."""

    _metadata: ClassVar[list[str]] = ["_before", "_after"]

    def _shown(self) -> Result:
        return _Shown([*self._before, frame_table(pd.DataFrame(self)), *self._after])

    def __repr__(self) -> str:
        return repr(self._shown())

    def _repr_html_(self) -> str:
        return self._shown()._repr_html_()


def reported(frame: pd.DataFrame, before: Report, after: Report) -> pd.DataFrame:
    table = ReportedFrame(frame)
    table._before, table._after = before, after
    return table


@public
def show(fit: FitState, term: TermNames = ()) -> pd.DataFrame:
    """The steps of the decomposition, as a DataFrame that prints in R's layout. `summary` is the same.

    Args:
        fit: The result of `lmdme`.
        term: Also print the first rows of these terms' results, as R's `print(fit, term)` sets out to.
            None stands for all terms.

    Returns:
        The columns `Step`, `Names`, `Formula` and `CoefCols`.
    """
    heads = [block for name in choose_terms(term, check_fit(fit)._terms) for block in _heads(fit, name)]
    return reported(_step_table(fit), _heading(fit), heads)


def fit_report(fit: FitState) -> Report:
    return [*_heading(fit), frame_table(_step_table(fit))]


def dropped_note(n_dropped: int) -> Report:
    samples = "1 sample" if n_dropped == 1 else f"{n_dropped} samples"
    return [f"({samples} dropped for missing values in the design)"] if n_dropped else []


def _heading(fit: FitState) -> Report:
    return [
        "lmdme object: ",
        f"Data dimension:  {len(fit._genes)}  x  {len(fit._samples)}",
        *dropped_note(fit.n_dropped),
        "Design (head): ",
        frame_table(fit.design.head(_HEAD)),
        "",
        f"Model:{fit.model}",
        "Model decomposition: ",
    ]


def _step_table(fit: FitState) -> pd.DataFrame:
    numbers = range(1, len(fit._steps) + 1)
    columns = {
        "Step": numbers,
        "Names": fit._terms,
        "Formula": ["~ 1", *(f"~ -1 + {name}" for name in fit._terms[1:])],
        "CoefCols": [len(step.columns) for step in fit._steps],
    }
    return pd.DataFrame(columns, index=numbers)


def _heads(fit: FitState, term: str) -> Report:
    tables: dict[str, Table] = {
        "Residuals": matrix_table(fit.residuals[term].head(_HEAD)),
        "Coefficients": matrix_table(fit.coefficients[term].head(_HEAD)),
        "P-Values": matrix_table(fit.p_values[term].head(_HEAD)),
        "F-P-Values": vector_table(fit.F_p_values[term].head(_HEAD)),
    }
    return [
        f"\nTerm: {term}",
        *(part for name, table in tables.items() for part in (f"{name} (head):", table)),
    ]
