import dataclasses
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from multanova import InputError, MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.formula import model_frame
from multanova.rbase import emmeans, lm, pairwise, predict
from multanova.rbase.means import FixedEffects, letter_groups, marginal_means
from multanova.rbase.means._studentised_range import range_quantile, range_tail

TV = load_TVbo().drop(index=load_TVbo().index[::7])


@pytest.mark.parametrize(("q", "n_means", "df"), [(3, 3, 1), (30, 50, 2), (6.5, 1000, 300), (9, 12, 40.5)])
def test_the_studentised_range_equals_scipys(q, n_means, df):
    assert_allclose(range_tail(q, n_means, df), stats.studentized_range.sf(q, n_means, df), rtol=1e-7)


@given(st.floats(0, 45), st.floats(0.5, 1e6))
def test_the_range_of_two_means_is_students_t_far_into_the_tail(q, df):
    assert_allclose(range_tail(q, 2, df), 2 * special.stdtr(df, -q / np.sqrt(2)), rtol=1e-8)


@given(st.floats(0.01, 0.9999), st.sampled_from([3, 8, 100]), st.floats(1, 1e4))
def test_the_quantile_inverts_the_tail(level, n_means, df):
    assert_allclose(range_tail(range_quantile(level, n_means, df), n_means, df), 1 - level, rtol=1e-8)


@given(st.permutations(range(7)), st.lists(st.booleans(), min_size=21, max_size=21))
def test_means_share_a_letter_exactly_where_they_do_not_differ(means, alike):
    letters = letter_groups(means, alike, 0.05)
    assert [bool(set(a) & set(b)) for a, b in itertools.combinations(letters, 2)] == alike
    assert all(letters)
    assert letters[means.index(0)].startswith("a")


def test_letters_go_on_after_the_alphabets_and_skip_what_is_not_estimated():
    assert letter_groups(range(54), np.zeros(54 * 53 // 2), 0.05)[-3:] == ["Z", ".a", ".b"]
    assert letter_groups([2, np.nan, 1], [np.nan, 0.01, np.nan], 0.05) == ["b", "", "a"]


@pytest.mark.parametrize("contrasts", [None, "contr.sum", "contr.helmert"])
def test_means_average_the_predictions_on_the_whole_grid(contrasts):
    fit = lm(
        "Cutting ~ TVset * Picture * poly(Noise, 2) + Assessor + log(Depth + 1)", TV, contrasts=contrasts
    )
    factors = ["TVset", "Picture", "Assessor"]
    grid = pd.MultiIndex.from_product([TV[name].cat.categories for name in factors], names=factors)
    grid = grid.to_frame(index=False).assign(Noise=TV.Noise.mean(), Depth=TV.Depth.mean())
    expected = predict(fit, grid).groupby(grid.Picture).mean()
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        assert_allclose(emmeans(each, "Picture").emmean, expected, rtol=1e-10)


def test_a_function_of_the_user_gets_an_array_at_the_mean():
    def above(x, knot):
        return (x - knot).clip(0)

    fit = lm("Cutting ~ TVset + above(Noise, 2)", TV)
    expected = predict(fit, {"TVset": ["TV1"], "Noise": [TV.Noise.mean()]})
    assert_allclose(emmeans(fit, "TVset").emmean.iloc[:1], expected)


def test_a_frame_without_its_sources_holds_the_computed_columns_at_their_mean():
    frame = model_frame("Cutting ~ TVset + Noise + I(Noise * Depth)", TV, {})
    effects = FixedEffects(dataclasses.replace(frame, sources={}), np.eye(5)[-1], np.eye(5), 10.0)
    with pytest.warns(MultanovaWarning, match="fit it again"):
        assert_allclose(marginal_means(effects, "TVset").emmean, (TV.Noise * TV.Depth).mean())


def test_a_covariate_far_from_zero_changes_neither_errors_nor_what_can_be_estimated():
    table = TV[(TV.TVset != "TV1") | (TV.Picture != "1")]
    near, far = (lm(f"Cutting ~ TVset * Picture + I(Noise + {shift})", table) for shift in (0, 1e5))
    assert emmeans(far, "TVset").emmean.isna().tolist() == [True, False, False]
    assert_allclose(pairwise(far, term="TVset"), pairwise(near, term="TVset"), rtol=1e-6)


def test_the_table_says_what_it_averaged_and_when_that_may_mislead():
    fit = lm("Cutting ~ TVset * Picture", TV.assign(Cutting=TV.Cutting.mask(TV.Noise > 13)))
    printed = str(emmeans(fit, "TVset"))
    for words in ("averaged over the levels of: Picture", "model has TVset:Picture", "deleted due to"):
        assert words in printed
    assert "mislead" not in str(emmeans(fit, "TVset", by="Picture"))
    pd.testing.assert_frame_equal(emmeans(fit, "~ TVset | Picture"), emmeans(fit, "TVset", by="Picture"))
    pd.testing.assert_frame_equal(emmeans(fit, "TVset:Picture"), emmeans(fit, ["TVset", "Picture"]))


def test_a_name_is_taken_whole_before_it_is_split():
    table = TV.rename(columns={"TVset": "set: a+b"})
    means = emmeans(lm("Cutting ~ `set: a+b`", table), "set: a+b")
    assert_allclose(means.emmean, table.groupby("set: a+b", observed=True).Cutting.mean())
    assert means.index.name == "set: a+b"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"term": "TV"}, "not a fixed factor"),
        ({"term": "Noise"}, r"factor\(Noise\)"),
        ({}, "The fixed factors are TVset, Picture"),
        ({"term": "TVset", "by": "TVset"}, "other than those in by"),
        ({"term": "TVset", "adjust": "Tukey"}, "Did you mean 'tukey'"),
        ({"term": "TVset", "level": 95}, "0.95 for 95%"),
    ],
)
def test_what_cannot_be_compared_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        pairwise(lm("Cutting ~ TVset + Picture + Noise", TV), **options)


def test_a_covariate_has_no_means_and_the_intervals_of_cut_count_equally():
    with pytest.raises(InputError, match="is a covariate"):
        emmeans(lm("Cutting ~ TVset + Noise", TV), "Noise")
    fit = lm("Cutting ~ TVset * cut(Depth, c(-1, 6, 20))", TV)
    cells = TV.groupby(["TVset", TV.Depth > 6], observed=True).Cutting.mean().unstack()
    assert_allclose(emmeans(fit, "TVset").emmean, cells.mean(axis=1))


@pytest.mark.parametrize(
    ("score", "shift"),
    [("as.numeric(Dose)", 0), ("as.integer(Dose)", 0), ("as.numeric(as.character(Dose))", 10)],
)
def test_a_factor_used_as_a_score_is_held_at_its_mean(score, shift):
    table = TV.assign(
        Dose=TV.Picture.cat.rename_categories(["11", "12", "13", "14"]), x=TV.Picture.astype(int) + shift
    )
    table = table[(table.Picture != "1") | (table.Repeat == "0")]
    scored, numeric = (lm(f"Cutting ~ TVset + {x} + I({x}^2)", table) for x in (score, "x"))
    expected = predict(numeric, {"TVset": ["TV1", "TV2", "TV3"], "x": [table.x.mean()] * 3})
    assert_allclose(emmeans(scored, "TVset").emmean, expected)


def test_the_habits_of_emmeans_users_are_answered():
    fit = lm("Cutting ~ TVset", TV)
    with pytest.raises(InputError, match="two tables"):
        emmeans(fit, "pairwise ~ TVset")
    with pytest.raises(InputError, match="term='TVset'"):
        pairwise(fit, "TVset")


def test_a_prediction_that_ignores_the_rows_of_newdata_warns():
    with pytest.warns(MultanovaWarning, match="newdata has 2 rows, but the result has 9"):
        predict(lm("Cutting ~ seq(9)", TV[:9]), TV[:2])


def test_what_a_term_learnt_from_the_data_holds_at_the_mean():
    """emmeans ranks the one value of its grid, and takes the SD of that."""
    fit = lm("Cutting ~ TVset + rank(Noise) + I(Depth / sd(Depth))", TV)
    at_mean = [(TV.Noise < TV.Noise.mean()).sum() + 0.5, TV.Depth.mean() / TV.Depth.std()]
    assert_allclose(emmeans(fit, "TVset").emmean.iloc[0], fit.coef().iloc[0] + fit.coef().iloc[3:] @ at_mean)
