"""A fill-reducing order of elimination."""

import heapq

import numpy as np

# Once the least connected effect meets this share of the others, the rest is a dense block in any order.
_DENSE_SHARE = 0.5
# The graph takes a bit for each pair of effects.
_MOST_EFFECTS = 30_000


def _members(bits: int) -> list[int]:
    packed = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), np.uint8)
    return list(np.flatnonzero(np.unpackbits(packed, bitorder="little")).tolist())


def minimum_degree(cliques: np.ndarray, effects: np.ndarray, n_effects: int) -> np.ndarray:
    """The effects in an order that always eliminates one with the fewest neighbours.

    `effects[k]` is a member of `cliques[k]`, and the members of a clique are neighbours.
    """
    from scipy import sparse

    if n_effects > _MOST_EFFECTS:
        return np.arange(n_effects)
    incidence = sparse.csr_array((np.ones(len(effects), dtype=bool), (cliques, effects)))
    incidence.resize(incidence.shape[0], n_effects)
    graph = sparse.csr_array(incidence.T @ incidence)
    neighbours = []
    for effect in range(n_effects):
        row = np.zeros(n_effects, dtype=bool)
        row[graph.indices[graph.indptr[effect] : graph.indptr[effect + 1]]] = row[effect] = True
        neighbours.append(int.from_bytes(np.packbits(row, bitorder="little").tobytes(), "little"))

    degrees = [bits.bit_count() for bits in neighbours]
    queue = sorted(zip(degrees, range(n_effects), strict=True))
    order: list[int] = []
    while queue:
        degree, effect = heapq.heappop(queue)
        if degree != degrees[effect]:
            continue
        if degree > _DENSE_SHARE * (n_effects - len(order)):
            break
        order.append(effect)
        degrees[effect], own = 0, 1 << effect
        for other in _members(neighbours[effect] ^ own):
            neighbours[other] = (neighbours[other] | neighbours[effect]) ^ own
            degrees[other] = neighbours[other].bit_count()
            heapq.heappush(queue, (degrees[other], other))
    # What is left comes last, again with the fewest neighbours first.
    return np.concatenate([np.array(order, dtype=np.int64), np.argsort(degrees, kind="stable")[len(order) :]])
