"""Adjusted means and mean predictions on a grid of values."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ffmanovapy._design import FormulaModel, kept_model
from ffmanovapy.matrices._arguments import as_list
from ffmanovapy.prediction._rows import model_scores
from multanova._arguments import suggestion
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import Factor, caller_scope, parse_terms, quote_name
from multanova.results import Fit, titled

Variables: TypeAlias = str | Sequence[str] | Mapping[str, object]


def default_values(name: str, model: FormulaModel) -> list[object]:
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


def main_variables(model: FormulaModel) -> list[str]:
    """Those that are a term by themselves and have default values."""
    terms, variables = model.frame.terms, model.frame.variables
    if any("$" in label for label in terms.labels):
        return []
    plain = {label for label in terms.labels if not getattr(variables.get(label), "is_matrix", False)}
    return [
        name for name in terms.predictor_names if plain & {quote_name(name), f"factor({quote_name(name)})"}
    ]


def mean_scores(model: FormulaModel, variables: Variables) -> tuple[np.ndarray, pd.Index]:
    """The means' coordinates on `Umodel`, and the combination of the variables' values that each is for."""
    chosen = dict(variables) if isinstance(variables, Mapping) else dict.fromkeys(as_list(variables))
    known = parse_terms(" + ".join(["~ 1", *model.frame.terms.labels])).predictor_names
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
        grid[name] = default_values(name, model) if given is None else as_list(given)
        if not grid[name]:
            raise InputError(f"{name} has no values. Give some, or None for its levels or extremes.")
    newdata = pd.DataFrame(itertools.product(*grid.values()), columns=list(grid))
    scores, estimable, _ = model_scores(model, newdata)
    scores[~estimable] = np.nan
    _warn_of_idle_variables(model, newdata)
    return scores, newdata.set_index(list(grid)).index


@public
def adjusted_means(fit: Fit, variables: Variables) -> pd.DataFrame:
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
        each of them. With `Error()`, the standard errors hold the variation of every stratum.

    Warns:
        MultanovaWarning: If a variable has no effect without others, as `x` has in `A + A:x`.
    """
    model = kept_model(fit)
    scores, index = mean_scores(model, variables)
    observations = model.core._observations
    means, errors = (
        pd.DataFrame(scaled * model.response_scale, index, observations.labels)
        for scaled in observations.evaluate(scores)
    )
    table = pd.concat({"Mean": means, "Std": errors}, axis=1)
    table = table.droplevel(1, axis=1) if means.shape[1] == 1 else table
    return titled(table, footer=model.dropped_lines(), layout="frame") if model.frame.n_dropped else table


def means_by_response(fit: Fit, variable: str) -> pd.DataFrame:
    """A row for each response and value, which suits a sheet however many responses there are."""
    table, labels = adjusted_means(fit, variable), kept_model(fit).core._observations.labels
    means, errors = (pd.DataFrame(table[name]).to_numpy().T for name in ("Mean", "Std"))
    responses = range(len(means)) if labels is None else labels
    index = pd.MultiIndex.from_product([responses, table.index], names=["response", variable])
    return pd.DataFrame({"Mean": means.ravel(), "Std": errors.ravel()}, index)
