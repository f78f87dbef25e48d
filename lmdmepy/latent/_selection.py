"""Arguments that choose genes and terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._design import listing
from lmdmepy.stepwise._by_term import TermNames, choose_terms
from lmdmepy.stepwise._state import FitState
from lmdmepy.stepwise._steps import INTERCEPT
from multanova._arguments import suggestion
from multanova.errors import InputError, warn
from multanova.formula import select_positions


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


def gene_positions(subset: Any, genes: pd.Index) -> np.ndarray:
    """The rows that `subset` chooses, by the rule of all selections."""
    if subset is None:
        return np.arange(len(genes))
    if isinstance(subset, Mapping):
        raise InputError('subset is a mapping. Give one mask, such as F_p_values(fit, "time") < 0.001.')
    if isinstance(subset, set | frozenset):
        subset = sorted(subset)
    if isinstance(subset, pd.Series) and pd.api.types.infer_dtype(subset) == "boolean":
        subset = _in_order_of(genes, subset)
    elif not genes.is_unique and (positions := _all_probes(subset, genes)) is not None:
        return positions
    return select_positions(subset, genes, "subset", "gene")


def _in_order_of(genes: pd.Index, mask: pd.Series) -> pd.Series:
    """A mask made from sorted p-values still means the genes that it names."""
    labels = mask.index
    is_plain = labels.equals(genes) or labels.equals(pd.RangeIndex(len(genes))) or len(labels) != len(genes)
    if is_plain or not (labels.is_unique and genes.is_unique):
        return mask
    places = labels.get_indexer(genes)
    return mask.iloc[places] if places.min() >= 0 else mask


def _all_probes(subset: Any, genes: pd.Index) -> np.ndarray | None:
    """Arrays often have several rows for one gene, and its label then chooses them all."""
    if np.ndim(subset) > 1 or isinstance(subset, slice):
        return None
    labels = subset if isinstance(subset, pd.Index) else pd.Index(np.atleast_1d(subset))
    are_labels = labels.dtype.kind == "O" or (isinstance(subset, pd.Index) and labels.dtype.kind != "b")
    shared = labels[labels.isin(genes[genes.duplicated()])].unique()
    if not (are_labels and len(shared) and labels.isin(genes).all()):
        return None
    warn(
        f"subset names {listing(shared)}, which several rows of data share. All those rows are taken, where "
        "R takes the first. To choose among them, give a boolean mask."
    )
    return genes.get_indexer_for(labels.unique())
