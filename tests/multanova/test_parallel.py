import itertools
import threading
import time

import joblib
import pytest
import threadpoolctl

from multanova import InputError, parallel, show_progress


def blas_threads():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}


def threads_inside(_):
    return blas_threads(), parallel.thread_count()


@pytest.fixture
def two_blas_threads():
    parallel._blas_libraries()
    with threadpoolctl.threadpool_limits(2, "blas"):
        yield


@pytest.mark.usefixtures("two_blas_threads")
def test_threads_do_not_multiply_and_the_limit_is_lifted():
    assert parallel.thread_map(threads_inside, range(4)) == [({1}, 1)] * 4
    assert blas_threads() == {2}


@pytest.mark.usefixtures("two_blas_threads")
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_workers_use_one_thread_each(n_jobs):
    assert list(parallel.job_map(threads_inside, range(3), n_jobs)) == [({1}, 1)] * 3
    assert blas_threads() == {2}


@pytest.mark.usefixtures("two_blas_threads")
def test_the_limit_is_lifted_after_an_error():
    with pytest.raises(ZeroDivisionError):
        parallel.thread_map(lambda x: 1 / x, [1, 0, 2])
    assert blas_threads() == {2}


@pytest.mark.usefixtures("two_blas_threads")
@pytest.mark.parametrize(("sizes", "threads"), [([20], 2), ([200], 1), ([1000], 2), ([1000, 2000], 1)])
def test_only_a_matrix_of_middle_size_gets_one_thread(sizes, threads):
    with parallel.blas_for(*sizes):
        assert blas_threads() == {threads}
    assert blas_threads() == {2}


@pytest.mark.parametrize("variable", ["NUMBA_NUM_THREADS", "OMP_NUM_THREADS"])
def test_the_usual_variables_limit_threads(monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    assert parallel.thread_count() == 1


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2", True])
def test_bad_n_jobs(n_jobs):
    with pytest.raises(InputError, match="n_jobs must be"):
        parallel.job_map(abs, [1], n_jobs)


def test_the_multiprocessing_backend_gives_every_result_in_order():
    with joblib.parallel_config(backend="multiprocessing"):
        assert list(parallel.job_map(abs, range(0, -70, -1), 2)) == list(range(70))


def test_one_bar_shows_and_one_switch_silences_it(monkeypatch, capsys):
    monkeypatch.setattr(parallel, "_BAR_DELAY_SECONDS", 0)
    monkeypatch.setenv("MULTANOVA_PROGRESS", "1")
    for show in (True, False):
        show_progress(show)
        with parallel.progress(2, "outer") as advance, parallel.progress(2, "inner"):
            advance(1)
        shown = capsys.readouterr().err
        assert ("outer" in shown) == show
        assert "inner" not in shown


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_stream_keeps_its_order_and_few_outcomes(monkeypatch, threads):
    monkeypatch.setattr(parallel, "thread_count", lambda: threads)
    received, leads = [], []

    def tasks():
        for number in range(60):
            leads.append(number - len(received))
            yield number

    def slow_at_times(number):
        time.sleep(0.01 * (number % 20 == 0))
        return -number

    parallel.thread_stream(slow_at_times, tasks(), received.append, 99)
    assert received == [-number for number in range(60)]
    assert max(leads) < 2 * threads


@pytest.mark.parametrize("place", ["tasks", "function", "receive"])
@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failure_ends_an_endless_stream_and_its_threads(monkeypatch, place, failure):
    monkeypatch.setattr(parallel, "thread_count", lambda: 3)
    before = threading.active_count()

    def passing(where):
        def step(number):
            if where == place and number == 7:
                raise failure
            return number

        return step

    with pytest.raises(failure):
        parallel.thread_stream(
            passing("function"), map(passing("tasks"), itertools.count()), passing("receive"), 3
        )
    assert threading.active_count() <= before
