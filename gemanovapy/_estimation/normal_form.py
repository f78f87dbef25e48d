"""The one rule that picks, among parameters that give the same values everywhere, those to report."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gemanovapy._design.cells import CellDesign, distinct_rows
from gemanovapy._design.terms import Mode

Vectors = list[list[np.ndarray]]
_TIE = 1e-6


def normalise(design: CellDesign, parameters: np.ndarray) -> int:
    """Apply the rule in place, and return how many redundant parameters it has settled."""
    vectors = design.model.split(parameters)
    settled = _centre_products(design, vectors) + _centre_additive_terms(design, vectors)
    for aligned in _alike_products(design, vectors):
        if len(aligned[0]) == 2:
            _rotate(aligned)
            settled += len(aligned) * (len(aligned) - 1)
        _sort_by_size(aligned)
    for term in vectors:
        for vector in term[1:]:
            term[0] *= _to_unit_size(vector)
            settled += 1
    return settled


def constraints(design: CellDesign, parameters: np.ndarray) -> np.ndarray:
    """The Jacobian of the equations that the rule imposes, at parameters that follow it."""
    size, rows = design.model.size, []
    places = design.model.split(np.arange(size))

    def add(own: np.ndarray, slopes: np.ndarray | float) -> None:
        rows.append(np.zeros(size))
        rows[-1][own] = slopes

    for t, position, _ in _centred_vectors(design):
        add(places[t][position], 1.0)
    for t, margins in _later_additive_terms(design):
        for indicator in np.hstack([own for own, _ in margins]).T:
            add(places[t][0], indicator)
    for aligned in _alike_products(design, places):
        for pair in itertools.combinations(aligned, 2) if len(aligned[0]) == 2 else ():
            for first, second in zip(*pair, strict=True):
                add(np.append(first, second), parameters[np.append(second, first)])
    for own in (own for term in places for own in term[1:]):
        add(own, parameters[own])
    return np.array(rows).reshape(-1, size)


def additive_terms(design: CellDesign) -> list[int]:
    """Their positions, the simplest first. The first holds the overall level."""
    positions = [t for t, term in enumerate(design.terms) if not term.is_product]
    return sorted(positions, key=lambda t: len(design.terms[t].variables))


def _at_levels_of(design: CellDesign, mode: Mode, finer: Mode) -> np.ndarray:
    return design.locate(mode, design.mode_levels[finer], design.size(finer))


def _centred_vectors(design: CellDesign) -> Iterator[tuple[int, int, int]]:
    """A product, one of its vectors, and an additive term that covers the rest and so can hold its mean."""
    additive = additive_terms(design)
    for t, term in enumerate(design.terms):
        for position in range(len(term.modes)) if term.is_product else ():
            needed = {variable for v, mode in enumerate(term.modes) if v != position for variable in mode}
            for host in [a for a in additive if needed <= design.terms[a].variables][:1]:
                yield t, position, host


def _centre_products(design: CellDesign, vectors: Vectors) -> int:
    centred = list(_centred_vectors(design))
    for t, position, host in centred:
        own, modes, host_mode = vectors[t], design.terms[t].modes, design.terms[host].modes[0]
        rest = [own[v][_at_levels_of(design, modes[v], host_mode)] for v in range(len(own)) if v != position]
        mean = own[position].mean()
        vectors[host][0] += mean * np.prod(rest, axis=0)
        own[position] -= mean
    return len(centred)


def _later_additive_terms(design: CellDesign) -> Iterator[tuple[int, list[tuple[np.ndarray, np.ndarray]]]]:
    """From the last back: an additive term, and the margin that it shares with each earlier one."""
    order = additive_terms(design)
    for place in range(len(order) - 1, 0, -1):
        mode = design.terms[order[place]].modes[0]
        yield order[place], [_shared_margin(design, mode, design.terms[t].modes[0]) for t in order[:place]]


def _centre_additive_terms(design: CellDesign, vectors: Vectors) -> int:
    """Move into the earlier additive terms whatever part of a later one they can express."""
    count = 0
    for t, margins in _later_additive_terms(design):
        vector, basis = vectors[t][0], np.hstack([own for own, _ in margins])
        moved, _, rank, _ = np.linalg.lstsq(basis, vector, rcond=None)
        vector -= basis @ moved
        edges = itertools.accumulate((own.shape[1] for own, _ in margins), initial=0)
        for earlier, (_, theirs), edge in zip(additive_terms(design), margins, edges, strict=False):
            vectors[earlier][0] += moved[edge + theirs]
        count += int(rank)
    return count


def _shared_margin(design: CellDesign, mode: Mode, other: Mode) -> tuple[np.ndarray, np.ndarray]:
    """Group both modes' levels by their shared factors: indicators for `mode`, group numbers for `other`."""
    own, theirs, size = design.mode_levels[mode], design.mode_levels[other], design.size(mode)
    stacked = [np.concatenate([own[name], theirs[name]]) for name in mode if name in other]
    first, group = distinct_rows(stacked, size + design.size(other))
    return (group[:size, None] == np.arange(len(first))).astype(np.float64), group[size:]


def _alike_products(design: CellDesign, vectors: Vectors) -> Iterator[Vectors]:
    """The vectors of products that have the same modes, each in the order of the first such product."""
    groups = defaultdict(list)
    for term, own in zip(design.terms, vectors, strict=True):
        if term.is_product:
            groups[frozenset(term.modes)].append(dict(zip(term.modes, own, strict=True)))
    return (
        [[own[mode] for mode in group[0]] for own in group] for group in groups.values() if len(group) > 1
    )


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
