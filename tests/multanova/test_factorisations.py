import _thread
import signal
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from multanova import _factorisations
from multanova._factorisations import interruptible, thin_qr, triangle
from multanova.rbase import lm

LARGE = (10**4, 10**4)


@pytest.mark.parametrize("shape", [(3000, 3), (100, 9), (9, 100), (500, 1)])
def test_blocks_give_a_qr_decomposition(monkeypatch, shape):
    monkeypatch.setattr(_factorisations, "BLOCK_CELLS", 50)
    values = np.random.default_rng(0).normal(size=shape)
    values[: len(values) // 2, -1] = 0
    given = values.copy()
    upper = triangle(given)
    assert_allclose(upper.T @ upper, values.T @ values, atol=1e-10)
    assert_allclose(given, values, rtol=0)
    assert_allclose(triangle(values.copy(), overwrite=True), np.linalg.qr(values, mode="r"), atol=1e-12)
    basis, upper = thin_qr(given)
    assert_allclose(basis @ np.triu(upper), values, atol=1e-12)
    assert_allclose(basis.T @ basis, np.eye(min(shape)), atol=1e-12)


def test_lm_needs_less_than_two_copies_of_its_model_matrix():
    rows = np.arange(100_000)
    data = {"g": pd.Categorical(rows % 40), "y": np.sin(rows)}
    tracemalloc.start()
    try:
        fit = lm("y ~ g - 1", data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.8 * 8 * 40 * len(rows)
    assert_allclose(fit.coef(), data["y"].reshape(-1, 40).mean(axis=0), atol=1e-12)


def test_long_work_returns_and_raises_as_short_work_does():
    assert interruptible(LARGE, divmod, 7, 2) == (3, 1)
    with pytest.raises(ZeroDivisionError):
        interruptible(LARGE, divmod, 7, 0)


def test_ctrl_c_does_not_wait_for_a_long_call_and_ends_the_work_after_it():
    call, workers, steps = threading.Lock(), [], []

    def work():
        workers.append(threading.current_thread())
        _thread.interrupt_main()
        call.acquire(timeout=20)
        steps.extend(str(step) for step in range(100))

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with call, pytest.raises(KeyboardInterrupt):
            interruptible(LARGE, work)
    finally:
        signal.signal(signal.SIGINT, previous)
    workers[0].join()
    assert not steps
