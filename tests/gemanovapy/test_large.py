"""Large arrays: the same answers as the search on the cells, progress, and Ctrl-C."""

import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tensorly import cp_to_tensor
from tensorly.datasets import load_covid19_serology
from tensorly.decomposition import parafac

from gemanovapy import gemanova, gemanova_array, step
from gemanovapy._estimation import identification
from multanova import MultanovaWarning, parallel
from multanova.kernel.gemanova import search
from tests.gemanovapy.designs import long_table, noisy_parafac, quietly


def test_the_serology_data_are_flagged_and_fitted_as_well_as_by_tensorly():
    X = np.array(load_covid19_serology().tensor)
    with pytest.warns(MultanovaWarning) as caught:
        fit = gemanova_array(X, 3, rng=1)
    assert "are degenerate" in str(caught[0].message)
    assert fit.iterations < 100
    theirs = (cp_to_tensor(parafac(X, 3, init="random", random_state=seed)) for seed in range(4))
    assert fit.rss <= min(np.sum((X - each) ** 2) for each in theirs)


@pytest.mark.parametrize("shape", [(300, 12), (200, 150)], ids=["all starts", "raced"])
def test_a_large_table_gives_the_singular_values_of_its_interaction(shape):
    X = noisy_parafac(shape, 3, 1.0) + 1e6
    fit = gemanova_array(X, 4, [[0, 0, 0, 1], [0, 0, 1, 0]], rng=1)
    centred = X - X.mean(axis=0) - X.mean(axis=1, keepdims=True) + X.mean()
    assert fit.converged
    assert fit.rss == pytest.approx((np.linalg.svd(centred, compute_uv=False)[2:] ** 2).sum(), rel=1e-9)
    assert fit.df_residual == (shape[0] - 3) * (shape[1] - 3)


@pytest.mark.parametrize("gaps", ["none", "scattered", "a corner", "a corner and scattered", "replicates"])
def test_the_minimum_of_an_array_is_one_of_its_cells(gaps):
    data = long_table(noisy_parafac((45, 22, 16), 2, 0.5, missing=0.1 * ("scattered" in gaps), seed=1))
    data["y"] += np.sin(data["c"])
    if "a corner" in gaps:
        data = data[data["b"] > data["c"] - 3]
    if gaps == "replicates":
        data = pd.concat([data, data[data["b"] < 3].eval("y = y + 0.1")])
    formula = "y ~ instances(Mult(a, b, c), 2) + c"
    fit = gemanova(formula, data, rng=1)
    on_cells = search.refine(fit._design.model, *fit._design.cell_means(), fit._estimate.minimum)
    assert (fit.converged, on_cells.steps) == (True, 1)
    assert on_cells.rss == pytest.approx(fit._estimate.minimum.rss, rel=1e-10)
    assert fit.rmsec == pytest.approx(0.5, rel=0.02)


def test_an_exact_large_array_is_fitted_to_rounding():
    assert gemanova_array(noisy_parafac((30, 25, 20), 3, 0.0), 3, rng=1).rmsec < 1e-10


@settings(max_examples=25)
@given(seed=st.integers(0, 1000), missing=st.sampled_from([0, 0.1, 0.6]), flaw=st.sampled_from("-ltb"))
def test_the_cheap_proof_of_full_rank_agrees_with_the_whole_jacobian(seed, missing, flaw):
    X = noisy_parafac((14, 9, 8), 1, 0.1, missing, seed)
    if flaw == "l":
        X[13].flat[1:] = np.nan
    if flaw == "b":
        X[:10, 7:] = X[10:, :7] = X[:10, :, 6:] = X[10:, :, :6] = np.nan
    with quietly(), pytest.MonkeyPatch.context() as patch:
        ranks = []
        for limit in (0, np.inf):
            patch.setattr(identification, "_MOST_PAIRS_TESTED_AT_ONCE", limit)
            fixed = [[0, 0], [0, 0], [1, 1]] if flaw == "t" else None
            ranks.append(gemanova_array(X, 2, fixed, starts=1, maxit=1, rng=1).rank)
    assert ranks[0] == ranks[1]


def test_long_work_shows_one_bar(monkeypatch, capsys):
    monkeypatch.setattr(parallel, "_BAR_DELAY_SECONDS", 0)
    monkeypatch.delenv("MULTANOVA_PROGRESS", raising=False)
    gemanova_array(noisy_parafac((30, 25, 20), 2, 0.1), 2, rng=1)
    assert "Fitting" in capsys.readouterr().err
    step("y ~ -1 + Mult(a, b, c)", long_table(noisy_parafac((5, 4, 3), 1, 0.1)), steps=1, rng=1)
    shown = capsys.readouterr().err
    assert "Forward search" in shown
    assert "Cross-validation" not in shown


@pytest.mark.skipif(os.name != "posix", reason="sends itself a signal")
@pytest.mark.parametrize("levels", [60, 3000], ids=["an array", "scattered cells"])
def test_ctrl_c_stops_a_large_fit_within_a_second(levels):
    generator = np.random.default_rng(0)
    data = pd.DataFrame(generator.integers(levels, size=(200_000, 3)), columns=list("abc"))
    data["y"], formula = generator.normal(size=len(data)), "y ~ -1 + instances(Mult(a, b, c), 3)"
    with quietly():
        gemanova(formula, data, 1, maxit=1, rng=1)
    sent = []

    def interrupt():
        sent.append(time.process_time())
        os.kill(os.getpid(), signal.SIGINT)

    before, timer = signal.signal(signal.SIGINT, signal.default_int_handler), threading.Timer(0.7, interrupt)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            gemanova(formula, data, 200, rng=1)
        assert time.process_time() - sent[0] < 1
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)
