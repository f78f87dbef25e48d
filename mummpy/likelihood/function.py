"""The likelihood of a design with a response, as a function that can be evaluated and descended."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from multanova.kernel.mumm.differences import fill_neighbours, fill_slopes
from multanova.kernel.mumm.driver import AT_BORDER, DONE, run
from multanova.kernel.mumm.layout import (
    DESCEND,
    EVALUATE,
    GRADIENT,
    MEASURE,
    MODES,
    N_VECTORS,
    POINT,
    SEARCH,
    SKIPPED,
    STATE,
    Request,
)
from multanova.kernel.mumm.sparse import invert_columns
from mummpy._design.design import MixedDesign
from mummpy.likelihood.border import factorise_border
from mummpy.likelihood.model import kernel_model
from mummpy.likelihood.response import CellResponse

# The variance assumed at first for a logarithm or an angle.
_LINKED_VARIANCE = 0.1
# In nanoseconds: how long a kernel may keep Ctrl-C waiting.
_LONGEST_CALL = 5e7
# Beyond this, α's block of the metric is found once, and not for each descent.
_MOST_PLAIN = 40
_MOST_SNAPSHOT_VALUES = 50_000
_NOTHING = np.empty((0, 0))


class StoppingRule(NamedTuple):
    """When one descent stops. `tolerance` is the decrease that it still expects."""

    tolerance: float = 1e-11
    iterations: int = 2000
    evaluations: int = 6000


DEFAULT_RULE = StoppingRule()
# A request's `same_pattern` and `same_place`.
NEVER_SAME = (2.0, 0.0)


class LocalMinimum(NamedTuple):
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
    x: np.ndarray
    gradient: np.ndarray
    metric: np.ndarray


class MixedLikelihood:
    """It owns working memory, so each call and thread makes its own.

    A model without slopes may have its fixed effects `profiled` out; its points then begin at θ.
    """

    def __init__(
        self, design: MixedDesign, response: CellResponse, restricted: bool = False, profiled: bool = False
    ) -> None:
        equations = design.equations
        self.design, self.response, self.profiled = design, response, profiled
        self._solver = equations.joint if profiled else equations.random
        determinant = equations.joint if restricted else equations.random
        self.model = kernel_model(design, response, self._solver, determinant, profiled)
        self.layout = layout = self.model.layout
        self.plain = np.zeros(layout.size, dtype=np.int64)  # links that are all PLAIN
        self.snapshot_size = layout.size + len(self._solver.position) + len(response.means)
        self._vectors = np.empty((N_VECTORS, layout.size))
        cost = self._solver.cost + determinant.cost + 5.0 * layout.size**2 + 1e3
        self._most_evaluations = math.ceil(_LONGEST_CALL / cost)

    @property
    def point(self) -> np.ndarray:
        """The point last evaluated, free of links."""
        return np.array(self.model.loadings.points[POINT])

    def _run(
        self,
        task: int,
        points: np.ndarray,
        links: np.ndarray | None = None,
        rule: StoppingRule = DEFAULT_RULE,
        *,
        metric: np.ndarray = _NOTHING,
        sd_errors: np.ndarray | None = None,
        snapshots: np.ndarray = _NOTHING,
        sameness: tuple[float, float] = NEVER_SAME,
    ) -> Request:
        if task in (MEASURE, SEARCH):
            metric = np.empty((self.layout.size, self.layout.size))
            if self.layout.n_plain > _MOST_PLAIN and not len(self.model.sizes.plain_metric):
                self._set_plain_metric(points[0], links)
        request = Request(
            task,
            self.plain if links is None else links,
            points,
            np.empty(len(points)),
            np.empty(points.shape),
            snapshots,
            np.zeros(points.shape) if sd_errors is None else sd_errors,
            np.zeros((len(points), 3), np.int64),
            metric,
            self._vectors,
            np.zeros(1, STATE),
            *rule,
            *sameness,
        )
        while (reached := run(self.model, request, self._most_evaluations)) != DONE:
            for k in range(self.model.n_systems if reached == AT_BORDER else 0):
                factorise_border(self.model.systems[k], with_inverse=k == self.model.n_systems - 1)
        return request

    def _set_plain_metric(self, x: np.ndarray, links: np.ndarray | None) -> None:
        basis, n_plain = self.design.basis, self.layout.n_plain
        if basis.has_full_rank:
            joint = MixedLikelihood(self.design, self.response, restricted=True)
            joint.evaluate(x, links)
            to_plain = np.linalg.inv(basis.row_basis)[:, :n_plain]
            covariance = to_plain.T @ joint.fixed_covariance() @ to_plain
        if not basis.has_full_rank or not np.isfinite(covariance).all():
            covariance = np.eye(n_plain)
        self.model = self.model._replace(sizes=self.model.sizes._replace(plain_metric=covariance))

    def evaluate(self, x: np.ndarray, links: np.ndarray | None = None) -> tuple[float, np.ndarray]:
        """The value and the gradient."""
        request = self._run(EVALUATE, x[None].copy(), links)
        return float(request.values[0]), request.gradients[0]

    def evaluate_rows(
        self, rows: np.ndarray, links: np.ndarray | None = None, snapshots: bool = False
    ) -> Request:
        """The values and gradients at many points."""
        return self._run(
            EVALUATE, rows, links, snapshots=np.empty((len(rows) * snapshots, self.snapshot_size))
        )

    def measure(self, x: np.ndarray, links: np.ndarray | None = None) -> tuple[float, np.ndarray]:
        """The value and the metric."""
        done = self._run(MEASURE, x[None].copy(), links)
        for k in () if links is None else links.nonzero()[0].tolist():
            done.metric[k, k] = _LINKED_VARIANCE
        return done.values.item(), done.metric

    def metric(self, x: np.ndarray, links: np.ndarray | None = None) -> np.ndarray:
        """A rough inverse Hessian, which is zero for the coordinates that the model lacks."""
        return self.measure(x, links)[1]

    def sd_errors(self, metric: np.ndarray) -> np.ndarray:
        """Rough standard errors of the SDs, and zero for the other coordinates."""
        return np.sqrt(metric.diagonal() * (self.model.loadings.diagonal == np.arange(len(metric))))

    def descend(
        self,
        x: np.ndarray,
        metric: np.ndarray,
        sd_errors: np.ndarray,
        rule: StoppingRule,
        links: np.ndarray | None = None,
    ) -> Descent:
        """Minimise within the range of `metric`."""
        done = self._run(
            DESCEND, x[None].copy(), links, rule, metric=metric.copy(), sd_errors=sd_errors[None]
        )
        gradient = self._vectors[GRADIENT].copy()
        return Descent(done.values.item(), done.records.item(0), done.points[0], gradient, done.metric)

    def search(
        self, points: np.ndarray, rule: StoppingRule, sameness: tuple[float, float] = NEVER_SAME
    ) -> list[LocalMinimum]:
        """Descend from the rows of `points`, which are overwritten. By default none counts as a repeat."""
        done = self._run(SEARCH, points, None, rule, sameness=sameness)
        ends = zip(done.values.tolist(), done.records.tolist(), points, done.sd_errors, strict=True)
        return [
            LocalMinimum(math.inf if math.isnan(value) else value, status, steps, evaluations, point, errors)
            for value, (status, steps, evaluations), point, errors in ends
            if status != SKIPPED
        ]

    def differences(
        self,
        x: np.ndarray,
        free: np.ndarray,
        links: np.ndarray | None = None,
        describe: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gradient at x, which is evaluated last, and its derivatives by the `free` coordinates, in rows.

        What `describe` makes of the snapshots follows the gradient in both.
        """
        metric, slopes = self.metric(x, links), _NOTHING
        batch = 1 + _MOST_SNAPSHOT_VALUES // self.snapshot_size
        for first in range(0, len(free), batch):
            own = free[first : first + batch]
            points = np.empty((2 * len(own) + (first + batch >= len(free)), len(x)))
            fill_neighbours(x, own, metric, points)
            done = self.evaluate_rows(points, links, bool(describe))
            rows = (
                np.concatenate([done.gradients, describe(done.snapshots)], 1) if describe else done.gradients
            )
            slopes = slopes if first else np.empty((len(free), rows.shape[1]))
            fill_slopes(own, metric, rows, slopes[first:])
        return rows[-1], slopes

    def hessian(self, x: np.ndarray, free: np.ndarray, links: np.ndarray | None = None) -> np.ndarray:
        """Central differences of the gradient among the `free` coordinates."""
        hessian = self.differences(x, free, links)[1].take(free, axis=1)
        return np.asarray((hessian + hessian.T) / 2)

    def with_fixed_effects(self, x: np.ndarray) -> np.ndarray:
        """The whole point, with the fixed effects that were profiled out at `x`."""
        if not self.profiled:
            return x
        self.evaluate(x)
        design, basis = self.design, self.design.basis
        on_rows = self.model.systems[0].vectors[MODES, self._solver.position[design.equations.n_random :]]
        # α's columns are orthonormal, so their inner products with the fitted means are the coordinates.
        totals = np.bincount(design.cell_row, design.cell_size) * (basis.rows @ on_rows)
        return np.concatenate([basis.row_basis @ (totals @ basis.rows), x])

    def fixed_covariance(self) -> np.ndarray:
        """(XᵀV⁻¹X)⁻¹ for `basis.rows` at the point last evaluated, if that was restricted or profiled."""
        joint = self.design.equations.joint
        system = self.model.systems[0 if self.profiled else 1]
        places = joint.position[self.design.equations.n_random :]
        covariance, batch = (
            np.empty((len(places), len(places))),
            math.ceil(_LONGEST_CALL / (len(joint.entry_row) + 1)),
        )
        for first in range(0, len(places), batch):
            invert_columns(system, places[first : first + batch], places, covariance[first : first + batch])
        return covariance
