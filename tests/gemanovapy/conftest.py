import pytest

from gemanovapy import gemanova, simulate_beef
from tests.gemanovapy.designs import EQUATION_10


@pytest.fixture
def beef():
    return simulate_beef(rng=1)


@pytest.fixture
def fit(beef):
    return gemanova(EQUATION_10, beef, rng=1)
