"""set.seed, runif, rnorm and sample, with R's arguments."""

import math
import numbers
from collections.abc import Callable, Sized
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multanova._arguments import check_count, check_flag
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.rbase.data._vectors import as_floats, as_vector
from multanova.rbase.random._stream import GLOBAL_STREAM, check_seed, resolve_stream

_LARGEST_POPULATION = 4.5e15


@public
def set_seed(
    seed: int | None, kind: str | None = None, normal_kind: str | None = None, sample_kind: str | None = None
) -> None:
    """Seed the stream from which everything random draws, as R's `set.seed`.

    Args:
        seed: A whole number, or None to start again from the system's entropy.
        kind: Only R's default, "Mersenne-Twister".
        normal_kind: Only R's default, "Inversion".
        sample_kind: Only the default since R 3.6, "Rejection".
    """
    for argument, value, default in (
        ("kind", kind, "Mersenne-Twister"),
        ("normal_kind", normal_kind, "Inversion"),
        ("sample_kind", sample_kind, "Rejection"),
    ):
        if value not in (None, "default", default):
            raise InputError(f"{argument}={value!r} is not offered. Use R's default, {default!r}.")
    GLOBAL_STREAM.seed(None if seed is None else check_seed("seed", seed))


@public
def runif(
    n: int | Sized, min: ArrayLike = 0, max: ArrayLike = 1, *, rng: "int | np.random.Generator | None" = None
) -> np.ndarray:
    """Uniform random numbers, equal to R's after the same seed.

    Args:
        n: How many; for a vector, its length.
        min: The lower limits, recycled to length `n`.
        max: The upper limits, recycled to length `n`.
        rng: A seed or a NumPy Generator to use in place of the stream that `set_seed` seeds.

    Returns:
        `n` numbers. A missing or infinite limit gives NaN and a warning.
    """
    count = _how_many(n)
    if _is_plain(min) and _is_plain(max) and min < max:
        return _rescaled(resolve_stream(rng).runif(count), min, max - min)
    low, high = _recycled("min", min, count), _recycled("max", max, count)
    if np.any(low > high):
        raise InputError("min must not be above max.")
    with np.errstate(invalid="ignore"):
        width = np.where(np.isfinite(low) & np.isfinite(high), high - low, np.nan)
    return _draw_with_vectors(resolve_stream(rng).runif, low, width)


@public
def rnorm(
    n: int | Sized, mean: ArrayLike = 0, sd: ArrayLike = 1, *, rng: "int | np.random.Generator | None" = None
) -> np.ndarray:
    """Normal random numbers, equal to R's after the same seed.

    R fills a matrix by column, so `matrix(rnorm(12), 3)` is `rnorm(12).reshape(3, -1, order="F")`.

    Args:
        n: How many; for a vector, its length.
        mean: The means, recycled to length `n`.
        sd: The standard deviations, recycled to length `n`.
        rng: A seed or a NumPy Generator to use in place of the stream that `set_seed` seeds.

    Returns:
        `n` numbers. A missing mean, or a missing or infinite `sd`, gives NaN and a warning.
    """
    count = _how_many(n)
    if _is_plain(mean) and _is_plain(sd) and sd > 0:
        return _rescaled(resolve_stream(rng).rnorm(count), mean, sd)
    centre, spread = _recycled("mean", mean, count), _recycled("sd", sd, count)
    if np.any(spread < 0):
        raise InputError("sd must not be negative.")
    return _draw_with_vectors(resolve_stream(rng).rnorm, centre, spread)


@public
def sample(
    x: Any,
    size: float | None = None,
    replace: bool = False,
    prob: ArrayLike | None = None,
    *,
    rng: "int | np.random.Generator | None" = None,
) -> Any:
    """A random sample or permutation, equal to R's after the same seed.

    Args:
        x: A vector to draw from, or a number n to draw from 1, ..., n as in R. Subtract 1, or pass
            `range(n)`, to get positions. A vector of length one is never taken for a number.
        size: How many to draw; by default as many as there are. As in R, a fraction is cut off.
        replace: Whether an element can be drawn again.
        prob: A weight for each element. They need not sum to one.
        rng: A seed or a NumPy Generator to use in place of the stream that `set_seed` seeds.

    Returns:
        An array; a Series, Index or Categorical where `x` is one.
    """
    population = None if isinstance(x, numbers.Real) else as_vector(x, "x")
    n = check_count("x", x, minimum=0) if population is None else len(population)
    if n > _LARGEST_POPULATION:
        raise InputError(f"x must be at most {_LARGEST_POPULATION:g}, not {x!r}.")
    size = n if size is None else _whole_part("size", size)
    replace = check_flag("replace", replace)
    if prob is None:
        indices = resolve_stream(rng).sample_indices(n, size, replace)
    else:
        weights = _checked_weights(prob, n, 1 if replace else max(size, 1))
        indices = resolve_stream(rng).weighted_indices(weights, size, replace)
    if population is None:
        indices += 1
        return indices
    return x.take(indices) if isinstance(x, pd.Series | pd.Index) else population.take(indices)


def _whole_part(argument: str, value: object) -> int:
    """R cuts off a fraction, on which scripts such as sample(n, 0.7 * n) rely."""
    if isinstance(value, float | np.floating) and 0 <= value < math.inf:
        return int(value)
    return check_count(argument, value, minimum=0)


def _how_many(n: object) -> int:
    if isinstance(n, tuple):
        raise InputError(f"n must be a count, not the shape {n}. Draw that many, then .reshape(order='F').")
    if n is None or np.isscalar(n):
        return _whole_part("n", n)
    vector = as_vector(n, "n")
    return _whole_part("n", vector[0]) if len(vector) == 1 else len(vector)


def _is_plain(value: object) -> TypeGuard[float]:
    """One finite number. These skip the recycling, which costs far more than a few draws."""
    return isinstance(value, int | float) and math.isfinite(value)


def _rescaled(values: np.ndarray, shift: float, scale: float) -> np.ndarray:
    if scale != 1:
        values *= scale
    if shift:
        values += shift
    return values


def _recycled(argument: str, value: object, count: int) -> np.ndarray:
    values = as_floats(value, argument).ravel(order="F")
    if count and not len(values):
        raise InputError(f"{argument} is empty. Give at least one number.")
    return np.tile(values, -(-count // len(values)))[:count] if count else values[:0]


def _draw_with_vectors(draw: Callable[[int], np.ndarray], shift: np.ndarray, scale: np.ndarray) -> np.ndarray:
    # R spends no random number on a value that is certain or undefined.
    is_random = np.isfinite(shift) & np.isfinite(scale) & (scale > 0)
    values = np.where(np.isfinite(scale), shift, np.nan)
    values[is_random] += scale[is_random] * draw(int(is_random.sum()))
    if np.isnan(values).any():
        warn("Some draws are NaN, because their parameters are missing or infinite.")
    return values


def _checked_weights(prob: object, n: int, n_needed: int) -> np.ndarray:
    weights = as_floats(prob, "prob").ravel(order="F")
    if len(weights) != n:
        raise InputError(f"prob has {len(weights)} weights for {n} elements. Give one for each.")
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(weights.sum()) or np.any(weights < 0):
            raise InputError("prob must hold finite weights of at least 0, with none missing.")
    if (n_positive := np.count_nonzero(weights)) < n_needed:
        raise InputError(f"prob has {n_positive} positive weights, and this sample needs {n_needed}.")
    return weights
