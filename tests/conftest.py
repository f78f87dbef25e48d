import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from multanova import datasets

os.environ.setdefault("MPLBACKEND", "Agg")

# Data that may not ship is read in place, from MULTANOVA_DATA or from beside the checkout.
_BESIDE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data" / "outside"
if _BESIDE_CHECKOUT.is_dir():
    os.environ.setdefault("MULTANOVA_DATA", str(_BESIDE_CHECKOUT))

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside():
    """`outside(name)`: the path of a data file that does not ship. Skips the test where it is absent."""

    def locate(name):
        folder = os.environ.get("MULTANOVA_DATA")
        if not folder or not (Path(folder) / name).is_file():
            pytest.skip(f"{name} does not ship; put it in the folder named by MULTANOVA_DATA")
        return Path(folder) / name

    return locate


@pytest.fixture(scope="session", autouse=True)
def _nothing_from_the_internet():
    """Downloads are tested against a server on loopback alone."""
    download = datasets._download

    def from_loopback(remote, folder):
        if not remote.url.startswith("http://127.0.0.1"):
            pytest.skip(f"{remote.name} does not ship; put it in the folder named by MULTANOVA_DATA")
        return download(remote, folder)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(datasets, "_download", from_loopback)
        yield


@pytest.fixture(autouse=True)
def _forget_designs():
    """A kept design would carry one test's patched limits into the next."""
    yield
    if "mummpy._design.recent" in sys.modules:
        sys.modules["mummpy._design.recent"].forget()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
