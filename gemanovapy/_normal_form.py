"""The one rule that picks, among parameters that give the same values everywhere, those to report."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gemanovapy._design import Design, distinct_rows
from gemanovapy._structure import Mode
from multanova.kernel.gemanova.layout import split_terms

Vectors = list[list[np.ndarray]]
_TIE = 1e-6


def normalise(design: Design, parameters: np.ndarray) -> int:
    """Apply the rule in place, and return how many redundant parameters it has settled."""
    vectors = split_terms(design.model.layout, parameters)
    settled = _centre_products(design, vectors) + _centre_additive_terms(design, vectors)
    for group in _alike_products(design):
        # Within a group, take the vectors in the order of its first term.
        modes = design.terms[group[0]].modes
        aligned = [[vectors[t][design.terms[t].modes.index(mode)] for mode in modes] for t in group]
        if len(modes) == 2 and len(group) > 1:
            _rotate(aligned)
            settled += len(group) * (len(group) - 1)
        _sort_by_size(aligned)
    for term in vectors:
        for vector in term[1:]:
            term[0] *= _to_unit_size(vector)
            settled += 1
    return settled


def additive_terms(design: Design) -> list[int]:
    """Their positions, the simplest first. The first holds the overall level."""
    positions = [t for t, term in enumerate(design.terms) if not term.is_product]
    return sorted(positions, key=lambda t: len(design.terms[t].variables))


def _at_levels_of(design: Design, mode: Mode, finer: Mode) -> np.ndarray:
    return design.locate(mode, design.mode_levels[finer], design.size(finer))


def _centre_products(design: Design, vectors: Vectors) -> int:
    """Move a vector's mean into an additive term that covers the rest of its product."""
    count = 0
    for term, own in zip(design.terms, vectors, strict=True):
        for position in range(len(own)) if term.is_product else ():
            others = [v for v in range(len(own)) if v != position]
            needed = {variable for v in others for variable in term.modes[v]}
            host = next((t for t in additive_terms(design) if needed <= design.terms[t].variables), None)
            if host is None:
                continue
            mean, host_mode = own[position].mean(), design.terms[host].modes[0]
            rest = [own[v][_at_levels_of(design, term.modes[v], host_mode)] for v in others]
            vectors[host][0] += mean * np.prod(rest, axis=0)
            own[position] -= mean
            count += 1
    return count


def _centre_additive_terms(design: Design, vectors: Vectors) -> int:
    """Move into the earlier additive terms whatever part of a later one they can express."""
    order, count = additive_terms(design), 0
    for place in range(len(order) - 1, 0, -1):
        vector, mode = vectors[order[place]][0], design.terms[order[place]].modes[0]
        margins = [_shared_margin(design, mode, design.terms[t].modes[0]) for t in order[:place]]
        basis = np.hstack([own for own, _ in margins])
        moved, _, rank, _ = np.linalg.lstsq(basis, vector, rcond=None)
        vector -= basis @ moved
        edges = itertools.accumulate((own.shape[1] for own, _ in margins), initial=0)
        for earlier, (_, theirs), edge in zip(order, margins, edges, strict=False):
            vectors[earlier][0] += moved[edge + theirs]
        count += int(rank)
    return count


def _shared_margin(design: Design, mode: Mode, other: Mode) -> tuple[np.ndarray, np.ndarray]:
    """Group both modes' levels by their shared factors: indicators for `mode`, group numbers for `other`."""
    own, theirs, size = design.mode_levels[mode], design.mode_levels[other], design.size(mode)
    stacked = [np.concatenate([own[name], theirs[name]]) for name in mode if name in other]
    first, group = distinct_rows(stacked, size + design.size(other))
    return (group[:size, None] == np.arange(len(first))).astype(np.float64), group[size:]


def _alike_products(design: Design) -> Iterator[list[int]]:
    groups = defaultdict(list)
    for position, term in enumerate(design.terms):
        if term.is_product:
            groups[frozenset(term.modes)].append(position)
    return (group for group in groups.values() if len(group) > 1)


def _rotate(products: Vectors) -> None:
    """Two-way products of the same modes are fixed only as a sum: take its singular vectors."""
    (left, left_factor), (right, right_factor) = (
        np.linalg.qr(np.column_stack(side)) for side in zip(*products, strict=True)
    )
    u, sizes, vt = np.linalg.svd(left_factor @ right_factor.T, full_matrices=False)
    for k, (first, second) in enumerate(products):
        first[:], second[:] = (left @ u[:, k] * sizes[k], right @ vt[k]) if k < len(sizes) else (0.0, 1.0)


def _sort_by_size(products: Vectors) -> None:
    copies = [[vector.copy() for vector in product] for product in products]
    copies.sort(key=lambda product: -np.prod([np.linalg.norm(vector) for vector in product]))
    for product, source in zip(products, copies, strict=True):
        for vector, values in zip(product, source, strict=True):
            vector[:] = values


def _to_unit_size(vector: np.ndarray) -> float:
    """Divide by the root mean square, with the sign of the mean or else of the largest entry; return that."""
    size = float(np.sqrt(vector @ vector / len(vector)))
    if size == 0.0:
        vector[:] = 1.0
        return 0.0
    sign = vector.sum()
    if abs(sign) < _TIE * size:
        sign = vector[np.argmax(np.abs(vector) > (1 - _TIE) * np.abs(vector).max())]
    divisor = size if sign > 0 else -size
    vector /= divisor
    return divisor
