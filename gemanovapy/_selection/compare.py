"""Several models of the same data, side by side."""

import functools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from gemanovapy._design.cells import CellDesign
from gemanovapy._design.intake import read_table
from gemanovapy._estimation.estimate import GemanovaEstimate, SearchSettings, estimate
from gemanovapy._validation.folds import assign_folds
from gemanovapy._validation.result import CrossValidation, cross_validate
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import caller_scope, formula_text
from multanova.parallel import job_map, progress


def figures(fit: GemanovaEstimate, validation: CrossValidation | None) -> dict[str, float]:
    """A row of the paper's Table III, and whether the fit can be read."""
    return {
        "n_parameters": fit.design.model.size,
        "rmsec": fit.rmsec,
        "rmsecv": np.nan if validation is None else validation.rmsecv,
        "r2": np.nan if validation is None else validation.r2,
        "degenerate": fit.degenerate,
        "converged": fit.minimum.converged,
    }


@public
def compare(
    formulas: Iterable[str] | Mapping[str, str],
    data: object = None,
    folds: object = None,
    starts: int = 4,
    *,
    subset: object = None,
    maxit: int = 500,
    rng: object = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Fit and cross-validate several models of one response, on the same rows and folds.

    Args:
        formulas: As for `gemanova`. A mapping gives the table's rows its keys as names.
        data: As for `gemanova`. A row that any model must drop is dropped for all.
        folds: As for `crossvalidate`; by default, leave one out.
        starts: The number of random starts of each fit.
        subset: The rows to use, as for `gemanova`.
        maxit: The most Newton steps of each fit.
        rng: A seed or a NumPy Generator; by default the stream that `set_seed` seeds.
        n_jobs: The number of joblib workers. The result does not depend on it.

    Returns:
        A row for each model, with `n_parameters`, `rmsec`, `rmsecv`, `r2` (of the cross-validation),
        `degenerate`, `converged`, `n_unpredicted` and `n_dropped`. The `rmsecv` of a model with
        unpredicted observations rests on fewer rows than the others'.
    """
    names, texts = _named(formulas)
    scope, settings = caller_scope(), SearchSettings(starts, maxit, rng)
    designs = _on_common_rows([read_table(text, data, scope, subset) for text in texts])
    fold_of_row = assign_folds(folds, designs, settings.stream)
    rows = []
    with progress(len(designs), "Models") as advance:
        for fit in list(job_map(estimate, [settings.task(design) for design in designs], n_jobs)):
            for note in fit.design_notes:
                warn(f"In {fit.design.formula}: {note}")
            validation = cross_validate(fit, fold_of_row, n_jobs)
            if validation.n_unpredicted:
                warn(validation._unpredicted_note())
            left_out = {"n_unpredicted": validation.n_unpredicted, "n_dropped": validation.n_dropped}
            rows.append(figures(fit, validation) | left_out)
            advance(1)
    return pd.DataFrame(rows, index=pd.Index(names, name="model"))


def _named(formulas: object) -> tuple[list[object], list[str]]:
    if isinstance(formulas, str) or _is_formula(formulas):
        formulas = [formulas]
    names = list(formulas) if isinstance(formulas, Iterable) else []
    texts = list(formulas.values()) if isinstance(formulas, Mapping) else names
    if not texts or not all(isinstance(text, str) or _is_formula(text) for text in texts):
        raise InputError('formulas must be a list of formulas, such as ["y ~ Mult(a, b)", "y ~ a + b"].')
    written = list(map(formula_text, texts))
    return names if isinstance(formulas, Mapping) else list(written), written


def _is_formula(value: object) -> bool:
    return type(value).__module__.startswith("formulaic.formula")


def _on_common_rows(designs: Sequence[CellDesign]) -> list[CellDesign]:
    responses = list(dict.fromkeys(design.observations.response_name for design in designs))
    if len(responses) > 1:
        raise InputError(
            f"The errors of {responses[0]} and {responses[1]} cannot be compared. Use one response."
        )
    common = functools.reduce(np.intersect1d, (design.observations.rows for design in designs))
    if not len(common):
        raise InputError(
            "No row is complete for all the formulas. Compare fewer, or fill the missing values."
        )
    return [
        CellDesign(
            design.observations.where(np.isin(design.observations.rows, common)), design.terms, design.formula
        )
        for design in designs
    ]
