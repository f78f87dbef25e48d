"""Arguments that choose genes, terms and components."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._slots import TermNames, choose_terms
from lmdmepy._state import FitState
from lmdmepy._steps import INTERCEPT
from multanova._arguments import check_count, suggestion
from multanova.errors import InputError

_MOST_LABELS_SEARCHED = 2000


def choose_steps(fit: FitState, term: TermNames) -> list[int]:
    """The numbers of the named steps, or of all after the intercept."""
    terms = fit._terms
    names = terms[1:] if term is None else choose_terms(term, terms)
    if INTERCEPT in names or not names:
        raise InputError(
            "The intercept has no pattern to decompose. Name another term, or use prcomp on the data."
        )
    return [terms.index(name) for name in names]


def only_term(fit: FitState, term: object) -> str:
    """The one term that is named. It may go unnamed where the model has no other."""
    terms = fit._terms
    if term is None and len(terms) == 2:
        return terms[1]
    if not isinstance(term, str):
        raise InputError(f"term must name one term, not {term!r}. {suggestion('', terms[1:])}")
    return choose_terms(term, terms)[0]


def component_positions(argument: str, numbers: Any, available: int) -> list[int]:
    """Components count from 1, as their names do."""
    given = np.ravel(np.asarray(numbers, dtype=object))
    positions = [check_count(argument, number) - 1 for number in given]
    if not positions or len(set(positions)) < len(positions) or max(positions) >= available:
        raise InputError(f"{argument} must name different components from 1 to {available}, not {numbers!r}.")
    return positions


def gene_positions(subset: Any, genes: pd.Index) -> np.ndarray:
    """The rows that a mask, positions from 0 or labels choose."""
    if subset is None:
        return np.arange(len(genes))
    chosen = _as_series(subset, genes)
    kind = pd.api.types.infer_dtype(chosen, skipna=True)
    if kind == "boolean":
        positions = _masked(chosen, genes)
    elif kind in ("integer", "floating"):
        positions = _counted(chosen.to_numpy(dtype=float, na_value=np.nan), len(genes))
    else:
        positions = _labelled(chosen, genes)
    if len(positions) == 0:
        raise InputError("subset chooses no gene. Loosen the threshold that made it.")
    return positions


def _as_series(subset: Any, genes: pd.Index) -> pd.Series:
    if isinstance(subset, pd.Series):
        return subset
    if isinstance(subset, Mapping):
        raise InputError('subset is a mapping. Give one mask, such as F_p_values(fit, "time") < 0.001.')
    if isinstance(subset, slice):
        return pd.Series(np.arange(len(genes))[subset])
    values = np.atleast_1d(sorted(subset) if isinstance(subset, set | frozenset) else subset)
    if values.ndim > 1:
        raise InputError("subset is a matrix. Give one value for each gene, as from mask.any(axis=1).")
    return pd.Series(values)


def _masked(mask: pd.Series, genes: pd.Index) -> np.ndarray:
    if len(mask) != len(genes):
        raise InputError(f"subset is a mask of {len(mask)} values, but data has {len(genes)} rows.")
    labels = mask.index
    if not isinstance(labels, pd.RangeIndex) and not labels.equals(genes):
        # A mask made from sorted p-values still means the genes that it names.
        places = labels.get_indexer(genes) if labels.is_unique and genes.is_unique else np.array([-1])
        mask = mask.iloc[places] if places.min() >= 0 else mask
    return np.flatnonzero(mask.to_numpy(dtype=bool, na_value=False))


def _counted(numbers: np.ndarray, n_genes: int) -> np.ndarray:
    valid = (numbers >= 0) & (numbers < n_genes) & (numbers == np.floor(numbers))
    if not valid.all():
        raise InputError(
            f"subset holds {numbers[~valid][0]:g}, but positions are whole numbers from 0 to {n_genes - 1}. "
            "To leave genes out, give a boolean mask."
        )
    return numbers.astype(np.int64)


def _labelled(labels: pd.Series, genes: pd.Index) -> np.ndarray:
    unknown = labels[~labels.isin(genes)]
    if len(unknown):
        hint = (
            suggestion(unknown.iloc[0], genes)
            if len(genes) <= _MOST_LABELS_SEARCHED
            else "Check its spelling."
        )
        raise InputError(f"subset names {unknown.iloc[0]!r}, which is not a row of data. {hint}")
    return genes.get_indexer_for(labels)
