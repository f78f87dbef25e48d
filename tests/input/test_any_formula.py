"""Whatever terms a fit is given, the outcome is a result that prints, or one of our errors."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multanova import InputError
from tests.input.fits import clean_table, for_fits

pytestmark = pytest.mark.filterwarnings("ignore::multanova.MultanovaWarning")

TABLE = clean_table().assign(x=np.arange(96) % 5, zero=0.0, flag=np.arange(96) % 3 == 0, id=range(96))
ATOMS = [*TABLE, "0", "1", ".", "poly(x, 2)", "factor(id)", "ordered(x)", "cbind(x, Depth)", "log(x - 1)"]
SHAPES = [
    "{}",
    "{}",
    "{}:{}",
    "{}*{}",
    "{}/{}",
    "{} - {}",
    "(1|{})",
    "(1|{}:{})",
    "mp({}, {})",
    "Mult({}, {})",
]


def formula_like(fit, rng):
    left, right = fit.formula.split("~")
    terms = [term for term in right.split("+") if rng.random() < 0.8]
    terms += [rng.choice(SHAPES).format(*rng.choices(ATOMS, k=2)) for _ in range(rng.randint(1, 2))]
    return f"{left if rng.random() < 0.8 else rng.choice(['', *ATOMS])} ~ {' + '.join(terms)}"


@for_fits(lambda fit: fit.formula is not None)
@settings(max_examples=25)
@given(rng=st.randoms(use_true_random=True))
def test_any_terms(fit, rng):
    with contextlib.suppress(InputError):
        assert str(fit._replace(formula=formula_like(fit, rng))(TABLE)).strip()
