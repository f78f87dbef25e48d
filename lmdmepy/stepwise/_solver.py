"""What a fit and all its permutations share, and how it goes through the kernels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from lmdmepy._design import Experiment
from lmdmepy.stepwise._estimator import Estimator
from lmdmepy.stepwise._steps import Step, has_one_entry_a_row, orthonormalised
from multanova.formula import check_memory
from multanova.kernel.lanes import aligned
from multanova.kernel.lmdme.complete import TOGETHER, SparseRows, fill_residuals, fit_complete, sparse_rows
from multanova.kernel.lmdme.genewise import fit_genewise
from multanova.kernel.lmdme.memory import empty_matrix
from multanova.parallel import progress, thread_map

# A kernel returns to Python, and so to Ctrl-C, after about this many multiplications.
_WORK_PER_CALL = 2**25
# In those units, one value of fresh memory, of a gene that goes alone, and of a robust fit.
_MEMORY_COST, _GENEWISE_COST, _ROBUST_COST = 12, 16, 256
_FEWEST_CALLS_FOR_A_BAR = 64
_LEAST_SQUARES = (1.0, 0, 0.0)


class StepEstimates(NamedTuple):
    """What the steps find, with a column for each gene; one column where all genes agree.

    Attributes:
        coefficients: The stacked columns x genes; NaN where a gene's data cannot estimate one.
        precisions: The residual variance over each coefficient's variance.
        explained: Steps x genes: the weighted sum of squares of the fitted values.
        rss: That of the residuals.
        df: The number of values used, less the number of coefficients estimated.
        status: How each robust step ended.
    """

    coefficients: np.ndarray
    precisions: np.ndarray
    explained: np.ndarray
    rss: np.ndarray
    df: np.ndarray
    status: np.ndarray


@dataclass(frozen=True, eq=False)
class StepSolver:
    """Steps are numbered from 0, the intercept."""

    experiment: Experiment
    steps: tuple[Step, ...]
    estimator: Estimator
    _latest: dict[bytes, StepEstimates] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def bounds(self) -> np.ndarray:
        """Where each step's columns start among those of all steps, and where the last ones end."""
        return np.cumsum([0, *(len(step.columns) for step in self.steps)])

    @cached_property
    def genewise(self) -> np.ndarray:
        """The genes that cannot share the linear maps of the others."""
        weights, blocks = self.estimator.weights, self.estimator.blocks
        if self.estimator.huber or weights.shape[1] > 1 or (blocks is not None and not weights.all()):
            return np.arange(len(self.experiment.genes))
        return self.experiment.incomplete

    def solve(self, order: np.ndarray, n_steps: int) -> StepEstimates:
        """The first `n_steps`, with the samples of the data in this order."""
        n_genes, n_columns = len(self.experiment.genes), self.bounds[n_steps]
        width = n_genes if len(self.genewise) else 1
        n_bytes = 8 * (n_columns + 2 * n_steps) * (n_genes + width)
        check_memory(n_bytes, f"The fit has {n_columns:,} coefficients for each of {n_genes:,} genes.")
        by_gene = empty_matrix(n_columns + 2 * n_steps, n_genes)
        found = StepEstimates(
            by_gene[:n_columns],
            empty_matrix(n_columns, width),
            by_gene[n_columns:-n_steps],
            by_gene[-n_steps:],
            np.empty((n_steps, width)),
            np.zeros((n_steps, width), np.int8),
        )
        if len(self.genewise) < n_genes:
            self._solve_complete(order, found)
        if len(self.genewise):
            self._solve_genewise(order, found)
        return found

    def recall(self, order: np.ndarray, n_steps: int) -> StepEstimates:
        """At least `n_steps`. The latest order's are kept, as a loop reads much of each model in turn."""
        key = order.tobytes()
        found = self._latest.get(key)
        if found is None or len(found.rss) < n_steps:
            self._latest.clear()
            found = self._latest[key] = self.solve(order, n_steps if found is None else len(self.steps))
        return found

    def residuals(self, order: np.ndarray, coefficients: np.ndarray, n_steps: int) -> np.ndarray:
        values, matrices = self.experiment.values, self._matrices
        left = empty_matrix(*values.shape)
        _in_parts(
            lambda start, stop: fill_residuals(
                values, order, start, stop, n_steps, matrices, coefficients, left
            ),
            values.shape[1],
            _MEMORY_COST * len(order) + matrices[0][n_steps * len(order)],
        )
        return left

    @cached_property
    def stored(self) -> dict[str, Any]:
        """One object for all permutations, so that a pickle holds it once."""
        steps = [step.stored() for step in self.steps]
        return {"experiment": vars(self.experiment), "steps": steps, "estimator": vars(self.estimator)}

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        steps = tuple(map(Step.restored, state["steps"]))
        return cls(Experiment(**state["experiment"]), steps, Estimator(**state["estimator"]))

    @cached_property
    def _matrices(self) -> SparseRows:
        return sparse_rows([step.matrix for step in self.steps], self.bounds[:-1].tolist())

    @cached_property
    def _shared_maps(self) -> tuple[np.ndarray, tuple[Any, ...]]:
        """The precisions, and the arguments of `fit_complete` that describe the design."""
        estimator = self.estimator
        roots = np.sqrt(estimator.weights)
        factors = [orthonormalised(estimator.decorrelated(roots * step.matrix)) for step in self.steps]
        projections = [(roots * estimator.decorrelated(basis)).T for basis, _ in factors]
        variances = np.concatenate([(triangle**2).sum(axis=1) for _, triangle in factors])
        rho, blocks = (
            estimator.correlation,
            np.zeros(0, np.int64) if estimator.blocks is None else estimator.blocks,
        )
        members, sizes = np.argsort(blocks, kind="stable"), np.bincount(blocks)
        return 1 / np.where(variances > 0, variances, np.inf), (
            sparse_rows(projections, [0] * len(factors)),
            sparse_rows([triangle for _, triangle in factors], self.bounds[:-1].tolist()),
            self._matrices,
            estimator.weights[:, 0] / (1 - rho),
            (np.append(0, sizes.cumsum()), members, roots[members, 0]),
            rho / (1 - rho) / (1 + (sizes - 1) * rho),
        )

    def _solve_complete(self, order: np.ndarray, found: StepEstimates) -> None:
        experiment, (precisions, maps) = self.experiment, self._shared_maps
        bounds, precisions = self.bounds[: len(found.rss) + 1], precisions[: len(found.precisions)]
        data = np.ascontiguousarray(experiment.values), order, np.ascontiguousarray(experiment.noise)

        def fit(start: int, stop: int) -> None:
            work = aligned((len(order) + 2 * bounds[-1] + 1, TOGETHER))
            work.fill(0.0)
            design_and_results: Any = (bounds, *maps, work, found.coefficients, found.explained, found.rss)
            fit_complete(*data, start, stop, *design_and_results)

        _in_parts(fit, len(experiment.genes), sum(len(entries) for _, _, entries in maps[:3]))
        found.coefficients[np.flatnonzero(precisions == 0)] = np.nan
        found.precisions[:] = precisions[:, None]
        ranks = np.add.reduceat(precisions > 0, bounds[:-1], dtype=np.int64)
        found.df[:] = np.count_nonzero(self.estimator.weights) - ranks[:, None]

    def _solve_genewise(self, order: np.ndarray, found: StepEstimates) -> None:
        experiment, estimator, genes = self.experiment, self.estimator, self.genewise
        steps = self.steps[: len(found.rss)]
        cells, cost = np.full((len(steps), len(order)), -1), 0
        for number, step in enumerate(steps):
            is_simple = not estimator.correlation and has_one_entry_a_row(step.matrix)
            if is_simple:
                cells[number] = self.bounds[number] + (step.matrix != 0).argmax(axis=1)
            cost += len(order) * (1 if is_simple else 1 + len(step.columns) ** 2 // 4)
        design_and_results: Any = (
            self.bounds,
            np.ascontiguousarray(np.hstack([step.matrix for step in steps]).T),
            cells,
            np.zeros(len(order), np.int64) if estimator.blocks is None else estimator.blocks,
            estimator.correlation,
            estimator.huber or _LEAST_SQUARES,
            *found,
        )
        data = experiment.values, order, experiment.noise, estimator.weights
        _in_parts(
            lambda start, stop: fit_genewise(*data, genes[start:stop], *design_and_results),
            len(genes),
            cost * (_ROBUST_COST if estimator.huber else _GENEWISE_COST),
        )


def _in_parts(work: Callable[[int, int], None], n_genes: int, cost_per_gene: int) -> None:
    size = max(1, _WORK_PER_CALL // int(cost_per_gene))
    if size >= n_genes:
        work(0, n_genes)
        return
    starts = range(0, n_genes, size)
    with progress(n_genes, "genes", show=len(starts) >= _FEWEST_CALLS_FOR_A_BAR) as advance:

        def part(start: int) -> None:
            work(start, stop := min(start + size, n_genes))
            advance(stop - start)

        thread_map(part, starts, uses_blas=False)
