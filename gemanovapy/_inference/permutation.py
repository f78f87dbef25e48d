"""Does a factor matter at all? Its levels are shuffled within the cells of the other factors.

If it does not, every such shuffle is as likely as the data, whatever the model and the errors' distribution.
The data and each shuffle get the same short search, so the test stays exact where that misses the minimum.
The responses of a row may be correlated, so the rows of a response matrix move whole.
"""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gemanovapy._design.cells import CellDesign, distinct_rows
from gemanovapy._design.responses import RESPONSE
from gemanovapy._estimation.estimate import FitTask, GemanovaEstimate
from multanova.errors import InputError, warn
from multanova.formula import unquote_name
from multanova.kernel.gemanova.search import quick_search
from multanova.parallel import job_map, progress
from multanova.rbase.random import Stream
from multanova.results import AnovaTable, titled

_MOST_IN_A_BATCH, _VALUES_IN_A_BATCH = 50, 50_000
_DRAWS_WHERE_SETTLED = 2
_TIE, _EXACT_FIT = 1e-7, 1e-18


def permutation_table(fit: GemanovaEstimate, nsim: int, stream: Stream, n_jobs: int | None) -> AnovaTable:
    design, task, units = fit.design, fit.task, fit.minimum.units
    if not design.factors:
        raise InputError("The model has no factor to shuffle.")
    response = units.standardise(design.observations.response)
    draws = task.draws[:_DRAWS_WHERE_SETTLED] if fit.minimum.settled else task.draws
    refit = functools.partial(_sums_of_squares, FitTask(design, draws, task.maxit))
    (observed,) = refit(response[None])
    rows = {}
    with progress(nsim * len(design.factors), "Permutations") as advance:
        for name in design.factors:
            strata, together = _strata(design, name)
            firsts = distinct_rows([strata, design.factors[name].codes], len(response))[0]
            n_levels = np.bincount(strata[firsts])
            if not (n_movable := int((n_levels[strata] > 1).sum())):
                warn(f"{unquote_name(name)} has one level in each cell of the others, so it has no test.")
                rows[unquote_name(name)] = (0, np.nan, np.nan)
                advance(nsim)
                continue
            shuffled = []
            for batch in job_map(refit, _shuffles(response, strata, together, nsim, stream), n_jobs):
                shuffled += batch
                advance(len(batch))
            count = np.sum(np.array(shuffled) <= observed * (1 + _TIE) + _EXACT_FIT * len(response))
            mean = float(np.mean(shuffled)) * units.scale * units.scale
            rows[unquote_name(name)] = (n_movable, mean, (1 + count) / (1 + nsim))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["Shuffled", "Mean RSS", "p.value"])
    table.insert(1, "RSS", observed * units.scale * units.scale)
    heading = [f"Permutation test of each factor, {nsim} shuffles\n", f"Model: {design.formula}"]
    return titled(table, heading, design.observations.dropped_lines())


def _strata(design: CellDesign, name: str) -> tuple[np.ndarray, np.ndarray | None]:
    """The groups within which values change places, and each value's row if rows move whole."""
    values = design.observations
    others = [factor.codes for other, factor in design.factors.items() if other != name]
    if not values.is_matrix:
        return distinct_rows(others, len(values.response))[1], None
    row, columns = np.cumsum(values.starts_row()) - 1, values.factors[RESPONSE]
    if name == RESPONSE:
        return row, None
    # Only rows that lack the same responses can take each other's place.
    is_present = np.zeros((len(columns.levels), row[-1] + 1), dtype=np.int8)
    is_present[columns.codes, row] = 1
    gaps = distinct_rows(list(is_present), is_present.shape[1])[1]
    return distinct_rows([*others, columns.codes, gaps[row]], len(row))[1], row


def _shuffles(
    response: np.ndarray, strata: np.ndarray, together: np.ndarray | None, nsim: int, stream: Stream
) -> Iterator[np.ndarray]:
    """Batches of shuffled responses, one in each row."""
    size, places = (
        min(_MOST_IN_A_BATCH, 1 + _VALUES_IN_A_BATCH // len(response)),
        np.argsort(strata, kind="stable"),
    )
    for done in range(0, nsim, size):
        count = min(size, nsim - done)
        draws = stream.runif(count * len(response)).reshape(count, -1)
        keys = strata[places] + (draws if together is None else draws[:, together[places]])
        batch = np.empty(keys.shape)
        batch[:, places] = response[places][np.argsort(keys, axis=1)]
        yield batch


def _sums_of_squares(task: FitTask, responses: np.ndarray) -> list[float]:
    cells, found = task.design.cell_of_row, []
    counts = np.bincount(cells).astype(np.float64)
    for response in responses:
        means = np.bincount(cells, response) / counts
        minimum = quick_search(task.design.model, means, counts, task.draws, task.maxit)
        found.append(minimum.rss * minimum.units.scale**2 + float(np.sum((response - means[cells]) ** 2)))
    return found
