import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmdmepy import coef, components, decomposition, leverage, lmdme, scoreplot, summary
from multanova import InputError, MultanovaWarning
from tests.lmdmepy.experiments import two_way

pytestmark = pytest.mark.filterwarnings("ignore:This .* replaces the")
MODEL = "~ time * oxygen"
seeds = st.integers(0, 2**32 - 1)


@pytest.fixture
def fit():
    return lmdme(MODEL, *two_way(30))


@given(seeds, st.sampled_from(["none", "row"]))
def test_no_component_lies_beyond_the_rank(seed, scale):
    M, design = two_way(30, seed)
    fit = lmdme(MODEL, M + 1e6, design)
    pca, pls = (components(decomposition(fit, method, scale=scale)) for method in ("pca", "plsr"))
    for term, rank, width in ("time", 2, 3), ("time:oxygen", 4, 9):
        assert list(pca[term].sdev > 0) == [True] * rank + [False] * (width - rank)
        assert pca[term].rotation.shape == (width, rank)
        assert pca[term].x.shape == pls[term].loadings.shape == (30, rank)
        assert pls[term].Xvar.sum() == pytest.approx(pls[term].Xtotvar)


@given(seeds, st.sampled_from(["coefficient", "residual"]))
def test_signs_follow_the_rule_whatever_the_sign_of_the_data(seed, kind):
    M, design = two_way(20, seed)
    for method, field in ("pca", "rotation"), ("plsr", "Yloadings"):
        ours, mirrored = (
            components(decomposition(lmdme(MODEL, data, design), method, "time", type=kind))[field].iloc[
                :, :2
            ]
            for data in (M, -M)
        )
        assert (ours.max() >= -ours.min()).all()
        np.testing.assert_allclose(ours, mirrored, atol=1e-9)


def test_print_says_where_the_rank_ends(fit):
    found = components(decomposition(fit, term="time:oxygen"))
    note = "The rank is 4, so PC5 to PC9 are zero (rounding noise in R)."
    shown = str(summary(found)).splitlines()
    assert (found.rank, shown[0], shown[-1]) == (4, "Importance of components:", note)
    assert shown[1].split() == ["PC1", "PC2", "PC3", "PC4"]
    assert str(found).endswith(note)
    assert "first k=2 (out of 4)" in str(summary(components(decomposition(fit, term="time:oxygen", rank_=2))))
    assert "PC3 is zero" in str(components(decomposition(fit, term="time")))


def test_of_two_equal_loadings_the_first_is_positive():
    M, design = two_way()
    rotation = components(decomposition(lmdme("~ factor(copy)", M, design))).rotation
    np.testing.assert_allclose(rotation, [[0.5**0.5], [-(0.5**0.5)]])


def test_all_pls_components_together_are_least_squares():
    fit = decomposition(lmdme(MODEL, *two_way(5)), "plsr", "time", type="residual")
    pls = components(fit)
    X, Y = (pls.model[name] - pls.model[name].mean() for name in "XY")
    np.testing.assert_allclose(pls.coefficients[:, :, -1], np.linalg.lstsq(X, Y, rcond=None)[0], atol=1e-12)
    explained = 100 * (1 - (pls.residuals[:, :, -1] ** 2).sum(axis=0) / (Y**2).sum())
    np.testing.assert_allclose(summary(pls)["5 comps"], [100, *explained])
    assert "Number of components considered: 5" in str(pls)


def test_it_stores_on_the_fit_and_replaces_what_was_there(fit):
    assert decomposition(fit) is fit
    assert list(fit.decomposition("plsr", "oxygen").components) == ["oxygen"]
    with pytest.raises(InputError):
        decomposition(fit, term="dose")
    assert list(fit.components) == ["oxygen"]


def test_every_way_to_give_a_subset(fit):
    mask = fit.F_p_values["time"] < fit.F_p_values["time"].median()
    labels, positions = mask.index[mask], np.flatnonzero(mask)
    ways = [mask.to_numpy(), list(mask), mask.sort_values(), mask.astype("boolean").mask(~mask)]
    for subset in [mask, *ways, labels, list(labels), positions, set(positions), positions.astype(float)]:
        assert list(components(decomposition(fit, term="time", subset=subset)).x.index) == list(labels)
    for subset in range(2, 6), slice(2, 6):
        assert list(components(decomposition(fit, term="time", subset=subset)).x.index) == [
            "g2",
            "g3",
            "g4",
            "g5",
        ]


def test_genes_that_pca_cannot_use_are_left_out_with_a_warning():
    M, design = two_way()
    M.iloc[0, :2], M.iloc[1] = np.nan, 3.3
    fit = lmdme(MODEL, M, design)
    with pytest.warns(MultanovaWarning) as caught:
        found = components(decomposition(fit, term="time:oxygen", scale="row"))
    assert [str(w.message)[-3:] for w in caught] == ["g0.", "g1."]
    expected = components(decomposition(lmdme(MODEL, M.iloc[2:], design), term="time:oxygen", scale="row"))
    pd.testing.assert_frame_equal(found.x, expected.x)
    with pytest.warns(MultanovaWarning, match="1 of 12 genes have missing values"):
        table = leverage(fit, term="time:oxygen")
    pd.testing.assert_frame_equal(
        table.iloc[1:], leverage(lmdme(MODEL, M.iloc[1:], design), term="time:oxygen")
    )
    assert np.isnan(table["leverage"].iloc[0])
    assert not table["over"].iloc[0]


def test_scores_can_be_left_out(fit):
    assert components(decomposition(fit, term="time", retx=False)).x is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ncomp": 2}, "ignored"),
        ({"decomposition": "plsr", "scale_": True}, "ignored"),
        ({"decomposition": "plsr", "term": "time:oxygen", "ncomp": 6}, "only 4 PLS components"),
    ],
)
def test_arguments_without_effect_warn(fit, options, message):
    with pytest.warns(MultanovaWarning, match=message):
        decomposition(fit, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decomposition": "ica"}, "not known"),
        ({"type": "fitted"}, "not known"),
        ({"scale": True}, "not known"),
        ({"term": "(Intercept)"}, "intercept has no pattern"),
        ({"subset": [True, False]}, "2 flags for 30 genes"),
        ({"subset": np.zeros(30, dtype=bool)}, "No genes are left"),
        ({"subset": []}, "No genes are left"),
        ({"subset": [1, 30]}, "from 0 to 29"),
        ({"subset": [-1, 2]}, "from 0 to 29"),
        ({"subset": [0.5, 2]}, "names no gene"),
        ({"subset": ["g1", "G2"]}, "Did you mean 'g2'"),
        ({"subset": np.ones((30, 3), dtype=bool)}, "must be a vector"),
        ({"subset": {"time": np.ones(30, dtype=bool)}}, "Give one mask"),
        ({"subset": [4]}, "two or more"),
        ({"subset": [4, 4], "scale": "column"}, "does not vary"),
        ({"decomposition": "plsr", "Omatrix": np.eye(4)}, "each of the 3 coefficients of time"),
        ({"decomposition": "plsr", "term": "time", "Omatrix": np.ones(3)}, "no covariance"),
        ({"decomposition": "plsr", "ncomp": 3}, "2 at most"),
    ],
)
def test_bad_arguments(fit, options, message):
    with pytest.raises(InputError, match=message):
        decomposition(fit, **options)


def test_a_covariate_has_one_coefficient():
    fit = lmdme("~ x", *two_way())
    with pytest.raises(InputError, match="one coefficient"):
        decomposition(fit, scale="row")
    with pytest.raises(InputError, match="one coefficient"):
        decomposition(fit, "plsr")
    slopes = coef(fit, "x")["x"]
    np.testing.assert_allclose(leverage(fit, comps=1)["leverage"], (slopes - slopes.mean()) ** 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "must name one term"),
        ({"term": "time", "comps": (0, 1)}, "at least 1"),
        ({"term": "time", "comps": (1, 4)}, "from 1 to 3"),
        ({"term": "time", "level": 95}, "between 0 and 1"),
    ],
)
def test_bad_arguments_of_leverage(fit, options, message):
    with pytest.raises(InputError, match=message):
        leverage(fit, **options)


def chosen_genes(fit, subset):
    return list(components(decomposition(fit, term="time", subset=subset)).x.index)


def test_an_index_of_integers_holds_labels():
    M, design = two_way(20)
    fit = lmdme(MODEL, M.set_axis(range(1, 21)), design)
    assert chosen_genes(fit, pd.Index([5, 10, 20])) == [5, 10, 20]
    with pytest.warns(MultanovaWarning, match="also labels of other genes"):
        assert chosen_genes(fit, [5, 10, 15]) == [6, 11, 16]
    drawn = (
        scoreplot(fit, "time", subset=pd.Index([5, 10, 15])),
        scoreplot(lmdme(MODEL, M.iloc[4:15:5], design), "time"),
    )
    np.testing.assert_allclose(*(axes.collections[1].get_offsets() for axes in drawn))


def test_a_label_that_several_rows_share_takes_them_all():
    M, design = two_way(5)
    fit = lmdme(MODEL, M.set_axis(list("abacd")), design)
    assert chosen_genes(fit, ["d", "b"]) == ["d", "b"]
    with pytest.warns(MultanovaWarning, match="subset names a, which several rows"):
        assert chosen_genes(fit, ["a", "c", "a"]) == ["a", "a", "c"]


def test_omatrix_rows_in_another_order_warn(fit):
    doses = pd.Series([3.0, 1, 2], ["timelate", "timeearly", "timemid"])
    with pytest.warns(MultanovaWarning, match="different orders"):
        decomposition(fit, "plsr", "time", Omatrix=doses)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("other", [{"decomposition": "plsr"}, {"type": "residual"}])
def test_overwriting_a_decomposition_of_another_kind_warns(fit, other):
    same = decomposition(decomposition(fit), term="time", scale="row")
    decomposition(fit.copy(), **other)
    with pytest.warns(MultanovaWarning, match=r"replaces the pca of the coefficients.*copy\(\)"):
        decomposition(same, **other)


def test_without_centring_the_components_are_those_of_the_usual_asca(fit):
    found = components(decomposition(fit, term="time:oxygen", center=False))
    loadings, sizes, _ = np.linalg.svd(fit.fitted["time:oxygen"], full_matrices=False)
    np.testing.assert_allclose(
        (found.x / np.linalg.norm(found.x, axis=0)).abs(), np.abs(loadings[:, :4]), atol=1e-10
    )
    np.testing.assert_allclose(found.sdev[:4] / found.sdev[0], sizes[:4] / sizes[0])
