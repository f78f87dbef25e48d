"""The invariances that the paper claims for Type II* tests and adjusted means."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from ffmanovapy import ffAnova, ffmanova
from tests.ffmanovapy.examples import assert_same_tests, simulated

TERMS = ["A", "B", "x", "z", "I(x^2)", "B:x", "x:z", "B:I(x^2)"]
MODEL = f"Y ~ {' + '.join(TERMS)}"
seeds = st.integers(0, 10_000)
scales = st.sampled_from([-1000, -1.8, 1e-4, 0.3, 1e5])
origins = st.floats(-300, 300)


@given(seeds, st.permutations(TERMS), st.booleans())
def test_order_of_terms(seed, order, stand):
    d = simulated(seed)

    def by_term(fit):
        table = fit.tidy().set_index("term").rename(lambda term: ":".join(sorted(term.split(":"))))
        return table.sort_index()

    shuffled = ffmanova(f"Y ~ {' + '.join(order)}", d, stand)
    pd.testing.assert_frame_equal(by_term(shuffled), by_term(ffmanova(MODEL, d, stand)), rtol=1e-8, atol=0)


@given(seeds, scales, origins)
def test_scale_and_origin_of_a_variable(seed, scale, origin):
    d = simulated(seed)
    fit, moved = ffmanova(MODEL, d), ffmanova(MODEL, d | {"x": scale * (d["x"] + origin)})
    assert_same_tests(moved, fit, rtol=1e-5)
    at = np.array([-1.0, 2.0])
    np.testing.assert_allclose(
        moved.adjusted_means({"x": scale * (at + origin)}), fit.adjusted_means({"x": at}), atol=1e-6
    )


@given(seeds, scales, origins)
def test_a_two_level_factor_may_be_coded_as_any_two_numbers(seed, scale, origin):
    d = simulated(seed)
    fit, coded = ffmanova(MODEL, d), ffmanova(MODEL, d | {"B": scale * ((d["B"] == "hi") + origin)})
    assert_same_tests(coded, fit, rtol=1e-6)
    np.testing.assert_allclose(coded.adjusted_means(["A", "x"]), fit.adjusted_means(["A", "x"]), atol=1e-7)


@given(seeds, st.permutations("abc"), st.booleans())
def test_contrasts_do_not_matter_even_with_empty_cells(seed, levels, ordered):
    d = simulated(seed, rows=11)
    fit = ffmanova("Y ~ A * B", d)
    recoded = ffmanova("Y ~ A * B", d | {"A": pd.Categorical(d["A"], levels, ordered)})
    assert_same_tests(recoded, fit)
    for variables in ("B", {"A": list("abc")}, {"A": list("abc"), "B": None}):
        np.testing.assert_allclose(
            recoded.adjusted_means(variables), fit.adjusted_means(variables), atol=1e-9
        )


@given(seeds)
def test_powers_give_the_tests_of_orthogonal_polynomials(seed):
    d = simulated(seed)
    orthogonal = np.linalg.qr(np.vander(d["x"], 4, increasing=True)).Q
    d |= {"linear": orthogonal[:, 1], "quadratic": orthogonal[:, 2], "cubic": orthogonal[:, 3]}
    assert_same_tests(ffmanova("Y ~ x + I(x^2) + I(x^3)", d), ffmanova("Y ~ linear + quadratic + cubic", d))


@given(seeds, st.sampled_from([2, 6, 40]))
def test_units_of_standardised_responses(seed, responses):
    d = simulated(seed, responses=responses)
    units = 10.0 ** np.random.default_rng(seed).uniform(-30, 30, responses)
    assert_same_tests(ffmanova(MODEL, d | {"Y": d["Y"] * units}), ffmanova(MODEL, d))


@given(seeds)
def test_sums_of_squares_are_differences_between_nested_regressions(seed):
    d = simulated(seed, responses=1)
    x, b = d["x"], d["B"] == "hi"

    def rss(*columns):
        return np.linalg.lstsq(np.column_stack([np.ones(30), *columns]), d["Y"]["y1"], rcond=None)[1][0]

    expected = {
        "B": rss(x, x**2) - rss(x, x**2, b),
        "x": rss(b) - rss(b, x),
        "I(x^2)": rss(b, x, b * x) - rss(b, x, b * x, x**2),
        "B:x": rss(b, x, x**2) - rss(b, x, x**2, b * x),
        "Residuals": rss(b, x, x**2, b * x),
    }
    assert ffAnova("Y ~ B * x + I(x^2)", d)["Sum Sq"].to_dict() == pytest.approx(expected, abs=1e-9)


@given(seeds, st.sampled_from([11, 15, 30]), st.sampled_from([["A"], ["B"], ["x"], ["A", "B"], ["B", "x"]]))
def test_adjusted_means_follow_appendix_b_even_with_empty_cells(seed, rows, chosen):
    d = simulated(seed, rows)
    one, x = np.ones((rows, 1)), d["x"][:, None]
    a, b = (pd.get_dummies(d[name]).to_numpy(float) for name in "AB")

    def beyond(columns, *contained):
        lower = np.hstack([one, *contained])
        vectors, lengths, _ = np.linalg.svd(columns - lower @ np.linalg.lstsq(lower, columns, rcond=1e-10)[0])
        return vectors[:, : (lengths > 1e-8).sum()]

    cells = pd.get_dummies(np.char.add(d["A"], d["B"])).to_numpy(float)
    terms = {"": one, "A": beyond(a), "B": beyond(b), "x": beyond(x), "AB": beyond(cells, a, b)}
    terms["Bx"] = beyond(b * x, b, x)
    design = np.hstack(list(terms.values()))
    assume(np.linalg.matrix_rank(design, 1e-3) == design.shape[1])
    # A term in any other variable stands at its mean, which is zero.
    at = np.hstack([columns * (set(name) <= set(chosen)) for name, columns in terms.items()])
    weights = at @ np.linalg.pinv(design)
    squares = np.linalg.lstsq(design, d["Y"], rcond=None)[1] / (len(design) - design.shape[1])

    found = ffmanova("Y ~ A * B + B * x", d).predict({name: d[name] for name in chosen})
    np.testing.assert_allclose(found.YnewPred, weights @ d["Y"].to_numpy(), atol=1e-8)
    np.testing.assert_allclose(found.YnewStd**2, np.outer((weights**2).sum(axis=1), squares), rtol=1e-7)
