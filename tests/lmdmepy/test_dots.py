"""The arguments that R passes on to lmFit and plsr."""

import numpy as np
import pytest

from lmdmepy import components, decomposition, lmdme, permutation
from multanova import InputError
from tests.lmdmepy.experiments import assert_same_numbers, two_way

MODEL = "~ time * oxygen"


@pytest.mark.parametrize("function", [lmdme, permutation])
@pytest.mark.parametrize(
    ("dots", "message"),
    [
        ({"method": "robust", "psi": "psi.bisquare"}, "not available.*Huber's"),
        ({"normalize_method": "quantile"}, "normalisation.*qnorm"),
        ({"ndups": 2}, "ndups=2 is not available.*Average"),
        ({"spacing": 2}, "spacing=2 is not available"),
        ({"bayes": True}, "no argument 'bayes'. Did you mean 'Bayes'"),
    ],
)
def test_what_lmfit_alone_can_do_is_refused(function, dots, message):
    with pytest.raises(InputError, match=message):
        function(MODEL, *two_way(), **dots)


def test_the_defaults_of_lmfit_may_be_spelt_out():
    spelt_out = lmdme(MODEL, *two_way(), method="ls", block=None, ndups=1, spacing=1)
    assert_same_numbers(spelt_out, lmdme(MODEL, *two_way()), 0)


@pytest.mark.parametrize(
    ("dots", "message"),
    [
        ({"method": "cppls"}, "not known"),
        ({"jackknife": True}, "asca"),
        ({"na_action": "na.fail"}, "left out"),
        ({"Y_add": np.eye(3)}, "Y_add is not available.*Omatrix"),
        ({"ncomps": 2}, "no argument 'ncomps'. Did you mean 'ncomp'"),
    ],
)
def test_what_plsr_alone_can_do_is_refused(dots, message):
    fit = lmdme(MODEL, *two_way())
    with pytest.raises(InputError, match=message):
        fit.decomposition("plsr", **dots)
    assert not fit.components


def test_the_defaults_of_plsr_may_be_spelt_out():
    fit = lmdme(MODEL, *two_way())
    plain = components(decomposition(fit, "plsr"), "time")
    decomposition(fit, "plsr", method="kernelpls", validation="none", model=True, x=False)
    assert components(fit, "time").scores.equals(plain.scores)


def test_limmas_normalisation_is_refused_with_the_package_that_does_it():
    with pytest.raises(ImportError, match=r"normalizeBetweenArrays is not offered.*qnorm"):
        from lmdmepy import normalizeBetweenArrays  # noqa: F401
