"""Rotation tests against a slow twin, and their behaviour as a long computation."""

import _thread
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import r_parity
from ffmanovapy import ffmanova, rotationtest
from ffmanovapy.rotation import _simulation
from multanova import MultanovaWarning, parallel
from multanova.rbase import rnorm, runif, set_seed
from r_parity._case import case_data, load_cases
from r_parity._recordings import Recordings
from tests.ffmanovapy.examples import simulated


def slow_rotation_test(hypothesis, errors, simulations):
    """One rotation at a time, and each p-value from its definition."""
    data, df = np.vstack([hypothesis, errors]), len(hypothesis)

    def shares(rows):
        return (rows**2).sum(axis=0) / (data**2).sum(axis=0)

    observed = shares(hypothesis)
    frames = (np.linalg.qr(rnorm(df * len(data)).reshape(df, -1).T).Q for _ in range(simulations))
    simulated = np.array([shares(frame.T @ data) for frame in frames])
    step_down, false_share = np.empty((2, len(observed)))
    for j, share in enumerate(observed):
        step_down[j] = 1 + (simulated[:, observed <= share].max(axis=1) > share).sum()
        false_share[j] = 1 + np.minimum(1, (simulated > share).sum(axis=1) / (observed >= share).sum()).sum()
    familywise = [step_down[observed >= share].max() for share in observed]
    fdr = [false_share[observed <= share].min() for share in observed]
    return np.array([familywise, fdr]) / (simulations + 1)


def observations(seed=0, df=1, errors=8, responses=30):
    values = np.random.default_rng(seed).normal(size=(df + errors, responses))
    return values[:df] * np.linspace(0.5, 4, responses), values[df:]


@given(st.integers(0, 999), st.integers(1, 4), st.integers(1, 12), st.integers(1, 40), st.integers(1, 60))
def test_equals_the_slow_twin(seed, df, errors, responses, simulations):
    data = observations(seed, df, errors, responses)
    set_seed(seed)
    expected = slow_rotation_test(*data, simulations)
    found = rotationtest(*data, simulations, rng=seed)
    np.testing.assert_allclose([found.pAdjusted, found.pAdjFDR], expected, rtol=1e-13)


@pytest.mark.parametrize("dfE", [-1, 200, 2000])
def test_threads_and_rounds_do_not_change_a_bit(monkeypatch, dfE):
    hypothesis, errors = observations(df=2)
    hypothesis *= np.sqrt(8 / max(dfE, 8))
    expected = rotationtest(hypothesis, errors, 1234, dfE, rng=5)
    for threads, batch_size in ((2, 2**14), (3, 2000), (7, 1)):
        monkeypatch.setattr(parallel, "thread_count", lambda threads=threads: threads)
        monkeypatch.setattr(_simulation, "_BATCH_SIZE", batch_size)
        found = rotationtest(hypothesis, errors, 1234, dfE, rng=5)
        np.testing.assert_array_equal(found.pAdjusted, expected.pAdjusted)
        np.testing.assert_array_equal(found.pAdjFDR, expected.pAdjFDR)


def test_more_simulations_than_16_bits_count():
    found = rotationtest([[1e-12]], [[1.0]], 70_000, rng=1)
    assert found.pAdjusted.tolist() == found.pAdjFDR.tolist() == [1.0]


def test_rng_takes_a_seed_or_a_generator_and_leaves_the_stream_alone():
    d = simulated()
    set_seed(3)
    seeded = ffmanova("Y ~ A + x", d, nSim=99)
    set_seed(4)
    assert ffmanova("Y ~ A + x", d, nSim=99, rng=3).pAdjFDR.equals(seeded.pAdjFDR)
    first, again, other = (ffmanova("Y ~ A + x", d, nSim=99, rng=np.random.default_rng(s)) for s in (1, 1, 2))
    assert first.pAdjFDR.equals(again.pAdjFDR)
    assert not first.pAdjFDR.equals(other.pAdjFDR)
    following = runif(1)
    set_seed(4)
    assert following == runif(1)


def test_nsim_by_name_and_recycled():
    d = simulated()
    by_name = ffmanova("Y ~ A * x", d, nSim={"x : A": 19, "A": 9}, rng=1)
    assert by_name.simN.to_dict() == {"(Intercept)": 0, "A": 9, "x": 0, "A:x": 19}
    assert ffmanova("Y ~ A * x", d, nSim=by_name.simN[::-1], rng=1).pAdjFDR.equals(by_name.pAdjFDR)
    with pytest.warns(MultanovaWarning, match=r"3 entries for 4 terms, starting at '\(Intercept\)'"):
        assert ffmanova("Y ~ A * x", d, nSim=[1, 2, 3]).simN.tolist() == [1, 2, 3, 1]


@pytest.mark.parametrize("verbose", [True, False])
def test_verbose_shows_a_progress_bar(monkeypatch, capsys, verbose):
    monkeypatch.setattr(parallel, "_BAR_DELAY_SECONDS", 0)
    ffmanova("Y ~ A + x", simulated(), nSim={"x": 99}, verbose=verbose)
    rotationtest(*observations(), 77, dispsim=verbose)
    shown = capsys.readouterr()
    assert shown.out == ""
    assert ("rotations of x" in shown.err and "/77" in shown.err) is verbose


@pytest.fixture
def ctrl_c_works():
    """A shell starts its background jobs with Ctrl-C ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("ctrl_c_works")
def test_ctrl_c_stops_a_long_run_within_a_round(monkeypatch):
    rounds = []
    add = _simulation._Tally.add

    def add_and_interrupt(tally, exceeding, familywise):
        rounds.append(len(exceeding))
        if len(rounds) == 2:
            _thread.interrupt_main()
        assert len(rounds) < 1000
        return add(tally, exceeding, familywise)

    monkeypatch.setattr(_simulation._Tally, "add", add_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        rotationtest(*observations(responses=477), 10**9, dispsim=False)
    assert max(rounds) * 477 <= 2**26


def test_r_withholds_few_of_its_seeded_results_as_decided_by_rounding():
    file = Path(r_parity.__file__).with_name("cases") / "ffmanova_generated.py"
    recordings = Recordings(file)
    results = [recordings.read(case, case_data(case))["pAdjFDR"].values for case in load_cases(file)]
    assert sum(np.isfinite(values).any() for values in results) >= 0.8 * len(results)
