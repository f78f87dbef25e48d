"""R's random number stream, from which everything random in these packages draws."""

import numbers
import os
import threading

import numpy as np

from multanova.errors import InputError
from multanova.kernel.distributions.normal import normal_quantiles
from multanova.kernel.rng import sampling, twister, weighted

_LARGEST_SEED = 2**31 - 1
# Normals are made in pieces that stay in the processor's cache between the two passes.
_NORMALS_AT_ONCE = 1 << 15
# Where R changes its method, and so its numbers.
_LARGEST_POOL = 10**7
_MOST_CELLS_SEARCHED = 200


class Stream:
    """Mersenne-Twister, Inversion and Rejection. Each call takes an unbroken run, whatever other threads do.

    Arguments are not checked here, beyond what keeps the kernels within their arrays.
    """

    def __init__(self, seed: "int | np.random.Generator | None" = None) -> None:
        self._lock = threading.Lock()
        self._state = np.empty(twister.STATE_LENGTH, dtype=np.uint32)
        self.seed(seed)

    def seed(self, seed: "int | np.random.Generator | None") -> None:
        """Start again: from R's state for a number, from a Generator's next draws, or from entropy."""
        with self._lock:
            self._is_seeded = seed is not None
            if isinstance(seed, int):
                twister.seed_state(self._state, seed % 2**32)
                return
            source = os.urandom if seed is None else seed.bytes
            self._state[: twister.WORDS] = np.frombuffer(source(4 * twister.WORDS), dtype="<u4")
            self._state[twister.SPENT] = twister.WORDS

    def runif(self, n: int) -> np.ndarray:
        """R's runif(n)."""
        out = np.empty(n)
        with self._lock:
            twister.fill_uniforms(self._state, out)
        return out

    def rnorm(self, n: int) -> np.ndarray:
        """R's rnorm(n)."""
        out = np.empty(n)
        with self._lock:
            for start in range(0, n, _NORMALS_AT_ONCE):
                piece = out[start : start + _NORMALS_AT_ONCE]
                twister.fill_fine_uniforms(self._state, piece)
                normal_quantiles(piece)
        return out

    def normal_uniforms(self, n: int) -> np.ndarray:
        """The cheap, serial part of rnorm(n). `to_normals` does the rest, on any slice and any thread."""
        out = np.empty(n)
        with self._lock:
            twister.fill_fine_uniforms(self._state, out)
        return out

    def permutation(self, n: int) -> np.ndarray:
        """R's sample(n), from 0."""
        return self.sample_indices(n, n)

    def permutations(self, n: int, count: int) -> np.ndarray:
        """`count` successive permutations, one to a row."""
        return self._from_pool(n, n, count)

    def sample_indices(self, n: int, size: int, replace: bool = False) -> np.ndarray:
        """R's sample.int(n, size, replace), from 0."""
        if size > n and (n < 1 or not replace):
            raise InputError(f"A sample of {size} cannot be taken from {n} values without replace=True.")
        if replace:
            with self._lock:
                return self._with_replacement(n, size)
        if n > _LARGEST_POOL and size <= n / 2:
            return self._skipping_repeats(n, size)
        return self._from_pool(n, size, 1)[0]

    def weighted_indices(self, weights: np.ndarray, size: int, replace: bool) -> np.ndarray:
        """R's sample.int(len(weights), size, replace, weights), from 0."""
        # The sum runs from left to right, as R's does: its last bit can decide a tie.
        prob = weights / np.cumsum(weights)[-1]
        out = np.empty(size, dtype=np.int64)
        if replace and np.count_nonzero(len(prob) * prob > 0.1) > _MOST_CELLS_SEARCHED:
            share, alias = weighted.alias_table(prob)
            with self._lock:
                weighted.fill_by_alias(self._state, share, alias, out)
            return out
        order = weighted.descending_order(prob)
        if replace:
            return order[np.searchsorted(np.cumsum(prob[order])[:-1], self.runif(size))]
        with self._lock:
            weighted.fill_successively(self._state, prob, order, out)
        return out

    def _with_replacement(self, n: int, size: int) -> np.ndarray:
        out = np.empty(size, dtype=np.int64)
        sampling.fill_with_replacement(self._state, int(n), out)
        return out

    def _from_pool(self, n: int, size: int, count: int) -> np.ndarray:
        out = np.empty((count, size), dtype=np.int64)
        with self._lock:
            sampling.fill_without_replacement(self._state, np.empty(n, dtype=np.int64), out)
        return out

    def _skipping_repeats(self, n: int, size: int) -> np.ndarray:
        drawn: dict[int, None] = {}
        with self._lock:
            while len(drawn) < size:
                drawn.update(dict.fromkeys(self._with_replacement(n, size - len(drawn)).tolist()))
        return np.fromiter(drawn, dtype=np.int64, count=size)

    def after_fork(self) -> None:
        """A child inherits the lock without the thread that may hold it. Unseeded children must differ."""
        self._lock = threading.Lock()
        if not self._is_seeded:
            self.seed(None)


GLOBAL_STREAM = Stream()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=GLOBAL_STREAM.after_fork)


def to_normals(uniforms: np.ndarray) -> np.ndarray:
    """Turn (a C-contiguous part of) `Stream.normal_uniforms` into R's normals, in place, and return it."""
    if not uniforms.flags.c_contiguous:
        raise InputError("Uniforms can be turned into normals only in a C-contiguous array.")
    normal_quantiles(uniforms.reshape(-1))
    return uniforms


def check_seed(argument: str, seed: object, alternatives: str = "None") -> int:
    """A number in R's range of integers. As in R, a fraction is cut off."""
    if isinstance(seed, numbers.Real) and not isinstance(seed, bool) and abs(float(seed)) < _LARGEST_SEED + 1:
        return int(float(seed))
    raise InputError(
        f"{argument} must be a whole number between -{_LARGEST_SEED} and {_LARGEST_SEED}, or {alternatives}, "
        f"not {seed!r}."
    )


def resolve_stream(rng: object) -> Stream:
    """The stream that an `rng=` argument names. Call it once, at the door.

    None is the stream that `set_seed` seeds, and a number a fresh one with that seed. A NumPy Generator
    fills the state of a fresh stream, and so moves on with each call.
    """
    if rng is None:
        return GLOBAL_STREAM
    if isinstance(rng, Stream):
        return rng
    if isinstance(rng, np.random.Generator):
        return Stream(rng)
    return Stream(check_seed("rng", rng, "a numpy.random.Generator"))
