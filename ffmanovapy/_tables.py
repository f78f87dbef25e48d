"""The tables of Langsrud et al. (2007), from a fit."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from ffmanovapy._formula_model import FormulaModel
from ffmanovapy._hierarchy import find_term
from ffmanovapy._numbers import as_list
from multanova._arguments import check_count, suggestion
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import Factor, caller_scope, parse_terms, quote_name

if TYPE_CHECKING:
    from ffmanovapy._result import FFManova

Variables: TypeAlias = str | Sequence[str] | Mapping[str, object]


def check_fit(fit: object) -> None:
    if not hasattr(fit, "_kept_model"):
        raise InputError(f"fit must be the result of ffmanova, not a {type(fit).__name__}.")


def tidy(fit: FFManova) -> pd.DataFrame:
    """The MANOVA table as a plain DataFrame.

    Args:
        fit: The result of `ffmanova`.

    Returns:
        The rows that `print` shows, in the columns term, df, exVarSS, nPC, nBU, exVarPC, exVarBU and pValue.
    """
    check_fit(fit)
    rows = pd.RangeIndex(int(fit._has_intercept), len(fit.df))
    columns = {
        "term": fit.df.index.to_series(),
        "df": fit.df,
        "exVarSS": fit.exVarSS,
        "nPC": fit.nPC.astype("Int64"),
        "nBU": fit.nBU.astype("Int64"),
        "exVarPC": fit.exVarPC,
        "exVarBU": fit.exVarBU,
        "pValue": fit.pValues,
    }
    table = pd.DataFrame({name: column.reset_index(drop=True) for name, column in columns.items()}, rows)
    return table.reset_index(drop=True)


@public
def ranked_pvalues(fit: FFManova, term: str, n: int | None = None) -> pd.DataFrame:
    """The responses in order of significance for one term, with raw and adjusted p-values.

    Args:
        fit: The result of `ffmanova`, with `nSim` above 0 for the term.
        term: One of `fit.termNames`.
        n: How many responses to list; by default all.

    Returns:
        By response: its rank, `pRaw`, Bonferroni's `pBon`, the familywise `pAdjFWE` and `pAdjFDR`.
    """
    check_fit(fit)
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
    return table if n is None else table.head(check_count("n", n))


def _default_values(name: str, model: FormulaModel) -> list[object]:
    """A factor's levels; the extremes of a number, and their middle too where the model is curved in it."""
    quoted, data, powers = quote_name(name), model.frame, model.powers
    as_factor = re.compile(rf"(as\.)?(factor|ordered)\({re.escape(quoted)}\)")
    for label, variable in data.variables.items():
        if isinstance(variable, Factor) and (label == quoted or as_factor.fullmatch(label)):
            return list(variable.levels)
    if quoted not in data.variables:
        raise InputError(
            f"{name} enters the model only through a function, so its range is not known. Give its values: "
            f"{{{name!r}: [...]}}."
        )
    values = data.numeric(quoted).values
    if values.shape[1] > 1:
        raise InputError(f"{name} is a matrix. Pass its rows to predict() as newdata.")
    curved = powers.values[:, powers.variables.index(quoted)].max() > 1
    return list(np.linspace(values.min(), values.max(), 3 if curved else 2).tolist())


def _warn_of_idle_variables(model: FormulaModel, newdata: pd.DataFrame) -> None:
    """In `A + A:x` the only term with x is averaged away unless A has values too."""
    matrix = model.frame.encoding.frame(newdata, caller_scope(), allow_missing=True).matrix()
    given = np.unique(matrix.assign[~np.isnan(matrix.values).all(axis=0)])
    labels = ["1", *model.frame.terms.labels]
    acting = parse_terms(" + ".join(["~ 1", *(labels[term] for term in given)])).predictor_names
    for name in newdata.columns.difference(list(acting)):
        warn(
            f"The means do not vary with {name}: each of its terms holds a variable that is averaged over. "
            f"Choose those variables too, or give {name} a term of its own in the formula."
        )


def mean_predictions(fit: FFManova, variables: Variables) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The means and their standard errors, indexed by every combination of the variables' values."""
    check_fit(fit)
    model = fit._kept_model()
    chosen = dict(variables) if isinstance(variables, Mapping) else dict.fromkeys(as_list(variables))
    known = model.frame.terms.predictor_names
    if not chosen:
        raise InputError(f"variables is empty. {suggestion('', known)}")
    if any("$" in re.sub("`[^`]*`", "", label) for label in model.frame.terms.labels):
        raise InputError(
            "Variables written as d$x cannot be given new values. Fit again with plain names and data=d."
        )
    grid = {}
    for name, given in chosen.items():
        if not isinstance(name, str) or name not in known:
            crossed = ":" in str(name)
            hint = (
                f"To cross variables, list them: {str(name).split(':')}."
                if crossed
                else suggestion(name, known)
            )
            raise InputError(f"{name!r} is not a variable of the model. {hint}")
        grid[name] = _default_values(name, model) if given is None else as_list(given)
        if not grid[name]:
            raise InputError(f"{name} has no values. Give some, or None for its levels or extremes.")
    newdata = pd.DataFrame(itertools.product(*grid.values()), columns=list(grid))
    prediction = fit.predict(newdata)
    _warn_of_idle_variables(model, newdata)
    index = newdata.set_index(list(grid)).index
    return prediction.YnewPred.set_axis(index), prediction.YnewStd.set_axis(index)


@public
def adjusted_means(fit: FFManova, variables: Variables) -> pd.DataFrame:
    """Adjusted means or mean predictions, for every combination of some variables' values.

    The other variables are averaged over with the weights that they have in the data, so the result does not
    depend on how they are coded.

    Args:
        fit: The result of `ffmanova`.
        variables: A name, a list of names, or a mapping from names to values (None for the default). By
            default a factor takes its levels, and a number its least and greatest value, with their middle
            if the model has a power of it.

    Returns:
        The columns `Mean` and `Std` (the standard error); with several responses, each holds a column for
        each of them.

    Warns:
        MultanovaWarning: If a variable has no effect without others, as `x` has in `A + A:x`.
    """
    means, errors = mean_predictions(fit, variables)
    table = pd.concat({"Mean": means, "Std": errors}, axis=1)
    return table.droplevel(1, axis=1) if means.shape[1] == 1 else table
