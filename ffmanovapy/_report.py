"""The tables of a fit: those of Langsrud et al. (2007), and those of a report."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ffmanovapy._design import FormulaModel, dropped_lines, split_terms
from ffmanovapy.model._hierarchy import find_term
from ffmanovapy.model._observations import RESIDUALS, StratumObservations
from ffmanovapy.significance._fifty_fifty import fifty_fifty_test
from multanova._arguments import check_count, suggestion
from multanova._distributions import f_tail
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.results import AnovaTable, Report, Table, anova_table, titled

_FIELDS = ("df", "exVarSS", "nPC", "nBU", "exVarPC", "exVarBU", "pValues")
_HEADINGS = ["Df", *_FIELDS[1:-1], "p-Value"]
_COUNTS = {"Df": "int64", "nPC": "Int64", "nBU": "Int64"}
_ANOVA_COLUMNS = ["Df", "Sum Sq", "Mean Sq", "F value", "Pr(>F)"]
_LEVEL = 0.05


def manova_table(fit: Any) -> pd.DataFrame:
    """The terms after the intercept, and the residuals."""
    values = np.full((len(fit.df), len(_FIELDS)), np.nan)
    for position, column in enumerate(getattr(fit, name) for name in _FIELDS):
        values[: len(column), position] = column
    return pd.DataFrame(values, fit.df.index, _HEADINGS).iloc[int(fit._has_intercept) :]


def _terms_in(model: FormulaModel, stratum: StratumObservations) -> list[int]:
    """Those with a part there, and aliased ones that would be tested there."""
    own = model.core._observations.term_strata
    terms = range(model.frame.terms.intercept, len(own))
    return [term for term in terms if stratum.has_part[term] or own[term] == stratum.name]


def stratum_tables(model: FormulaModel, stand: bool) -> dict[str, AnovaTable]:
    """The 50-50 test of every term in every stratum in which it has a part."""
    observations, labels, tables = model.core._observations, model.powers.terms, {}
    for stratum in observations.strata:
        hypotheses, rows = observations.testable(stratum.hypotheses) if stand else stratum.hypotheses, []
        for term in (terms := _terms_in(model, stratum)):
            test, squares = (
                fifty_fifty_test(hypotheses[term], stratum.errors, stand),
                np.sum(hypotheses[term] ** 2),
            )
            rows.append([test.dimX, squares, test.dimY, test.bufferDim, test.exVar1, test.exVar2, test.pA])
        rows.append([stratum.errors.df, stratum.errors.squares.sum(), *[np.nan] * 5])
        table = pd.DataFrame(rows, [*(labels[term] for term in terms), RESIDUALS], _HEADINGS)
        table["exVarSS"] = observations.shares(table["exVarSS"].to_numpy())
        tables[stratum.name] = titled(table.astype(_COUNTS), footer=model.dropped_lines())
    return tables


def _printed(table: pd.DataFrame, digits: int) -> Table:
    # The residuals have no test, which is left blank; any other gap is a test that could not be made.
    undefined = np.ones(table.shape, bool)
    undefined[-1, 2:] = False
    return anova_table(pd.DataFrame(table), digits, has_p=True, zap=False, undefined=undefined)


def _heading(fit: Any) -> str:
    scaling = " (standardised)" if fit.stand else ""
    return f"--- 50-50 MANOVA {fit.nobs} objects -- {fit.pRaw.shape[1]} responses{scaling}:"


def print_report(fit: Any, digits: int) -> Report:
    report: Report = [_heading(fit)]
    if fit.strata is None:
        report.append(_printed(manova_table(fit), digits))
    for name, table in (fit.strata or {}).items():
        report += [f"\nError: {name}", _printed(table, digits)]
    return [*report, *fit._notes, *dropped_lines(fit.n_dropped)]


def tidy(fit: Any) -> pd.DataFrame:
    """The MANOVA table, in the columns term, df, exVarSS, nPC, nBU, exVarPC, exVarBU and pValue.

    With `Error()`, a column stratum follows the first.
    """
    table = manova_table(fit).astype(_COUNTS).rename(columns={"Df": "df", "p-Value": "pValue"})
    table = table.rename_axis("term").reset_index()
    if fit.strata is not None:
        table.insert(1, "stratum", [*fit.stratum.iloc[int(fit._has_intercept) :], *fit.strata])
    return table


def summary_table(fit: Any) -> AnovaTable:
    terms = slice(int(fit._has_intercept), None)
    is_simulated = fit.simN.to_numpy()[terms] > 0
    counts = {
        name: pd.array(
            np.where(is_known, (getattr(fit, name).iloc[terms] <= _LEVEL).sum(axis=1), np.nan), "Int64"
        )
        for name, is_known in (("pRaw", True), ("pAdjusted", is_simulated), ("pAdjFDR", is_simulated))
        if np.any(is_known)
    }
    sizes = np.nan_to_num(np.abs(fit.stat.to_numpy()[terms]), nan=-1.0)
    strongest = np.where(sizes.max(axis=1) < 0, "", fit.stat.columns.astype(str)[sizes.argmax(axis=1)])
    by_response = titled(pd.DataFrame({**counts, "strongest": strongest}, fit.simN.index[terms]))
    footer = [f"\nHow many responses have a p-value of at most {_LEVEL}:", *by_response._report()]
    table = manova_table(fit).astype(_COUNTS)
    if fit.strata is not None:
        table.insert(0, "stratum", tidy(fit)["stratum"].to_numpy())
    return titled(table, [_heading(fit)], [*footer, *fit._notes, *dropped_lines(fit.n_dropped)], digits=4)


def response_table(fit: Any) -> pd.DataFrame:
    """A row for each term and response. Terms without rotations have no adjusted p-values."""
    terms, responses = fit.pRaw.index[int(fit._has_intercept) :], fit.pRaw.columns
    columns = {"term": np.repeat(terms, len(responses)), "response": np.tile(responses, len(terms))}
    columns |= {
        "statistic": fit.stat.loc[terms].to_numpy().ravel(),
        "p.value": fit.pRaw.loc[terms].to_numpy().ravel(),
    }
    if fit.simN[terms].any():
        for name in ("pAdjusted", "pAdjFDR"):
            columns[name] = np.where(
                (fit.simN[terms] > 0).to_numpy()[:, None], fit[name].loc[terms], np.nan
            ).ravel()
    return pd.DataFrame(columns)


def _anova_rows(hypotheses: Sequence[np.ndarray], error_squares: float, df_error: int) -> np.ndarray:
    df = np.array([*map(len, hypotheses), df_error])
    squares = np.array([*(np.vdot(rows, rows) for rows in hypotheses), error_squares])
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_squares = squares / df
        f = np.append(mean_squares[:-1] / mean_squares[-1], np.nan)
    return np.column_stack([df, squares, mean_squares, f, f_tail(f, df, df_error)])


def univariate_table(model: FormulaModel) -> AnovaTable:
    """The Type II* table of one response. Each stratum's terms stand above its residuals."""
    observations, terms = model.core._observations, model.powers.terms
    first, blocks, labels, places = int(model.frame.terms.intercept), [], [], []
    for number, (name, errors) in enumerate(observations.residual_rows().items()):
        if not observations.strata:
            hypotheses, labels = observations.hypotheses[first:], terms[first:]
        else:
            stratum = observations.strata[number]
            shown = _terms_in(model, stratum)
            hypotheses = [stratum.hypotheses[term] for term in shown]
            elsewhere = f" ({stratum.name})"
            labels += [terms[k] + elsewhere * (observations.term_strata[k] != stratum.name) for k in shown]
            places += [stratum.name] * (len(shown) + 1)
        labels.append(name)
        blocks.append(_anova_rows(hypotheses, errors.squares.sum(), errors.df))
    frame = pd.DataFrame(np.vstack(blocks), labels, _ANOVA_COLUMNS).astype({"Df": "int64"})
    heading = ["Anova Table (Type II* tests)", "", f"Response: {model.frame.terms.response}"]
    footer = [*split_terms(model), *model.dropped_lines()]
    table = titled(frame, heading, footer, layout="results" if places else "anova", digits=4 if places else 5)
    table.attrs.update({"n_dropped": model.frame.n_dropped} | ({"stratum": places} if places else {}))
    return table


@public
def ranked_pvalues(fit: Any, term: str, n: int | None = None) -> pd.DataFrame:
    """The responses in order of significance for one term, with raw and adjusted p-values.

    Args:
        fit: The result of `ffmanova`, with `nSim` above 0 for the term.
        term: One of `fit.termNames`.
        n: How many responses to list; by default all.

    Returns:
        By response: its rank, `pRaw`, Bonferroni's `pBon`, the familywise `pAdjFWE` and `pAdjFDR`.
    """
    if not hasattr(type(fit), "ffModel"):
        raise InputError(f"fit must be the result of ffmanova, not a {type(fit).__name__}.")
    if not isinstance(term, str):
        raise InputError(f"term must be one name, not {term!r}. {suggestion('', fit.termNames)}")
    row = find_term(term, fit.termNames.tolist(), "term")
    raw = fit.pRaw.iloc[row]
    table = pd.DataFrame(
        {
            "pRaw": raw.to_numpy(),
            "pBon": np.minimum(raw.to_numpy() * raw.count(), 1.0),
            "pAdjFWE": fit.pAdjusted.iloc[row].to_numpy(),
            "pAdjFDR": fit.pAdjFDR.iloc[row].to_numpy(),
        },
        raw.index.rename("response"),
    )
    if fit.simN.iloc[row] == 0:
        warn(
            f"{term} has no rotation tests, so pAdjFWE and pAdjFDR are NaN. Fit with nSim={{{term!r}: 9999}}."
        )
        table[["pAdjFWE", "pAdjFDR"]] = np.nan
    # The statistic still tells responses apart where their p-values underflow.
    table = table.iloc[np.argsort(-np.abs(fit.stat.iloc[row].to_numpy()), kind="stable")]
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    table = table if n is None else table.head(check_count("n", n))
    return titled(table, footer=dropped_lines(fit.n_dropped), layout="frame") if fit.n_dropped else table
