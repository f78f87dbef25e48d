"""A design with a response: the likelihood as a function that can be evaluated and descended."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multanova.errors import InputError
from multanova.kernel.mumm.chart import PLAIN
from multanova.kernel.mumm.layout import ABSENT, LOG_SIGMA, SHARED, Problem, Scratch, Workspace
from multanova.kernel.mumm.local import descend, evaluate
from multanova.kernel.mumm.optimiser import GRADIENT, N_VECTORS
from multanova.kernel.mumm.reduction import cell_means
from multanova.kernel.mumm.search import SKIPPED, Starts, search
from multanova.kernel.mumm.starts import N_COMPONENTS, Moments, moment_starts
from mummpy._model.design import Design

# Relative to the response, what is left of an exact fit after rounding.
_ROUNDING = 1e-13
_SMALLEST_SQUARES = 1e-270
# The variance assumed at first for a logarithm or an angle.
_LINKED_VARIANCE = 0.1
_LEAST_LOG_SIGMA = -1.5
_NO_METRIC = np.empty((0, 0))


class Limits(NamedTuple):
    """When one descent stops. `tolerance` is the decrease that it still expects."""

    tolerance: float = 1e-11
    iterations: int = 2000
    evaluations: int = 6000


class LocalOptimum(NamedTuple):
    value: float
    status: int
    iterations: int
    evaluations: int
    point: np.ndarray
    sd_errors: np.ndarray


class Descent(NamedTuple):
    """Where a descent ended, with the gradient and the estimate of the inverse Hessian there."""

    value: float
    status: int
    iterations: int
    evaluations: int
    x: np.ndarray
    gradient: np.ndarray
    metric: np.ndarray


@dataclass(frozen=True, eq=False)
class Response:
    """y = offset + scale * (X shift + a standardised response), reduced to cells."""

    means: np.ndarray
    within: float
    offset: float
    shift: np.ndarray
    scale: float


def standardise(design: Design, y: np.ndarray) -> Response:
    """Take out the location and the units, so that they cannot change the optimiser's path."""
    structure, basis = design.structure, design.basis
    offset = float(y[0]) if basis.constant.any() else 0.0
    means = np.zeros(len(structure.cell_size))
    y = np.require(y, np.float64, ["C", "W", "E"])
    within = cell_means(y, offset, design.row_cell, structure.cell_size, means)
    with np.errstate(over="ignore", invalid="ignore"):
        total = within + structure.cell_size @ np.square(means)
    if not math.isfinite(total):
        raise InputError("The response is too large to be squared. Rescale it.")
    if total < _SMALLEST_SQUARES and (y != y[0]).any():
        raise InputError("The response is too small to be squared. Rescale it.")
    shift = np.bincount(structure.cell_row, structure.cell_size * means) @ structure.rows
    shift[basis.n_plain :] = 0.0
    means -= (structure.rows @ shift)[structure.cell_row]
    squares = within + structure.cell_size @ np.square(means)
    if squares <= _ROUNDING**2 * total:
        raise InputError(
            "The response is constant, or fitted exactly by the fixed terms: no variance is left."
        )
    if structure.cell_term != ABSENT and structure.n_obs > len(means) and within <= _ROUNDING**2 * total:
        raise InputError(
            f"The response is the same in all rows of each level of {design.random[0].label}, so the "
            "residual variance is zero. Remove the repeated rows and that term."
        )
    scale = math.sqrt(squares / structure.n_obs)
    return Response(means / scale, within / scale**2, offset, shift / scale, scale)


class Surface:
    """It owns working memory, so each call and thread makes its own."""

    def __init__(self, design: Design, response: Response, restricted: bool = False) -> None:
        structure, size = design.structure, design.n_coordinates
        loading_shape = (len(structure.contrasts), len(structure.slot_term))
        self.design = design
        self.scratch = Scratch(
            point=np.empty(size),
            loading=np.empty(loading_shape),
            loading_gradient=np.empty(loading_shape),
            factor=np.empty(len(structure.entry_row)),
            inverse=np.empty(len(structure.entry_row)),
            modes=np.empty(design.slot_start[-1]),
            weight=np.empty(len(response.means)),
            residual=np.empty(len(response.means)),
            leverage=np.empty(len(response.means)),
            row_values=np.empty(len(structure.rows)),
            coefficients=np.empty(design.n_fixed),
            information=np.empty((design.basis.n_plain, design.basis.n_plain)),
        )
        self.plain = np.full(size, PLAIN)
        self._problem = Problem(
            structure, self.scratch, np.array(response.means), response.within, restricted
        )
        self._vectors = np.empty((N_VECTORS, size))

    def evaluate(self, x: np.ndarray, links: np.ndarray | None = None) -> tuple[float, np.ndarray]:
        """The value and the gradient."""
        gradient, links = np.empty(len(x)), self.plain if links is None else links
        return evaluate(self._problem, links, x, gradient, _NO_METRIC), gradient

    def metric(self, x: np.ndarray, links: np.ndarray | None = None) -> np.ndarray:
        """A rough inverse Hessian, which is zero for the coordinates that the model lacks."""
        metric, links = np.empty((len(x), len(x))), self.plain if links is None else links
        evaluate(self._problem, links, x, np.empty(len(x)), metric)
        linked = links.nonzero()
        metric[linked, linked] = _LINKED_VARIANCE
        return metric

    def sd_errors(self, metric: np.ndarray) -> np.ndarray:
        """Rough standard errors of the SDs, and zero for the other coordinates."""
        errors = np.sqrt(metric.diagonal())
        errors[: self.design.n_fixed] = errors[SHARED:] = 0.0
        return errors

    def descend(
        self,
        x: np.ndarray,
        metric: np.ndarray,
        sd_errors: np.ndarray,
        limits: Limits,
        links: np.ndarray | None = None,
    ) -> Descent:
        """Minimise within the range of `metric`."""
        x, links = x.copy(), self.plain if links is None else links
        work = Workspace(links, metric.copy(), sd_errors, self._vectors)
        outcome = descend(self._problem, work, x, limits[:])
        return Descent(*outcome, x, self._vectors[GRADIENT].copy(), work.metric)

    def search(self, points: np.ndarray, limits: Limits, same_pattern: float = 2.0) -> list[LocalOptimum]:
        """Descend from the rows of `points`, which are overwritten. By default none counts as a repeat."""
        size = len(self.plain)
        work = Workspace(self.plain, np.empty((size, size)), np.zeros(size), self._vectors)
        records = np.zeros((len(points), 3), np.int64)
        starts = Starts(points, np.empty(len(points)), np.zeros(points.shape), records, same_pattern)
        search(self._problem, work, starts, limits[:])
        ends = zip(starts.values.tolist(), records.tolist(), points, starts.sd_errors, strict=True)
        return [
            LocalOptimum(math.inf if math.isnan(value) else value, status, steps, evaluations, point, errors)
            for value, (status, steps, evaluations), point, errors in ends
            if status != SKIPPED
        ]

    def hessian(self, x: np.ndarray, free: np.ndarray, links: np.ndarray | None = None) -> np.ndarray:
        """Central differences of the gradient among the `free` coordinates."""
        steps = 1e-3 * np.sqrt(self.metric(x, links).diagonal())
        hessian = np.empty((len(free), len(free)))
        for row, k in enumerate(free):
            step = np.zeros(len(x))
            step[k] = steps[k]
            change = self.evaluate(x + step, links)[1] - self.evaluate(x - step, links)[1]
            hessian[row] = change[free] / (2 * steps[k])
        return (hessian + hessian.T) / 2

    def moment_starts(self) -> np.ndarray:
        """One starting point in each row."""
        structure = self.design.structure
        n_cells, n_effects = len(structure.cell_size), len(self.scratch.modes)
        n_contrasts = structure.contrasts.shape[1]
        count = 2 + min(N_COMPONENTS, n_contrasts) if n_contrasts > 1 else 1
        starts = np.zeros((count, len(self.plain)))
        moments = Moments(*map(np.empty, [n_cells] * 2 + [n_effects] * 4 + [len(structure.contrasts)]))
        moment_starts(self._problem, moments, int(self.design.slot_start[structure.slope_slot]), starts)
        if self.design.multiplicative and structure.n_obs < 3 * structure.n_groups:
            # A line through two rows leaves no residual, and log σ would never come back from there.
            starts[:, LOG_SIGMA] = np.maximum(starts[:, LOG_SIGMA], _LEAST_LOG_SIGMA)
        return starts
