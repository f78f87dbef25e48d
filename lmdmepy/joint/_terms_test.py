"""The permutation test of every term of a joint design."""

from collections.abc import Callable, Sequence

import numpy as np

from lmdmepy.joint._design import JointDesign
from lmdmepy.joint._hypotheses import p_value, term_hypothesis
from lmdmepy.joint._influence import carrier_note
from lmdmepy.joint._strata import Stratum
from multanova.errors import warn
from multanova.parallel import progress
from multanova.rbase.random import Stream


def term_p_values(
    design: JointDesign,
    strata: Sequence[Stratum],
    root_for: Callable[[str], np.ndarray],
    count: int,
    stream: Stream,
    n_jobs: int | None,
) -> tuple[list[float], list[str]]:
    """Each term's p-value, and the notes that were also given as warnings."""
    p_values, notes = [], []
    with progress(len(strata), "terms") as advance:
        for term, stratum in zip(design.tested, strata, strict=True):
            hypothesis = term_hypothesis(design, term, stratum, root_for(term))
            if isinstance(hypothesis, str):
                p_values.append(np.nan)
                notes.append(hypothesis)
            else:
                p_values.append(p_value(hypothesis, stratum, count, stream, n_jobs))
                notes.append(carrier_note(design, term, hypothesis, stratum) or "")
            advance(1)
    notes = [note for note in dict.fromkeys(notes) if note]
    for note in notes:
        warn(note)
    return p_values, notes
