"""Under a cap of 4 GB, a job that is too large is refused with our own error, and never crashes."""

import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from multanova.formula import model_frame
from tests.input.fits import FITS, for_fits

CAP = 4 << 30


def forms_a_matrix(fit):
    """gemanova fits these sizes in little memory."""
    return fit.name != "gemanova"


def outcomes_under_the_cap(fits):
    """On 100,000 simulated rows, in which each product takes a column of 0.8 MB."""
    import resource
    import warnings

    rows = np.arange(100_000)
    noise, depth = np.random.default_rng(1).normal(size=(2, len(rows)))

    def table(n_assessors, n_products):
        assessors, products = pd.Categorical(rows % n_assessors), pd.Categorical(rows % n_products)
        return pd.DataFrame({"Assessor": assessors, "Product": products, "Noise": noise, "Depth": depth})

    # The first lies within the fixed limits, so the free memory decides. Fits by cells need the second.
    tall, wide = table(2, 4_499), table(20_001, 20_000)
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    warnings.simplefilter("ignore")
    for fit in fits:
        try:
            fit(wide if fit.formula is None or fit.name in ("mumm", "lmer") else tall)
            yield fit.name, "fitted"
        except Exception as error:
            yield fit.name, f"{type(error).__module__}.{type(error).__name__}: {error}"


@pytest.fixture(scope="module")
def outcomes():
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on the address space")
    command = [sys.executable, "-m", "tests.input.test_memory"]
    root = Path(__file__).parents[2]
    return json.loads(subprocess.run(command, cwd=root, capture_output=True, check=True, timeout=300).stdout)


@for_fits(forms_a_matrix)
def test_a_job_beyond_the_cap_is_refused(fit, outcomes):
    assert outcomes[fit.name].startswith(("multanova.OutOfMemoryError", "multanova.InputError"))
    assert "ran out of memory" not in outcomes[fit.name], "refused only after trying"


@pytest.mark.parametrize("formula", ["~ A * x", "~ C(A, sum) * x"])
def test_building_the_matrix_takes_little_more_than_the_matrix(formula):
    rows = np.arange(40_000)
    frame = model_frame(formula, {"A": pd.Categorical(rows % 100), "x": rows}, {})
    tracemalloc.start()
    try:
        size = frame.matrix().values.nbytes
        assert tracemalloc.get_traced_memory()[1] < 1.2 * size
    finally:
        tracemalloc.stop()


if __name__ == "__main__":
    print(json.dumps(dict(outcomes_under_the_cap(filter(forms_a_matrix, FITS)))))
