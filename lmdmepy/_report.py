"""R's printed layout of a fit, and its tables for broom's generics and for reports."""

from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._design import dropped_samples_note
from lmdmepy.stepwise._by_term import TermNames, choose_terms
from lmdmepy.stepwise._state import FitState, check_fit
from multanova import rbase
from multanova._arguments import check_choice
from multanova._public import public
from multanova.errors import InputError
from multanova.results import Report, Table, format_number, frame_table, matrix_table, titled, vector_table

_HEAD = 6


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
    return titled(_step_table(fit), _heading(fit), heads, layout="frame", digits=7)


def fit_report(fit: FitState) -> Report:
    return [*_heading(fit), frame_table(_step_table(fit))]


def tidy(fit: FitState, term: TermNames = None, *, by: str = "term") -> pd.DataFrame:
    """A row for each term and gene, with the F test. The gene is in the column `response`.

    Args:
        fit: The result of `lmdme`.
        term: A term's label, several labels, or None for all but the intercept.
        by: "coefficient" gives a row for each coefficient and gene instead, with the t test.
    """
    read = _f_tests if check_choice("by", by, ("term", "coefficient")) == "term" else _t_tests
    names = choose_terms(term, fit._terms) if term is not None else _tested_terms(fit)
    if not names:
        raise InputError("term names no term. Leave it out for all of them.")
    return fit._noted(pd.concat([read(fit, name) for name in names], ignore_index=True))


def glance(fit: FitState) -> pd.DataFrame:
    """One row: the numbers of samples, genes and terms, and how the steps were fitted."""
    estimator = fit._sweep.solver.estimator
    row = {
        "nobs": fit.nobs,
        "n.dropped": fit.n_dropped,
        "n.responses": len(fit._genes),
        "n.terms": len(fit._steps) - 1,
        "method": "robust" if estimator.huber else "ls",
        "Bayes": estimator.moderated,
        "correlation": np.nan if estimator.blocks is None else estimator.correlation,
        "converged": fit.converged,
    }
    return pd.DataFrame([row])


def augment(fit: FitState) -> pd.DataFrame:
    """The design, with each gene's fitted values over all steps and its last residuals.

    Gene g has the columns .fitted_g and .resid_g. A single gene has .fitted and .resid.
    """
    sweep, design = fit._sweep, fit.design()
    fitted = sum(np.nan_to_num(sweep.fitted(step), copy=False) for step in range(len(fit._steps)))
    endings = [f"_{gene}" for gene in fit._genes] if len(fit._genes) > 1 else [""]
    parts = {".fitted": fitted, ".resid": sweep.residuals(len(fit._steps) - 1)}
    added = [
        pd.DataFrame(values, design.index, [name + e for e in endings]) for name, values in parts.items()
    ]
    taken = [name for table in added for name in table.columns.intersection(design.columns)]
    return fit._noted(pd.concat([design.drop(columns=taken), *added], axis=1))


def report_tables(fit: FitState) -> dict[str, Any]:
    """Each term has a table of its genes, those with the smallest p-values first."""
    tables = {"Overview": glance(fit), "Design": fit.design()}
    for name in _tested_terms(fit):
        tests = _f_tests(fit, name).drop(columns=["response", "term"]).set_axis(fit._genes)
        tests.insert(tests.shape[1], "adj.p.value", rbase.p_adjust(tests["p.value"].to_numpy(), "BH"))
        table = pd.concat([tests, fit.coefficients[name]], axis=1)
        heading = (
            f"F tests of {name}, adjusted over the genes by Benjamini and Hochberg, and its coefficients"
        )
        order = np.argsort(tests["p.value"].to_numpy(), kind="stable")
        tables[f"Term {name}"] = titled(table.iloc[order], [heading], dropped_samples_note(fit.n_dropped))
    return tables | {
        f"{fit._decomposed.settings['decomposition'].upper()} {name}": found._component_tables()
        for name, found in fit.components.items()
    }


def _tested_terms(fit: FitState) -> list[str]:
    return fit._terms[1:] or fit._terms


def _f_tests(fit: FitState, term: str) -> pd.DataFrame:
    tests, genes = fit._sweep.f_tests(fit._terms.index(term)), fit._genes.to_flat_index()
    columns = {
        "num.df": tests.num_df,
        "den.df": np.broadcast_to(tests.den_df, len(genes)),
        "statistic": tests.statistics,
        "p.value": tests.p_values(),
    }
    return pd.DataFrame({"response": genes, "term": term, **columns})


def _t_tests(fit: FitState, term: str) -> pd.DataFrame:
    sweep, step, genes = fit._sweep, fit._terms.index(term), fit._genes.to_flat_index()
    (t, df), names = sweep.t_statistics(step), fit._steps[step].columns
    columns = {
        "estimate": sweep.coefficients(step),
        "std.error": sweep.standard_errors(step),
        "df": np.broadcast_to(df, t.shape),
        "statistic": t,
        "p.value": sweep.t_p_values(step),
    }
    labels = {
        "response": genes.take(np.tile(np.arange(len(genes)), len(names))),
        "term": term,
        "coefficient": np.repeat(names, len(genes)),
    }
    return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})


def _estimator_note(fit: FitState) -> Report:
    estimator = fit._sweep.solver.estimator
    if estimator.huber:
        return [f"(robust fit by Huber's method{'' if fit.converged else '; not converged for every gene'})"]
    if estimator.blocks is None:
        return []
    return [f"({estimator.blocks.max() + 1} blocks, correlation {format_number(estimator.correlation, 4)})"]


def _heading(fit: FitState) -> Report:
    return [
        "lmdme object: ",
        f"Data dimension:  {len(fit._genes)}  x  {len(fit._samples)}",
        *dropped_samples_note(fit.n_dropped),
        *_estimator_note(fit),
        "Design (head): ",
        frame_table(fit.design().head(_HEAD)),
        "",
        f"Model:{fit.model()}",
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
