"""Equally likely indices, from 0, by R's "Rejection" method."""

import numpy as np

from multanova.kernel.rng.twister import next_word, stateful_kernel


@stateful_kernel
def covering_mask(n: int) -> int:
    """The smallest 2**bits - 1 that is at least n - 1."""
    mask = 0
    while mask < n - 1:
        mask = 2 * mask + 1
    return mask


@stateful_kernel
def candidate(state: np.ndarray, mask: int) -> int:
    """Random bits under `mask`, put together from the upper halves of words."""
    value = np.int64(next_word(state) >> 16)
    # R spends a further word even where the bits are an exact multiple of 16.
    unfilled = (mask + 1) >> 16
    while unfilled:
        value = (value & 0xFFFFFFFFFF) << 16 | np.int64(next_word(state) >> 16)
        unfilled >>= 16
    return int(value & mask)


@stateful_kernel
def fill_with_replacement(state: np.ndarray, n: int, out: np.ndarray) -> None:
    mask = covering_mask(n)
    done = 0
    # A rejected candidate is overwritten, which spares a branch that cannot be predicted.
    while done < len(out):
        value = candidate(state, mask)
        out[done] = value
        done += value < n


@stateful_kernel
def fill_without_replacement(state: np.ndarray, pool: np.ndarray, out: np.ndarray) -> None:
    """Fill each row of `out` with its own sample of range(len(pool)). `pool` is work space."""
    n, size = len(pool), out.shape[1]
    full_mask = covering_mask(n)
    for row in range(len(out)):
        mask, done = full_mask, 0
        while done < size:
            value = candidate(state, mask)
            out[row, done] = value
            done += value < n - done
            if n - done - 1 <= mask >> 1:
                mask >>= 1
        for i in range(n):
            pool[i] = i
        # The last of those that remain takes the place of the one drawn.
        for i in range(size):
            place = out[row, i]
            out[row, i] = pool[place]
            pool[place] = pool[n - 1 - i]
