"""What a pattern of observed cells can determine. It is judged at parameters in general position."""

from typing import NamedTuple

import numpy as np

from multanova._factorisations import interruptible
from multanova.kernel.biadditive.pattern import spreads_from_core
from mummpy.biadditive._design._models import TwoWayModel
from mummpy.biadditive.optimiser._projector import Projector
from mummpy.biadditive.optimiser._search import start_generator

_NULL_EIGENVALUE = 1e-11
_GENERAL_TILT = 0.5
# A cell that moves by more than _MOVED after a step of _PROBE moves to first order.
_PROBE, _MOVED = 1e-7, 1e-10


class Estimability(NamedTuple):
    """The number of parameters that the data determine, and the cells whose values they do not, if any."""

    n_parameters: int
    undetermined: np.ndarray | None


def identify(model: TwoWayModel, rank: int, counts: np.ndarray) -> Estimability:
    nominal = model.n_parameters(counts.shape, rank)
    everything = Estimability(nominal, None)
    # A shift is a special case of row effects.
    per_row, per_col = rank + (model.row_effects or model.is_shifted), rank + model.col_effects
    # The table is connected, which settles the additive models.
    if rank == 0 or np.count_nonzero(counts) == counts.size or spreads_from_core(counts, per_row, per_col):
        return everything
    observed = counts > 0
    pattern = observed.astype(np.float64)
    projector, generator = Projector(model, rank, pattern, pattern), start_generator()
    parameters = generator.standard_normal(projector.n_iterated)
    parameters[-1] = _GENERAL_TILT
    table = projector.fitted(
        parameters, generator.standard_normal((len(projector.values), projector.n_regressors))
    )
    sizes, directions = interruptible(
        (int(10 * projector.work_of_a_step), 1),
        lambda: np.linalg.eigh(projector.information(parameters, table)),
    )
    n_null = np.count_nonzero(sizes < _NULL_EIGENVALUE * len(projector.values))
    n_parameters = int(
        np.minimum(projector.row_sizes, projector.n_regressors).sum() + len(parameters) - n_null
    )
    if n_parameters >= nominal:
        return everything

    # Step along a direction that no observed cell feels, and see which of the other cells do.
    direction = directions[:, :n_null] @ generator.standard_normal(n_null)
    exact = Projector(model, rank, table, pattern)
    moved = np.abs(exact.fitted(parameters + _PROBE * direction) - table) > _MOVED
    return Estimability(n_parameters, moved & ~observed)


def covariance_is_identified(observed: np.ndarray, rank: int, constant: bool, free_diagonal: bool) -> bool:
    """Whether the pairs of rows that share a column determine a factor-analytic covariance of the rows."""
    paired = (observed @ observed.T.astype(np.float64) > 0).astype(np.float64)
    size = len(paired)
    loadings = start_generator().standard_normal((size, rank))
    # The Gram matrix of the observed covariances' derivatives: by loadings first, then by the variances.
    gram = np.einsum("ij,jk,im->ikjm", paired, loadings, loadings)
    gram[np.arange(size), :, np.arange(size)] += np.einsum("il,lk,lm->ikm", paired, loadings, loadings)
    patterns = [paired] * constant + [np.eye(size)] * free_diagonal
    across = np.array([2 * (pattern @ loadings).ravel() for pattern in patterns])
    across = across.reshape(len(patterns), size * rank)
    among = np.array([np.vdot(a, b) for a in patterns for b in patterns]).reshape(
        len(patterns), len(patterns)
    )
    whole = np.block([[2 * gram.reshape(size * rank, size * rank), across.T], [across, among]])
    n_null = np.count_nonzero(
        interruptible(whole.shape, np.linalg.eigvalsh, whole) < _NULL_EIGENVALUE * size**2
    )
    return bool(n_null <= rank * (rank - 1) // 2)
