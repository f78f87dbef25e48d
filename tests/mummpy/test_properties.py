"""What must hold for any panel."""

import numpy as np
import pandas as pd
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mummpy import lmer, logLik, mumm
from tests.mummpy.dense import natural_of
from tests.mummpy.designs import ADDITIVE, MODEL, MODELS, panel

seeds = st.integers(0, 2**32)
panels = st.builds(
    panel,
    seeds,
    st.tuples(st.integers(4, 8), st.integers(3, 6), st.integers(2, 3)),
    st.sampled_from([0.0, 0.1]),
    st.sampled_from([0.0, 0.5, 3.0]),
)


@given(
    panels, st.sampled_from(["usual", "no correlation", "no random term", "a covariate and a fixed block"])
)
def test_the_estimates_have_the_reported_likelihood(data, name):
    fit = MODELS[name].fit(data)
    assume(fit.sigmas.max() < 1e4)
    assert_allclose(fit.objective, MODELS[name].dense(data).objective(natural_of(fit)), rtol=1e-9)


@given(panels, st.integers(-12, 12), st.sampled_from([-1, 1]), st.sampled_from([0, 1e3, -1e6]))
def test_units_change_only_the_scale(data, power, sign, offset):
    scale, fit = 10.0**power, mumm(MODEL, data)
    moved = mumm(MODEL, data.assign(y=sign * scale * (data.y + offset)))
    assert_allclose(moved.objective - len(data) * np.log(scale), fit.objective, atol=1e-6, rtol=0)
    assert_allclose(sign * moved.fitted() / scale - offset, fit.fitted(), atol=1e-4)


@given(panels, seeds)
def test_the_order_of_rows_and_levels_does_not_matter(data, seed):
    rng = np.random.default_rng(seed)
    shuffled = data.iloc[rng.permutation(len(data))].copy()
    for name in ("Assessor", "Product"):
        shuffled[name] = shuffled[name].cat.reorder_categories(rng.permutation(data[name].cat.categories))
    fit, other = mumm(MODEL, data), mumm(MODEL.replace("-1", "1"), shuffled)
    assert_allclose(other.objective, fit.objective, atol=1e-6, rtol=0)
    assert_allclose(other.fitted().sort_index(), fit.fitted(), atol=1e-4)


@given(panels)
def test_a_larger_model_is_never_less_likely(data):
    before = data.copy()
    chain = [
        lmer(ADDITIVE, data, REML=False),
        mumm(MODEL, data, cor=False),
        mumm(MODEL, data),
        mumm(f"{MODEL} + (1|Day)", data),
        mumm(f"{MODEL} + (1|Day) + x", data),
    ]
    assert (np.diff([logLik(fit) for fit in chain]) > -1e-6).all()
    pd.testing.assert_frame_equal(data, before)


@given(panels, st.integers(-8, 8))
def test_the_units_of_a_covariate_do_not_matter(data, power):
    fit, moved = (mumm(f"{MODEL} + x", data.assign(x=x)) for x in (data.x, 10.0**power * (data.x + 100)))
    assert_allclose(moved.objective, fit.objective, atol=1e-6, rtol=0)
    assert_allclose(moved.par_fix["x"] * 10.0**power, fit.par_fix["x"], atol=1e-5)
