"""Indices, from 0, with given probabilities. Each method spends the stream as R's does."""

import numpy as np

from multanova.kernel.jit import kernel
from multanova.kernel.rng.sampling import candidate, covering_mask
from multanova.kernel.rng.twister import next_word, stateful_kernel, uniform


@kernel()
def _sift_down(keys: np.ndarray, order: np.ndarray, parent: int, size: int) -> None:
    moving = order[parent]
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size and keys[order[child + 1]] < keys[order[child]]:
            child += 1
        if keys[order[child]] >= keys[moving]:
            break
        order[parent] = order[child]
        parent = child
    order[parent] = moving


@kernel()
def descending_order(keys: np.ndarray) -> np.ndarray:
    """By heapsort. No other sort will do, because the order of ties decides which index is drawn."""
    n = len(keys)
    order = np.arange(n)
    for parent in range(n // 2 - 1, -1, -1):
        _sift_down(keys, order, parent, n)
    for size in range(n - 1, 0, -1):
        order[0], order[size] = order[size], order[0]
        _sift_down(keys, order, 0, size)
    return order


@stateful_kernel
def fill_successively(state: np.ndarray, prob: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    """Without replacement: each draw is in proportion to what remains. Uses up `order`."""
    remaining = 1.0
    for i in range(len(out)):
        last = len(order) - 1 - i
        target = remaining * uniform(next_word(state))
        place, mass = 0, prob[order[0]]
        while place < last and target > mass:
            place += 1
            mass += prob[order[place]]
        out[i] = order[place]
        remaining -= prob[order[place]]
        for j in range(place, last):
            order[j] = order[j + 1]


@kernel()
def alias_table(prob: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Walker's (1977) table: cell k keeps its own index with chance `share[k]`, else gives `alias[k]`."""
    n = len(prob)
    share, alias = np.empty(n), np.arange(n)
    # Cells that are short of 1 queue from the front, and those with some to spare from the back.
    queue = np.empty(n, dtype=np.int64)
    n_short, donor = 0, n
    for k in range(n):
        share[k] = prob[k] * n
        if share[k] < 1.0:
            queue[n_short] = k
            n_short += 1
        else:
            donor -= 1
            queue[donor] = k
    for place in range(n - 1 if n_short else 0):
        if donor == n:
            break
        short, giving = queue[place], queue[donor]
        alias[short] = giving
        share[giving] += share[short] - 1.0
        if share[giving] < 1.0:
            donor += 1
    return share, alias


@stateful_kernel
def fill_by_alias(state: np.ndarray, share: np.ndarray, alias: np.ndarray, out: np.ndarray) -> None:
    """With replacement: an equally likely cell, then its own index or its alias."""
    mask = covering_mask(len(share))
    for i in range(len(out)):
        cell = candidate(state, mask)
        while cell >= len(share):
            cell = candidate(state, mask)
        out[i] = cell if uniform(next_word(state)) < share[cell] else alias[cell]
