"""The two ways to fit a model, and the generics that only this package has."""

from collections.abc import Iterable, Mapping
from typing import Any

from gemanovapy._crossvalidation import CrossValidation
from gemanovapy._design import Design
from gemanovapy._estimate import Settings, estimate
from gemanovapy._intake import read_array, read_table
from gemanovapy._result import Gemanova, as_result
from multanova._public import public
from multanova.formula import caller_scope
from multanova.results import dispatch, fitting


@fitting
def gemanova(
    formula: str, data: object = None, starts: int = 4, *, maxit: int = 500, rng: object = None
) -> Gemanova:
    """Fit a sum of multiplicative terms, main effects and a constant by least squares.

    The algorithm is Bro and Jakobsen's (2002), with further routes from the same starts and a damped
    Newton finish. It warns of degenerate terms, of levels with no data and of parameters that the design
    cannot identify.

    Args:
        formula: Such as `"colour ~ Mult(storage, temp, light) + muscle"`. `Mult(a, b)` is a product with
            one value for each level of each factor, as in R's gnm, and `instances(Mult(a, b), 2)` is
            two of them. `a:b` has one value for each combination. Every variable is a factor. There is
            an intercept unless the formula has `-1`; a main effect, if there is one, holds it.
        data: A pandas, polars or pyarrow frame or a mapping, with one row for each observation. Cells
            may be absent or repeated.
        starts: The number of random starts.
        maxit: The most Newton steps.
        rng: A seed or a NumPy Generator; by default the stream that `set_seed` seeds.
    """
    return _fit(read_table(formula, data, caller_scope()), Settings(starts, maxit, rng))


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
    """
    return _fit(read_array(X, F, Fix, dimnames), Settings(starts, maxit, rng))


def _fit(design: Design, settings: Settings) -> Gemanova:
    fitted = estimate(settings.problem(design))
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
def predplot(x: object, ax: Any = None) -> Any:
    """Draw a fit's or a cross-validation's predictions against the observed values; return the axes."""
    return dispatch("predplot", x, ax=ax)
