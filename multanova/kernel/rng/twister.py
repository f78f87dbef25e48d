"""The Mersenne Twister MT19937 (Matsumoto and Nishimura 1998), seeded and scaled as R does it.

A state is a uint32 array: the 624 words, their tempered outputs, and how many of those are spent.
"""

import numpy as np

from multanova.kernel.jit import kernel

WORDS = 624
STATE_LENGTH = 2 * WORDS + 1
SPENT = 2 * WORDS

_LAG = 397
_WORD_SCALE = 2.0**-32
# A zero word gives this, so that no uniform is 0.
_SMALLEST_UNIFORM = 0.5 * 2.328306437080797e-10
_FINE_SCALE = 2.0**-27

# No kernel here allocates, and without reference counts a call that passes the state costs nothing.
stateful_kernel = kernel(allocates=False)


@stateful_kernel
def seed_state(state: np.ndarray, seed: int) -> None:
    """The words are terms 52 to 675 of a congruential sequence from `seed`, in [0, 2**32)."""
    for step in range(-51, WORDS):
        seed = (69069 * seed + 1) & 0xFFFFFFFF
        state[max(step, 0)] = seed
    state[SPENT] = WORDS


@kernel()
def _twisted(word: np.uint32, following: np.uint32, lagged: np.uint32) -> np.uint32:
    joined = np.uint32((word & 0x80000000) | (following & 0x7FFFFFFF))
    return np.uint32(lagged ^ (joined >> 1) ^ (0x9908B0DF if joined & 1 else 0))


@stateful_kernel
def _refill(state: np.ndarray) -> None:
    # Fixed offsets in place of a modulus let each loop compile to vector instructions.
    for i in range(WORDS - _LAG):
        state[i] = _twisted(state[i], state[i + 1], state[i + _LAG])
    for i in range(_LAG - 1):
        j = i + (WORDS - _LAG)
        state[j] = _twisted(state[j], state[j + 1], state[i])
    state[WORDS - 1] = _twisted(state[WORDS - 1], state[0], state[_LAG - 1])
    for i in range(WORDS):
        word = state[i]
        word = np.uint32(word ^ (word >> 11))
        word = np.uint32(word ^ ((word << 7) & 0x9D2C5680))
        word = np.uint32(word ^ ((word << 15) & 0xEFC60000))
        state[WORDS + i] = word ^ (word >> 18)
    state[SPENT] = 0


@stateful_kernel
def _n_spent(state: np.ndarray) -> int:
    # Signed, because numba makes a float of a sum of signed and unsigned integers.
    return int(np.int64(state[SPENT]))


@stateful_kernel
def next_word(state: np.ndarray) -> np.uint32:
    if state[SPENT] == WORDS:
        _refill(state)
    spent = state[SPENT]
    state[SPENT] = spent + 1
    return state[np.uint32(WORDS + spent)]


@kernel()
def uniform(word: np.uint32) -> float:
    return max(float(word) * _WORD_SCALE, _SMALLEST_UNIFORM)


@kernel()
def _fine_uniform(first: np.uint32, second: np.uint32) -> float:
    return (float(np.int32(first >> 5)) + uniform(second)) * _FINE_SCALE


@stateful_kernel
def fill_uniforms(state: np.ndarray, out: np.ndarray) -> None:
    done = 0
    while done < len(out):
        if state[SPENT] == WORDS:
            _refill(state)
        spent = _n_spent(state)
        count = min(WORDS - spent, len(out) - done)
        words, block = state[WORDS + spent :], out[done:]
        for i in range(count):
            block[i] = uniform(words[i])
        state[SPENT] = spent + count
        done += count


@stateful_kernel
def fill_fine_uniforms(state: np.ndarray, out: np.ndarray) -> None:
    """The uniforms that R inverts to normals. Each takes two words, because 32 bits would cut the tails."""
    done = 0
    while done < len(out):
        # One at a time across a refill, where a pair may be split.
        first = next_word(state)
        out[done] = _fine_uniform(first, next_word(state))
        done += 1
        spent = _n_spent(state)
        count = min((WORDS - spent) // 2, len(out) - done)
        words, block = state[WORDS + spent :], out[done:]
        for i in range(count):
            block[i] = _fine_uniform(words[2 * i], words[2 * i + 1])
        state[SPENT] = spent + 2 * count
        done += count
