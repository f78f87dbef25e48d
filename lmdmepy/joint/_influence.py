"""Find the sample, or the subject, that alone carries a term."""

import numpy as np

from lmdmepy.joint._design import JointDesign, outside
from lmdmepy.joint._hypotheses import Hypothesis, kept_shares
from lmdmepy.joint._strata import Stratum
from multanova._distributions import f_tail

_TINY = 1e-9
_SIGNIFICANT, _CLEAR = 0.05, 0.01
# Of the term's excess over noise. One of a cell's two samples carries less than half of a true effect.
_MOST_LEFT = 1 / 3


def carrier_note(design: JointDesign, term: str, hypothesis: Hypothesis, stratum: Stratum) -> str | None:
    """Names a unit if the term stands out from noise only with it, and it is an outlier or alone in its cell.

    Deleting a unit takes its squared residuals, over one less its leverage, from a residual sum of squares.
    The F tests pool the variables, with Box's correction for their correlation.
    """
    contrasts, others, reduced = hypothesis
    residuals, rank = outside(contrasts, reduced), contrasts.shape[1]
    df = len(others) - others.shape[1] - rank
    kept_reduced = kept_shares(others)
    kept = kept_reduced - np.sum(contrasts**2, axis=1)
    losses = np.sum(residuals**2, axis=1) / np.where(kept > _TINY, kept, np.inf)
    losses_reduced = np.sum(reduced**2, axis=1) / np.where(kept_reduced > _TINY, kept_reduced, np.inf)
    # Emptying a cell of an interaction takes degrees of freedom from the terms within it, whatever the data.
    own = set(design.fixed[term].variables)
    is_highest = not any(own < set(other.variables) for other in design.fixed.values())
    unit = int(np.argmax(np.where(is_highest | (kept > _TINY), losses_reduced - losses, -np.inf)))
    whole, is_alone = 1 - np.sum(residuals**2), kept[unit] <= _TINY
    left = whole - losses_reduced[unit] + losses[unit]
    if not is_alone:
        leverages = -others @ others[unit] - contrasts @ contrasts[unit] + (np.arange(len(kept)) == unit)
        residuals, df = residuals - np.outer(leverages / kept[unit], residuals[unit]), df - 1
    error = np.sum(residuals**2)
    if df < 2 or error <= _TINY**2:
        return None
    noise, variables, rank_left = error / df, _independent_variables(residuals, df), rank - is_alone

    def tail(squares: float, count: int) -> float:
        return float(f_tail(max(squares, 0.0) / count / noise, count * variables, df * variables))

    has_collapsed = left - rank_left * noise < _MOST_LEFT * (whole - rank * noise)
    if is_alone:
        carries = has_collapsed and tail(whole, rank) < _CLEAR / 10
    else:
        is_outlier = tail(losses[unit], 1) < _SIGNIFICANT / len(kept)
        carries = (
            is_outlier
            and tail(whole, rank) < _SIGNIFICANT
            and (has_collapsed or tail(left, rank) > _SIGNIFICANT)
        )
    if not carries:
        return None
    cause = "it is alone in its cell" if is_alone else "it is an outlier"
    return (
        f"The {stratum.kind} {stratum.labels[unit]!r} alone carries {term}: {cause}, and without it the "
        f"term's sum of squares falls by {100 * (1 - max(left, 0) / whole):.0f}%. Check it, and fit again "
        "without it."
    )


def _independent_variables(residuals: np.ndarray, df: int) -> float:
    """trace(S)² / trace(S²) of the errors' covariance, each estimated without bias."""
    trace, squares = np.sum(residuals**2), np.sum((residuals.T @ residuals) ** 2)
    spread = max(df * squares - trace**2, _TINY * trace**2)
    return float(max(1.0, ((df + 1) * trace**2 - 2 * squares) / spread))
