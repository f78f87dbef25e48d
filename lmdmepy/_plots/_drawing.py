"""What the plots share: the decomposed terms, and a panel for each."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lmdmepy.latent._pca import TermComponents
from lmdmepy.stepwise._by_term import TermNames
from lmdmepy.stepwise._state import FitState, check_fit
from multanova import plotting
from multanova._arguments import check_count
from multanova.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def decomposed_terms(fit: FitState, term: TermNames) -> dict[str, Any]:
    found: dict[str, Any] = check_fit(fit).components(term if fit.components else None, drop=False)
    if not found:
        raise InputError("There are no components to plot. Call decomposition(fit) first.")
    return found


def pca_terms(fit: FitState, term: TermNames) -> dict[str, TermComponents]:
    found = decomposed_terms(fit, term)
    if not all(isinstance(components, TermComponents) for components in found.values()):
        raise InputError('This plot is for principal components. Call decomposition(fit, "pca") first.')
    return found


def panels(ax: Any, count: int, mfcol: Any, size: tuple[float, float]) -> np.ndarray:
    """With `mfcol`, figures of that many rows and columns are filled column by column, as in R."""
    if ax is not None or mfcol is None:
        return np.asarray(plotting.axes_grid(ax, count, panel=size))
    if np.shape(mfcol) != (2,):
        raise InputError(f"mfcol must be the numbers of rows and columns, such as (1, 3), not {mfcol!r}.")
    rows, columns = (check_count("mfcol", number) for number in mfcol)
    found: list[Axes] = []
    while len(found) < count:
        found += list(
            plotting.axes_grid(None, rows * columns, columns, size).reshape(rows, columns).T.ravel()
        )
    for spare in found[count:]:
        spare.remove()
    return np.array(found[:count], dtype=object)


def one_or_all(axes: np.ndarray) -> Any:
    return axes[0] if len(axes) == 1 else axes
