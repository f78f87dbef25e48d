"""The one loop that evaluates the likelihood.

It calls every stage itself, since numba compiles a function again for each level of callers above it. And
it can pause at any evaluation, so that Python can factorise a dense border and notice Ctrl-C.
"""

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import kernel
from multanova.kernel.mumm.bfgs import iterate
from multanova.kernel.mumm.layout import (
    ABSENT,
    DERIVATIVE,
    MEAN_COORDINATES,
    MODES,
    POINT,
    RESIDUAL,
    TRIAL,
    TRIAL_GRADIENT,
    VALUE,
    WEIGHT,
    MixedModel,
    Request,
)
from multanova.kernel.mumm.likelihood import (
    collect_gradient,
    differentiate_determinant,
    differentiate_noise,
    link_gradient,
    project,
    set_loadings,
    set_mean_coordinates,
    set_point,
    set_weights,
    subtract_fixed,
    subtract_modes,
    weigh_residuals,
)
from multanova.kernel.mumm.metric import invert_information, rough_variances, set_sd_errors
from multanova.kernel.mumm.pairs import solve_pairs
from multanova.kernel.mumm.search import plan
from multanova.kernel.mumm.sparse import assemble, eliminate, invert, solve
from multanova.kernel.mumm.vectors import clear, copy_into

DONE, PAUSED, AT_BORDER = range(3)


@kernel(allocates=False)
def run(model: MixedModel, request: Request, most_evaluations: int) -> int:
    """Work on the request. At AT_BORDER, the caller factorises and inverts the borders and calls again."""
    keep_loops_rolled()
    layout, systems, n_systems, cells, fixed, loadings, sizes = model
    state, x, gradient = request.state[0], request.vectors[TRIAL], request.vectors[TRIAL_GRADIENT]
    point, solver, last = loadings.points[POINT], systems[0], systems[1]
    coordinates, modes = loadings.points[MEAN_COORDINATES], solver.vectors[MODES]
    has_border = solver.n_sparse < solver.vectors.shape[1] or last.n_sparse < last.vectors.shape[1]
    for _ in range(most_evaluations):
        if not state.at_border:
            if state.descending:
                state.descending = iterate(request, sizes.n_obs)
            if not state.descending and not plan(request, layout, loadings.pattern_start, loadings.diagonal):
                return DONE
            set_point(loadings, request.links, x)
            set_loadings(layout, loadings)
            state.trial_value = set_weights(layout, point, cells)
            for k in range(n_systems):
                assemble(systems[k], loadings.values[VALUE], cells.values[WEIGHT])
                eliminate(systems[k])
            if has_border:
                state.at_border = True
                return AT_BORDER

        # A column of α's information is the gradient of the form at a unit vector, with no response.
        n_columns = layout.n_plain - len(sizes.plain_metric) if state.wants_metric else 0
        total = 0.0
        for column in range(n_columns - 1, ABSENT - 1, -1):
            clear(loadings.values[DERIVATIVE])
            set_mean_coordinates(layout, loadings, column)
            subtract_fixed(cells, fixed, coordinates, 1.0 if column == ABSENT else 0.0)
            if n_systems:
                project(solver.items, cells.values, loadings.values, modes)
                solve(solver, modes)
                total = subtract_modes(solver.items, solver.columns, cells.values, loadings.values, modes)
            else:
                total = solve_pairs(solver, cells.values, loadings.values)
            total += weigh_residuals(cells, fixed, coordinates)
            if column != ABSENT:
                copy_into(request.metric[column], coordinates[:n_columns])
        if state.wants_metric:
            invert_information(request.metric, layout.n_plain, sizes.plain_metric)
            rough_variances(layout, loadings, sizes, cells.noise, request.metric)
            set_sd_errors(loadings.diagonal, request.metric, request.sd_errors[state.row])

        if n_systems:
            total += invert(last)
            differentiate_determinant(last, cells.values, loadings.values)
        state.trial_value = 0.5 * (state.trial_value + total)
        differentiate_noise(layout, point, cells, gradient)
        collect_gradient(layout, loadings, gradient)
        link_gradient(loadings, request.links, x, gradient)
        state.at_border = state.wants_metric = False
        if len(request.snapshots):
            snapshot = request.snapshots[state.row]
            copy_into(snapshot, point)
            copy_into(snapshot[layout.size :], modes)
            copy_into(snapshot[layout.size + len(modes) :], cells.values[RESIDUAL])
    return PAUSED
