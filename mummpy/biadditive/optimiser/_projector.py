"""A model and a pattern of weights, laid out for the variable projection kernel."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from multanova.errors import InputError
from multanova.kernel.biadditive.newton import descend, differentiate, first_pace
from multanova.kernel.biadditive.projection import (
    FREE_SHIFT,
    HELD_SHIFT,
    UNSHIFTED,
    TermForm,
    allocate,
    regress,
)
from multanova.kernel.biadditive.starts import decomposed_start
from mummpy.biadditive._design._models import TwoWayModel
from mummpy.biadditive.optimiser._search import SearchEnd, in_short_calls

_STEPS_OF_A_START = 300
# Of cells x (rank + 1)², which bounds the entries of a Newton step's largest matrix.
_MOST_ENTRIES = 100_000_000
_BLAS_SPEED_UP = 5
_DIVERGED = 100.0


def tilt_of(shift: float) -> float:
    """The root of t - 1/t = shift that lies between -1 and 1."""
    return -2.0 / (shift + math.copysign(math.hypot(shift, 2.0), shift))


def shift_of(tilt: float) -> float:
    return tilt - 1.0 / tilt if tilt else math.inf


class Projector:
    """Fits one table. It holds scratch space, so it serves one thread.

    The kernel iterates on the parameters of its columns, so the table is turned to have few of them. The
    attributes are in that orientation; `fitted` is in the caller's.
    """

    def __init__(self, model: TwoWayModel, rank: int, means: np.ndarray, weights: np.ndarray) -> None:
        if means.size * (rank + 1) ** 2 > _MOST_ENTRIES:
            raise InputError(
                f"A table of {means.shape[0]} x {means.shape[1]} is too large to search for {rank} terms: "
                f"cells x (rank + 1)² may be at most {_MOST_ENTRIES:,}. Use a lower rank or fewer levels."
            )
        self.turned = means.shape[0] < means.shape[1]
        effects = int(model.row_effects), int(model.col_effects)
        intercepts, offsets = effects[::-1] if self.turned else effects
        shift = FREE_SHIFT if model.is_shifted else UNSHIFTED if model.constant else HELD_SHIFT
        self.form = TermForm(rank, intercepts, offsets, shift)
        self.values = np.array(self.turn(means), order="C")
        self.roots = np.sqrt(self.turn(weights), order="C")
        self.row_sizes = (self.roots > 0).sum(axis=1)
        self.n_regressors = rank + intercepts
        self.n_columns = self.values.shape[1]
        self.n_iterated = self.n_columns * (rank + offsets) + 1
        # A row with no more cells than regressors is fitted exactly, and says nothing about the columns.
        self.telling = self.row_sizes > self.n_regressors
        self._telling_values, self._telling_roots = self.values, self.roots
        self._all_tell = np.count_nonzero(self.telling) == len(self.telling)
        if not self._all_tell:
            self._telling_values, self._telling_roots = self.values[self.telling], self.roots[self.telling]
        self._scratch = allocate(self.form, *self._telling_values.shape)
        count, coupled = self.n_iterated, len(self.values) * self.n_regressors
        self.work_of_a_step = count * (count * (count + coupled) / _BLAS_SPEED_UP + 10 * coupled)

    def turn(self, table: np.ndarray) -> np.ndarray:
        """From the caller's orientation to the kernel's, or back."""
        return table.T if self.turned else table

    def decomposed_start(self, table: np.ndarray, tilt: float) -> np.ndarray:
        """A start from the singular vectors of a complete table in the kernel's orientation."""
        return decomposed_start(self.form, np.ascontiguousarray(table), tilt)

    def descend(
        self, start: np.ndarray, max_steps: int = _STEPS_OF_A_START, known: float = math.inf
    ) -> SearchEnd:
        """Follow `start`, which is overwritten, to a minimum of the weighted RSS."""
        arrays = self._telling_values, self._telling_roots, start, self._scratch, first_pace()
        for rss, ended in in_short_calls(  # noqa: B007
            lambda steps: descend(self.form, *arrays, steps, known), max_steps, self.work_of_a_step
        ):
            if ended:
                break
        return SearchEnd(rss, ended, start)

    def descents(self, starts: Iterable[np.ndarray]) -> Iterator[SearchEnd]:
        """Where each start ends. Of those with the lowest value, only the first has exact parameters."""
        lowest = math.inf
        for start in starts:
            optimum = self.descend(start, known=lowest)
            if optimum.converged:
                lowest = min(lowest, optimum.value)
            yield optimum

    def fitted(self, parameters: np.ndarray, coefficients: np.ndarray | None = None) -> np.ndarray:
        """Every cell's value, from the rows' least-squares coefficients or from the given ones."""
        fit = self._scratch if self._all_tell else allocate(self.form, *self.values.shape)
        regress(self.form, self.values, self.roots, parameters, fit)
        table = (fit.coefficients if coefficients is None else coefficients) @ fit.regressors + fit.offsets
        return self.turn(table)

    def diverges(self, optimum: SearchEnd) -> bool:
        """Whether it predicts values far beyond the observed ones."""
        return bool(np.abs(self.fitted(optimum.parameters)).max() > _DIVERGED * np.abs(self.values).max())

    def information(self, parameters: np.ndarray, table: np.ndarray) -> np.ndarray:
        """The lower triangle of the Gauss-Newton matrix for the values in `table`."""
        count, roots = self.n_iterated, self._telling_roots
        descent, hessian = np.empty(count), np.empty((count, count))
        regress(self.form, self.turn(table)[self.telling], roots, parameters, self._scratch)
        differentiate(self.form, roots, parameters, self._scratch, 0.0, descent, hessian)
        return hessian
