"""The two ways to fit a model, and the generics that only this package has."""

from collections.abc import Iterable, Mapping
from typing import Any

from gemanovapy._design.cells import CellDesign
from gemanovapy._design.intake import read_array, read_table
from gemanovapy._estimation.estimate import SearchSettings, estimate
from gemanovapy._result import Gemanova, as_result
from gemanovapy._validation.result import CrossValidation
from multanova._public import public
from multanova.formula import caller_scope
from multanova.results import dispatch, fitting


@fitting
def gemanova(
    formula: str,
    data: object = None,
    starts: int = 4,
    *,
    subset: object = None,
    maxit: int = 500,
    rng: object = None,
) -> Gemanova:
    """Fit a sum of multiplicative terms, main effects and a constant by least squares.

    The algorithm is Bro and Jakobsen's (2002), with further starts from the same draws and a damped
    Newton finish. It warns of degenerate terms, of a product that is nearly additive, of levels with no data
    and of parameters that the design cannot identify.

    Args:
        formula: Such as `"colour ~ Mult(storage, temp, light) + muscle"`. `Mult(a, b)` is a product with
            one value for each level of each factor, as in R's gnm, and `instances(Mult(a, b), 2)` is
            two of them. `a:b` has one value for each combination. Every variable is a factor. There is
            an intercept unless the formula has `-1`; a main effect, if there is one, holds it. The columns
            of a response matrix are the factor `response`: `"cbind(y1, y2) ~ Mult(a, b, response)"`.
        data: A pandas, polars or pyarrow frame or a mapping, with one row for each observation. Cells
            may be absent or repeated.
        starts: The number of random starts.
        subset: The rows to use: an R expression such as `"muscle != 6"`, a mask, positions, or an Index
            of labels.
        maxit: The most Newton steps.
        rng: A seed or a NumPy Generator; by default the stream that `set_seed` seeds.

    Examples:
        >>> from gemanovapy import gemanova
        >>> from multanova.datasets import load_TVbo
        >>> fit = gemanova("Cutting ~ Mult(Assessor, TVset, Picture) + Assessor", load_TVbo(), rng=1)
        >>> fit.rank, fit.df_residual
        (21, 171)
    """
    return _fit(read_table(formula, data, caller_scope(), subset), SearchSettings(starts, maxit, rng))


@fitting
def gemanova_array(
    X: object,
    F: int,
    Fix: object = None,
    starts: int = 4,
    *,
    dimnames: Mapping[str, Iterable[object]] | None = None,
    maxit: int = 500,
    rng: object = None,
) -> Gemanova:
    """Fit GEMANOVA to an N-way array, as a PARAFAC model with some modes held at one.

    Args:
        X: The responses, with NaN in the cells that were not run.
        F: The number of effects.
        Fix: N x F zeros and ones; `Fix[n, f] = 1` holds mode n of effect f at one. A column of ones is
            a constant. None gives plain PARAFAC.
        starts: The number of random starts.
        dimnames: Each axis's name and levels, in order; by default "axis0", "axis1", ... and positions.
        maxit: The most Newton steps.
        rng: A seed or a NumPy Generator; by default the stream that `set_seed` seeds.

    Examples:
        >>> import numpy as np
        >>> from gemanovapy import gemanova_array
        >>> fit = gemanova_array([[1, 3, 9], [4, 12, np.nan]], 1, rng=1)
        >>> float(fit.fitted[1, 2].round(6))
        36.0
    """
    return _fit(read_array(X, F, Fix, dimnames), SearchSettings(starts, maxit, rng))


def _fit(design: CellDesign, settings: SearchSettings) -> Gemanova:
    fitted = estimate(settings.task(design))
    fitted.warn()
    return as_result(fitted)


@public
def crossvalidate(
    fit: Gemanova, folds: object = None, *, fresh: bool = False, rng: object = None, n_jobs: int | None = None
) -> CrossValidation:
    """Predict each observation from a fit that has not seen it.

    No refit starts from `fit`'s effects, which have seen every value. Refits use its random starts and its
    `maxit`.

    Args:
        fit: From `gemanova` or `gemanova_array`.
        folds: None or "loo" leaves out one observation at a time, and "cells" all replicates of one cell.
            A number gives that many random folds. Or give a fold label for each row of the data.
        fresh: Search every fold from the random starts. By default, where the model has one clear
            minimum, folds share a start that has seen none of them, which is much faster.
        rng: For random folds: a seed or a NumPy Generator; by default the stream that `set_seed` seeds.
        n_jobs: The number of joblib workers. The result does not depend on it.
    """
    result: CrossValidation = dispatch("crossvalidate", fit, folds, fresh=fresh, rng=rng, n_jobs=n_jobs)
    return result


@public
def predplot(x: object, ax: Any = None, **graphics: Any) -> Any:
    """Draw a fit's or a cross-validation's predictions against the observed values; return the axes."""
    return dispatch("predplot", x, ax=ax, **graphics)
