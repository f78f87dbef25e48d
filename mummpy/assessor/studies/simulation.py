"""What the simulation studies share: the model they draw from, the batches and the tallies."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from multanova.errors import ConvergenceWarning, InputError, warn
from multanova.parallel import job_map, progress
from multanova.rbase.random import Stream
from mummpy.assessor._report import panel_size
from mummpy.assessor.balanced.squares import Floats, ratio
from mummpy.assessor.studies.panel_model import PanelModel

_LARGEST_BATCH = 20
_MOST_DRAWS_IN_BATCH = 1_000_000
_TOLERATED_FAILURES = 0.01


def study_model(source: Any, attr: Hashable, n_assessors: int | None, n_replicates: int | None) -> PanelModel:
    """The study's own copy of the model, at the size asked for."""
    if isinstance(source, PanelModel) and attr is not None:
        raise InputError("attr= chooses among the attributes of a mam() fit. Leave it out for a PanelModel.")
    given = source if isinstance(source, PanelModel) else PanelModel.from_fit(source, attr)
    model = dataclasses.replace(
        given,
        n_assessors=given.n_assessors if n_assessors is None else n_assessors,
        n_replicates=given.n_replicates if n_replicates is None else n_replicates,
    )
    if given is not source and given.n_replicates == 1 < model.n_replicates:
        warn(
            "A fit of one replicate counts all disagreement as error, so the gain from more replicates is "
            "overstated. Give a PanelModel with your own split of the two."
        )
    return model


def _on_panels(measure: Callable[[Floats], Floats], model: PanelModel, normals: Floats) -> Floats:
    return measure(model._centred_scores(normals))


def simulate_measures(
    measure: Callable[[Floats], Floats],
    model: PanelModel,
    nsim: int,
    stream: Stream,
    n_jobs: int | None,
    description: str,
) -> Floats:
    """Apply `measure` to batches of simulated panels. Its first axis, and the result's, is the panels."""
    width = model._n_draws
    batch = min(_LARGEST_BATCH, math.ceil(_MOST_DRAWS_IN_BATCH / width))
    draws = (
        stream.rnorm(min(batch, nsim - done) * width).reshape(-1, width) for done in range(0, nsim, batch)
    )
    parts = []
    with progress(nsim, description) as advance:
        for part in job_map(functools.partial(_on_panels, measure, model), draws, n_jobs):
            parts.append(part)
            advance(len(part))
    return np.concatenate(parts)


def share_with_error(successes: np.ndarray, trials: np.ndarray) -> tuple[Floats, Floats]:
    """A proportion and its binomial standard error; NaN without trials."""
    share = ratio(successes, trials)
    return share, np.sqrt(ratio(share * (1 - share), trials))


def count_failures(failed: np.ndarray | np.bool_) -> int:
    count = int(failed.sum())
    if count > _TOLERATED_FAILURES * failed.size:
        message = f"A fit failed in {count} of {failed.size} simulated panels, which its method leaves out."
        warn(message, ConvergenceWarning)
    return count


def study_heading(subject: str, model: PanelModel, nsim: int, n_failed: int) -> str:
    return f"{subject}\n{nsim} simulated panels of {panel_size(*model._shape)}; {n_failed} with a failed fit"
