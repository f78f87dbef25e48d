"""Cross-validation of PLS, with the segments that the pls package makes."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lmdmepy.latent._pls_algorithms import pls_vectors
from multanova._arguments import check_choice, check_count
from multanova.errors import InputError, warn
from multanova.formula import select_positions
from multanova.parallel import progress

_USUAL_SEGMENTS = 10


class Segments(NamedTuple):
    """The positions of the rows that are left out together, and R's word for how they were chosen."""

    rows: list[np.ndarray]
    kind: str


@dataclass(frozen=True)
class Validation:
    """The caller's choices. `given` is a number of segments or a list of them."""

    kind: str
    given: Any = None
    length: int | None = None
    stream: Any = None

    def segments(self, n_rows: int, term: str) -> Segments:
        if self.kind == "user supplied":
            rows = [select_positions(segment, pd.RangeIndex(n_rows), "segments") for segment in self.given]
            if sorted(np.concatenate(rows)) != list(range(n_rows)):
                raise InputError(f"segments must hold each of the positions 0 to {n_rows - 1} once.")
        else:
            count = n_rows if self.kind == "leave-one-out" else self.given
            rows = self._divided(n_rows, -(-n_rows // self.length) if self.length else count, term)
        if n_rows - max(map(len, rows)) < 2:
            raise InputError(
                f"The term {term} has {n_rows} rows, and PLS needs two beside those that are left out. "
                'Use shorter segments, or type="residual", which has a row for each sample.'
            )
        return Segments(rows, "leave-one-out" if len(rows) == n_rows else self.kind)

    def _divided(self, n_rows: int, count: int, term: str) -> list[np.ndarray]:
        if count > n_rows:
            raise InputError(
                f'The term {term} has {n_rows} rows, too few for {count} segments. Use validation="LOO".'
            )
        if self.kind == "consecutive":
            return np.array_split(np.arange(n_rows), count)
        order = self.stream.permutation(n_rows) if self.kind == "random" else np.arange(n_rows)
        return [order[first::count] for first in range(count)]


def read_validation(
    validation: Any, segments: Any, segment_type: Any, length_seg: Any, rng: Any
) -> Validation | None:
    from multanova.rbase.random import resolve_stream

    name = check_choice("validation", "none" if validation is None else validation, ("none", "CV", "LOO"))
    segments, segment_type, length_seg = (
        None if v is False else v for v in (segments, segment_type, length_seg)
    )
    if name != "CV":
        if any(value is not None for value in (segments, segment_type, length_seg)):
            warn(
                'segments, segment_type and length_seg are ignored, as in R: they belong to validation="CV".'
            )
        return Validation("leave-one-out") if name == "LOO" else None
    if isinstance(segments, list | tuple | np.ndarray) and len(segments):
        return Validation("user supplied", segments)
    return Validation(
        check_choice("segment_type", segment_type or "random", ("random", "consecutive", "interleaved")),
        check_count("segments", _USUAL_SEGMENTS if segments is None else segments, minimum=2),
        None if length_seg is None else check_count("length_seg", length_seg),
        resolve_stream(rng),
    )


def cross_validated(
    x: np.ndarray, Y: pd.DataFrame, segments: Segments, ncomp: int, x_size: float, center: bool, simpls: bool
) -> dict[str, Any]:
    """R's list `validation`. Where a segment leaves fewer components, the further ones add nothing."""
    y, n_rows = Y.to_numpy(), len(x)
    predictions, adjustment = np.empty((*y.shape, ncomp)), np.zeros((y.shape[1], ncomp))
    with progress(len(segments.rows), "segments") as advance:
        for rows in segments.rows:
            kept = np.delete(np.arange(n_rows), rows)
            x_means, y_means = (part[kept].mean(axis=0) * center for part in (x, y))
            found = pls_vectors(x[kept] - x_means, y[kept] - y_means, ncomp, x_size, simpls)
            parts = np.zeros_like(predictions)
            parts[:, :, : found.scores.shape[1]] = ((x - x_means) @ found.projection)[
                :, None
            ] * found.y_loadings
            fitted = parts.cumsum(axis=2) + y_means[:, None]
            predictions[rows] = fitted[rows]
            adjustment += len(rows) * ((fitted - y[:, :, None]) ** 2).sum(axis=0)
            advance(1)
    columns = [f"{count + 1} comps" for count in range(ncomp)]
    return {
        "method": "CV",
        "pred": predictions,
        # As in R, the mean alone is always validated by leaving out one row.
        "PRESS0": pd.Series(y.var(axis=0, ddof=1) * n_rows**2 / (n_rows - 1), Y.columns),
        "PRESS": pd.DataFrame(((predictions - y[:, :, None]) ** 2).sum(axis=0), Y.columns, columns),
        "adj": pd.DataFrame(adjustment / n_rows**2, Y.columns, columns),
        "segments": segments.rows,
        "segment_type": segments.kind,
        "ncomp": ncomp,
    }
