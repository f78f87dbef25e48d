"""Workers, threads and forks change no number."""

import itertools
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
import threadpoolctl
from dask.distributed import Client, LocalCluster, get_task_stream

import gemanovapy
import lmdmepy
import mummpy
from multanova import parallel
from multanova.rbase import runif, set_seed
from mummpy import biadditive
from tests.release import results
from tests.release.results import EXAMPLES, MULT, SCORES, TV, assert_holds, plain

MANY_REFITS = {
    "bootstrap_lrt": lambda **jobs: mummpy.bootstrap_lrt(results.mumm(), results.lmer(), 300, **jobs),
    "confint": lambda **jobs: results.mumm().confint(**jobs),
    "power_study": lambda **jobs: mummpy.power_study(results.panel(), 120, lrt_df=2, **jobs),
    "coverage_study": lambda **jobs: mummpy.coverage_study(results.panel(), 30, **jobs),
    "bootstrap_test": lambda **jobs: biadditive.bootstrap_test(
        biadditive.ammi(*results.TWO_WAY), nsim=200, **jobs
    ),
    "permutation": lambda **jobs: lmdmepy.permutation("~ TVset", SCORES.T, TV, NPermutations=4, **jobs),
    "permutation_test": lambda **jobs: lmdmepy.permutation_test(
        "~ TVset * Picture", SCORES.T, TV, 300, **jobs
    ),
    "asca, test": lambda **jobs: results.asca().test(600, **jobs),
    "asca, bootstrap": lambda **jobs: results.asca().bootstrap("TVset", 60, **jobs),
    "crossvalidate": lambda **jobs: results.gemanova().crossvalidate(8, **jobs),
    "compare": lambda **jobs: gemanovapy.compare([MULT, "Noise ~ Assessor"], TV, 4, **jobs),
    "step": lambda **jobs: gemanovapy.step("Noise ~ Assessor + TVset", TV, folds=3, steps=1, **jobs),
    "by_group": lambda **jobs: gemanovapy.by_group("Noise ~ Mult(Assessor, TVset)", TV, "Picture", **jobs),
}
FITS = ["lm", "mumm", "lmer", "mam", "ammi", "shmm", "mixed_ammi", "ffmanova", "lmdme", "asca", "gemanova"]


def seeded(name, **jobs):
    """The result, and where it leaves R's stream."""
    set_seed(1)
    return plain([MANY_REFITS[name](**jobs), runif(1)])


def fit_and_use(name):
    make, use = EXAMPLES[name]
    result = make()
    return plain([result, use(result)])


def threads_in_worker(_):
    blas = {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}
    return os.getpid(), blas, parallel.thread_count()


@pytest.fixture(scope="module")
def dask_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster),
    ):
        yield


@pytest.mark.usefixtures("dask_cluster")
@pytest.mark.parametrize("name", MANY_REFITS)
def test_a_dask_cluster_gives_the_serial_result(name):
    serial = seeded(name)
    with joblib.parallel_config(backend="dask"), get_task_stream() as stream:
        # Without n_jobs, permutation fits a model only when it is read.
        on_cluster = seeded(name, n_jobs=-1 if name == "permutation" else None)
    assert stream.data, "nothing ran on the cluster"
    assert_holds(on_cluster, serial)


@pytest.mark.usefixtures("dask_cluster")
def test_dask_workers_use_one_thread_each():
    with joblib.parallel_config(backend="dask"):
        seen = list(parallel.job_map(threads_in_worker, range(4), None))
    assert all(pid != os.getpid() and blas == {1} and threads == 1 for pid, blas, threads in seen)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    ("name", "backend"),
    [
        *itertools.product(MANY_REFITS, ["loky", "threading"]),
        # Its pools are slow to start, and every call reaches it through the one job_map.
        *itertools.product(["bootstrap_lrt", "permutation", "crossvalidate"], ["multiprocessing"]),
    ],
)
def test_two_workers_give_the_serial_result(name, backend):
    serial = seeded(name)
    with joblib.parallel_config(backend=backend):
        assert_holds(seeded(name, n_jobs=2), serial)


def test_fits_from_several_threads_equal_those_from_one():
    serial = [fit_and_use(name) for name in FITS]
    with ThreadPoolExecutor(6) as pool:
        assert_holds(list(pool.map(fit_and_use, FITS * 4)), serial * 4)


@pytest.mark.parametrize("name", FITS)
def test_one_result_can_be_used_from_several_threads(name):
    make, use = EXAMPLES[name]
    shared = make()
    with ThreadPoolExecutor(4) as pool:
        seen = list(pool.map(lambda _: plain([shared, use(shared)]), range(8)))
    assert_holds(seen, [fit_and_use(name)] * 8)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_fits_work_after_a_fork():
    # The parent fits first, so that the child inherits whatever threads and locks that leaves.
    serial = [fit_and_use(name) for name in FITS]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert_holds(pool.map_async(fit_and_use, FITS).get(timeout=300), serial)
