"""Bootstrap intervals for the scores and loadings of a term."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy.joint import _plots
from lmdmepy.joint._components import AscaComponents
from lmdmepy.joint._design import JointDesign, is_constant_within
from lmdmepy.joint._estimates import Estimates, estimate
from lmdmepy.joint._strata import subjects
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import Factor
from multanova.parallel import job_map, progress
from multanova.plotting import Graphics
from multanova.rbase.random import Stream
from multanova.results import Report, Result, results_table

_MOST_BATCH_VALUES, _LARGEST_BATCH, _LARGEST_BATCH_OF_REFITS = 2**19, 1000, 25
_ALIASED = 1e-7


@public
@dataclass(frozen=True, repr=False, eq=False)
class AscaBootstrap(Result):
    """The result of `AscaFit.bootstrap`. The intervals are pointwise.

    Attributes:
        term: The term, or the sum of terms.
        level: The confidence level.
        nsim: The number of resamples that could be fitted.
        resampled: What was drawn.
        explained: Each component's percentage of the effect.
        scores: A row for each level or cell of the term; `scores_lower` and `scores_upper` are its limits.
        loadings: A row for each variable; `loadings_lower` and `loadings_upper` are its limits.
    """

    term: str
    level: float
    nsim: int
    resampled: str
    explained: pd.Series
    scores: pd.DataFrame
    scores_lower: pd.DataFrame
    scores_upper: pd.DataFrame
    loadings: pd.DataFrame
    loadings_lower: pd.DataFrame
    loadings_upper: pd.DataFrame

    def plot(self, ax: Any = None, *, comp: int = 1, x: str | None = None, **graphics: Any) -> Any:
        """The trajectories of one component's scores, with their bands.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            comp: The component, counted from 1.
            x: The variable on the x axis; by default the term's first. The others get a line for each level.
            graphics: R's graphical arguments.
        """
        return _plots.draw_trajectories(self, comp, x, ax, Graphics.read(AscaBootstrap.plot, graphics))

    def plot_loadings(
        self, comp: int = 1, *, along: Any = None, n: int = 25, ax: Any = None, **graphics: Any
    ) -> Any:
        """As `AscaComponents.plot_loadings`, with the intervals."""
        style = Graphics.read(AscaBootstrap.plot_loadings, graphics)
        return _plots.draw_loadings(
            self, (self.loadings_lower, self.loadings_upper), comp, along, n, ax, style
        )

    def _report(self) -> Report:
        parts = {"": self.scores, " lower": self.scores_lower, " upper": self.scores_upper}
        table = pd.DataFrame({c + suffix: part[c] for c in self.scores for suffix, part in parts.items()})
        source = f"{self.nsim} resamples of {self.resampled}"
        title = f"Scores of {self.term} with {100 * self.level:g}% limits, from {source}"
        return [title, results_table(table, 4)]


@dataclass(frozen=True, eq=False)
class _Resampler:
    """Gives each resample's coefficients. `values` and `coefficients` have a row for each variable."""

    matrix: np.ndarray
    values: np.ndarray
    coefficients: np.ndarray

    def _refitted(self, values: np.ndarray, rows: Any, groupings: list[np.ndarray]) -> np.ndarray:
        """A variable that the resample cannot determine keeps its estimate."""
        found = estimate(values, self.matrix[rows], groupings)
        return np.where(found.usable[:, None], found.coefficients, self.coefficients)


@dataclass(frozen=True, eq=False)
class _ResidualResampler(_Resampler):
    """`errors` are the samples' residuals, centred and enlarged for their leverage."""

    errors: np.ndarray

    def __call__(self, draws: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if (missing := np.isnan(self.values)).any():
            fitted = np.where(missing, np.nan, self.coefficients @ self.matrix.T)
            found = [self._refitted(fitted + self.errors[rows].T, slice(None), []) for rows in draws]
            return np.stack([coefficients[:, columns].T for coefficients in found])
        weights = np.zeros((len(draws), len(self.matrix), len(columns)))
        np.add.at(weights, (np.arange(len(draws))[:, None], draws), np.linalg.pinv(self.matrix)[columns].T)
        changes = weights.transpose(0, 2, 1).reshape(-1, len(self.matrix)) @ self.errors
        return np.asarray(self.coefficients[:, columns].T + changes.reshape(len(draws), len(columns), -1))


@dataclass(frozen=True, eq=False)
class _SubjectResampler(_Resampler):
    """`enlargement` undoes the shrinking of the variance that drawing n from n brings."""

    samples_of: list[np.ndarray]
    groupings: list[np.ndarray]
    are_nested: list[bool]
    enlargement: float

    def __call__(self, draws: np.ndarray, columns: np.ndarray) -> np.ndarray:
        found, own = [], self.coefficients[:, columns].T
        for drawn in draws:
            rows = np.concatenate([self.samples_of[subject] for subject in drawn])
            if np.linalg.matrix_rank(self.matrix[rows], _ALIASED) < self.matrix.shape[1]:
                continue
            # A subject that is drawn twice counts as two.
            copies = np.repeat(np.arange(len(drawn)), [len(self.samples_of[subject]) for subject in drawn])
            groupings = [
                np.unique(codes[rows] + nested * copies * len(codes), return_inverse=True)[1]
                for codes, nested in zip(self.groupings, self.are_nested, strict=True)
            ]
            found.append(self._refitted(self.values[:, rows], rows, groupings)[:, columns].T)
        return np.asarray(own + self.enlargement * (np.reshape(found, (-1, *own.shape)) - own))


def _residual_plan(
    design: JointDesign, values: np.ndarray, coefficients: np.ndarray
) -> tuple[Any, list[np.ndarray], float, str]:
    n, p = design.matrix.shape
    if n == p:
        raise InputError("The model leaves no residuals to resample. Drop its highest interaction.")
    kept = 1 - np.sum(np.linalg.qr(design.matrix)[0] ** 2, axis=1)
    pool = np.flatnonzero(kept > _ALIASED)
    errors = np.nan_to_num(values - coefficients @ design.matrix.T).T
    variances = np.sum(errors**2, axis=0) / np.maximum(np.sum(~np.isnan(values), axis=1) - p, 1)
    errors[pool] /= np.sqrt(kept[pool, None])
    errors -= errors[pool].mean(axis=0)
    drawn = np.mean(errors[pool] ** 2, axis=0)
    errors *= np.sqrt(variances / np.where(drawn > 0, drawn, 1.0))
    return _ResidualResampler(design.matrix, values, coefficients, errors), [pool] * n, n - p, "the residuals"


def _subject_plan(
    design: JointDesign, values: np.ndarray, coefficients: np.ndarray
) -> tuple[Any, list[np.ndarray], float, str]:
    name, codes = subjects(design)
    first, frame = np.unique(codes, return_index=True)[1], design.frame
    factors = {name: frame.variables[name] for term in design.fixed.values() for name in term.variables}
    between = [n for n, v in factors.items() if isinstance(v, Factor) and is_constant_within(v.codes, codes)]
    groups = frame.interaction(between).codes[first] if between else np.zeros(len(first), dtype=np.int64)
    pools = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    sizes = np.array([len(pool) for pool in pools if len(pool) > 1])
    if len(sizes) == 0:
        raise InputError(f"Each group of the design has a single {name}, so there is nothing to resample.")
    if alone := len(pools) - len(sizes):
        warn(f"{alone} of the design's groups have a single {name}, so their intervals are too narrow.")
    samples_of = [np.flatnonzero(codes == subject) for subject in range(len(first))]
    nested = [is_constant_within(codes, grouping) for grouping in design.groupings]
    # The groups count equally in an effect, so the small ones set its variance, and Welch's df.
    enlargement = np.sqrt(np.sum(1 / sizes) / np.sum((sizes - 1) / sizes**2))
    df = np.sum(1 / sizes) ** 2 / np.sum(1 / (sizes**2 * (sizes - 1)))
    resampler = _SubjectResampler(
        design.matrix, values, coefficients, samples_of, design.groupings, nested, enlargement
    )
    return resampler, [pools[group] for group in groups], df, name


def _draws(pools: list[np.ndarray], count: int, stream: Stream) -> np.ndarray:
    """Each place of each resample is filled from its own pool."""
    sizes = np.array([len(pool) for pool in pools])
    picks = (stream.runif(count * len(pools)).reshape(count, -1) * sizes).astype(np.int64)
    return np.column_stack([pool[picked] for pool, picked in zip(pools, picks.T, strict=True)])


def _squared_deviations(task: tuple[Any, ...]) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of resamples that were fitted, and the sums over them for the scores and the loadings."""
    resampler, draws, columns, centred, cells, scores, loadings, basis = task
    coefficients = resampler(draws, columns)
    weighted = np.linalg.qr(centred, mode="r") @ coefficients
    squares, vectors = np.linalg.eigh(weighted @ weighted.transpose(0, 2, 1))
    leading = slice(-1, -1 - loadings.shape[1], -1)
    sizes = np.sqrt(np.maximum(squares[:, None, leading], np.finfo(float).tiny))
    found = (vectors[:, :, leading] / sizes).transpose(0, 2, 1) @ weighted
    left, _, right = np.linalg.svd(found @ loadings)
    found = (left @ right).transpose(0, 2, 1) @ found
    found_scores = centred[cells] @ (coefficients @ found.transpose(0, 2, 1))
    deviations = (found - loadings.T).transpose(1, 0, 2)
    if basis is None:
        of_loadings = np.sum(deviations**2, axis=1)
    else:
        of_loadings = np.sum(basis @ (deviations.transpose(0, 2, 1) @ deviations) * basis, axis=2).clip(0)
    return len(found), np.sum((found_scores - scores) ** 2, axis=0), of_loadings.T


def bootstrap_components(
    design: JointDesign,
    values: np.ndarray,
    estimates: Estimates,
    terms: list[str],
    components: AscaComponents,
    count: int,
    level: float,
    ncomp: int,
    stream: Stream,
    n_jobs: int | None,
) -> AscaBootstrap:
    from scipy.special import stdtrit

    usable, columns = estimates.usable, design.columns(terms)
    plan = _subject_plan if design.random else _residual_plan
    resampler, pools, df, resampled = plan(design, values[usable], estimates.coefficients[usable])
    refits, basis = bool(design.random) or np.isnan(resampler.values).any(), None
    if not refits:
        # Every resample lies in the span of the samples, so that many coordinates stand in for the variables.
        basis, reduced = np.linalg.qr(resampler.values)
        resampler = _ResidualResampler(
            design.matrix, reduced, basis.T @ resampler.coefficients, resampler.errors @ basis
        )
    points = design.points(terms).drop_duplicates()
    points = points.sort_values(list(points))
    labels = pd.MultiIndex.from_frame(points) if points.shape[1] > 1 else pd.Index(points.iloc[:, 0])
    scores = components.scores.iloc[points.index, :ncomp].set_axis(labels)
    loadings = components.loadings.iloc[:, :ncomp]
    centred = design.matrix[:, columns] - design.matrix[:, columns].mean(axis=0)
    directions = loadings.to_numpy()[usable] if basis is None else basis.T @ loadings.to_numpy()[usable]
    fixed = columns, centred, points.index.to_numpy(), scores.to_numpy(), directions, basis
    most = _LARGEST_BATCH_OF_REFITS if refits else _LARGEST_BATCH
    largest = min(most, 1 + _MOST_BATCH_VALUES // (len(columns) * max(resampler.values.shape)))
    sizes = [min(largest, count - start) for start in range(0, count, largest)]
    tasks: Iterator[Any] = ((resampler, _draws(pools, size, stream), *fixed) for size in sizes)
    done, of_scores, of_loadings = 0, np.zeros(scores.shape), np.zeros(loadings.shape)
    with progress(count, "resamples") as advance:
        for size, (fitted, first, second) in zip(
            sizes, job_map(_squared_deviations, tasks, n_jobs), strict=True
        ):
            done, of_scores = done + fitted, of_scores + first
            of_loadings[usable] += second
            advance(size)
    if done < 2:
        raise InputError("Almost every resample lacks a cell of the design. Drop the highest interaction.")
    if done < 0.9 * count:
        warn(f"{count - done} of {count} resamples lack a cell of the design and are left out.")
    quantile = stdtrit(df, (1 + level) / 2)
    a, b = quantile * np.sqrt(of_scores / done), quantile * np.sqrt(of_loadings / done)
    about = components.term, level, done, resampled, components.explained.iloc[:ncomp]
    return AscaBootstrap(*about, scores, scores - a, scores + a, loadings, loadings - b, loadings + b)
