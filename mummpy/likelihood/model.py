"""A design with a response, as the arrays that the kernel is handed."""

from typing import NamedTuple

import numpy as np

from multanova.kernel.mumm.layout import (
    ABSENT,
    MEAN,
    N_ROWS,
    SIZE,
    VALUE,
    WITHIN,
    WITHIN_DF,
    BalancedSizes,
    CellData,
    FixedRows,
    Loadings,
    MixedModel,
    PointLayout,
)
from mummpy._design.design import MixedDesign, once_per_design
from mummpy._design.pattern import FactorPattern
from mummpy.likelihood.response import CellResponse


class _DesignArrays(NamedTuple):
    """What no evaluation writes to, so that all responses and threads can share it."""

    layout: PointLayout
    codes: np.ndarray
    noise: np.ndarray
    basis: np.ndarray
    loadings: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
    sizes: BalancedSizes


@once_per_design
def _design_arrays(design: MixedDesign, profiled: bool) -> _DesignArrays:
    layout, basis = design.layout, design.basis
    if profiled:
        n_terms = len(design.random)
        cell_sd = 0 if design.has_cell_term else ABSENT
        layout = PointLayout._make((0, 0, *[n_terms] * 4, layout.size - layout.n_fixed, 0, cell_sd, ABSENT))
    diagonal = [ABSENT] * layout.size
    diagonal[layout.n_fixed : layout.slopes] = range(layout.n_fixed, layout.slopes)
    for row in design.factor_rows:
        for position in row:
            diagonal[position] = row[-1]
    contrasts = np.empty((design.joint_levels.size, layout.n_fixed - layout.n_plain))
    for own, levels, pattern in zip(basis.contrasts, design.levels, design.patterns, strict=True):
        level = np.empty(len(contrasts), dtype=np.int64)
        level[design.joint_levels.codes] = levels.codes
        contrasts[:, pattern.start - layout.n_plain : pattern.stop - layout.n_plain] = own[level]
    pattern_start = np.array([*(pattern.start for pattern in design.patterns), layout.n_fixed])
    slot_sd = np.arange(layout.n_fixed + design.has_cell_term, layout.slopes)

    noise = np.zeros((5, design.noise_levels.size))
    noise[N_ROWS] = np.bincount(design.dispersion_codes, design.cell_size)
    noise[WITHIN_DF] = noise[N_ROWS] - np.bincount(design.dispersion_codes) + (design.prior_df or 0.0)
    slope_levels = [(levels.size, design.observed_pairs(k)) for k, levels in enumerate(design.levels)]
    sizes = BalancedSizes(
        term_levels=np.array([term.size for term in design.terms], dtype=np.float64),
        contrast_norms=np.array(basis.contrast_norms),
        slope_levels=np.array(slope_levels, dtype=np.float64).reshape(-1, 2),
        plain_metric=np.empty((0, 0)),
        n_groups=int(design.n_groups),
        n_obs=design.n_obs,
    )
    codes = np.array([design.cell_row, design.dispersion_codes], dtype=np.uint32)
    loadings = contrasts, pattern_start, slot_sd, np.array(diagonal)
    return _DesignArrays(layout, codes, noise, np.array(basis.row_basis[: layout.n_fixed]), loadings, sizes)


def kernel_model(
    design: MixedDesign,
    response: CellResponse,
    solver: FactorPattern,
    determinant: FactorPattern,
    profiled: bool,
) -> MixedModel:
    """With working memory of its own. If the fixed effects are `profiled`, a point begins at θ."""
    shared, equations = _design_arrays(design, profiled), design.equations

    values, noise = np.empty((5, len(response.means))), shared.noise.copy()
    values[SIZE], values[MEAN], noise[WITHIN] = design.cell_size, response.means, response.within
    if design.prior_df:
        noise[WITHIN] += design.prior_df * response.prior_variance
    loadings = np.empty((2, equations.n_loadings + len(equations.value)))
    loadings[VALUE, equations.n_loadings :] = equations.value
    first = solver.system()
    is_in_pairs = determinant is solver and not profiled and equations.is_in_pairs
    rows = equations.row_start, equations.column, equations.value
    return MixedModel(
        layout=shared.layout,
        systems=(first, first if determinant is solver else determinant.system()),
        n_systems=0 if is_in_pairs else 1 if determinant is solver else 2,
        cells=CellData(shared.codes, values, noise),
        fixed=FixedRows(*rows, shared.basis, np.empty(design.n_fixed), np.empty(len(design.basis.rows))),
        loadings=Loadings(*shared.loadings, np.empty((3, shared.layout.size)), loadings),
        sizes=shared.sizes,
    )
