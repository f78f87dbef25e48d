"""Panels with lost scores, replication effects and factorial products. The parity suite has lmerTest."""

import _thread
import operator
import pickle
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.studies.mam import incomplete_panels
from multanova import InputError, MultanovaWarning, _factorisations
from multanova.rbase import p_adjust
from mummpy import PanelModel, anova, lmer, mam, mumm, pairwise, ranova
from tests.mummpy.assessor.panels import all_numbers, long_frame, simulated_scores, tvbo

TV = tvbo()
LOST = TV.drop(TV.index[4::17])
FACTORS = ["TVset", "Picture"]
seeds = st.integers(0, 10**6)


def with_gaps(seed, shape=(6, 5, 2), share=0.15, **options):
    data = long_frame(simulated_scores(seed, shape, **options))
    return data.sample(frac=1 - share, random_state=seed).astype({"Assessor": str, "Product": str})


def fit(data, attribute="y", **options):
    return mam(attribute, "Product", "Assessor", data, **options)


def with_means(data, attribute="y"):
    return data.assign(x=data.groupby("Product")[attribute].transform("mean") - data[attribute].mean())


def test_lost_scores_give_lmertests_tests_and_say_so():
    m = fit(LOST, "Cutting")
    table = m.anova["Cutting"]
    assert list(table.columns) == ["SS", "MS", "DF", "DenDF", "F", "Pval"]
    assert list(table.index) == ["Product", "Scaling"]
    assert_allclose(table[["F", "DF", "DenDF"]], [[20.59828, 11, 64.348], [6.81881, 7, 63.798]], rtol=1e-5)
    assert "Mixed route (unbalanced)" in str(m)
    assert "Balanced route" in str(fit(TV, "Cutting"))


def test_each_attribute_takes_its_own_route():
    m = fit(TV.assign(Depth=TV["Depth"].mask(TV.index == 7)), ["Depth", "Noise"])
    assert m.route == {"Depth": "mixed", "Noise": "balanced"}
    assert np.array_equal(all_numbers(m, "Noise"), all_numbers(fit(TV, "Noise"), "Noise"), equal_nan=True)
    for table in (m.anova, m.posthoc, m.performance, m.product_tests, m.ranova(), m.emmeans(), m.pairwise()):
        assert [any(s in str(t) for s in ("1 row dropped", "1 observation")) for t in table.values()] == [
            1,
            0,
        ]


@given(seeds, st.integers(1, 3))
@pytest.mark.filterwarnings("ignore:The fixed effects are rank deficient")
def test_it_is_the_linear_mixed_model(seed, replicates):
    data = with_means(with_gaps(seed, (6, 5, replicates)))
    random = "(1|Assessor)" + " + (1|Product:Assessor)" * (replicates > 1)
    m, model = fit(data), lmer(f"y ~ Product + Assessor:x + {random}", data)
    assert_allclose(m.anova["y"].iloc[:, :5], anova(model, type=1).iloc[:, :5], rtol=2e-3)
    assert_allclose(m.ranova()["y"]["logLik"], ranova(model)["logLik"], atol=1e-6)
    assert_allclose(m.fitted["y"], model.fitted(), atol=1e-4)


@pytest.mark.parametrize("pictures", ["1234", "123"])
@pytest.mark.parametrize("replicates", [["0"], ["0", "1"]])
def test_the_routes_agree_on_a_balanced_panel(pictures, replicates):
    data = tvbo(pictures).query("Repeat in @replicates")
    # A session for each cell is a term that cannot be told from another, and goes.
    sessions = data.assign(Session=data["Product"] + data["Assessor"].astype(str))
    exact, mixed = fit(data, "Lightlevel"), fit(sessions, "Lightlevel", replication="Session")
    assert mixed.route == {"Lightlevel": "mixed"}
    for table in ("product_tests", "posthoc", "performance", "sigmas"):
        assert_allclose(mixed[table]["Lightlevel"], exact[table]["Lightlevel"], rtol=1e-5, atol=1e-12)
    for method in ("MAM", "naive", "two-way"):
        assert_allclose(mixed.confint(method=method), exact.confint(method=method), atol=1e-5)
    assert_allclose(mixed.emmeans().iloc[:, :5], exact.emmeans().iloc[:, :5], rtol=1e-5)
    assert_allclose(mixed.residuals, exact.residuals, atol=1e-5)


@given(seeds, st.sampled_from([-3.0, 1e-100, 1e100]))
def test_units_origin_and_order_do_not_matter(seed, unit):
    data = with_gaps(seed)
    plain, other = fit(data), fit(data.assign(y=(data["y"] + 1e4) * unit)[::-1])
    assert_allclose(other.anova["y"].iloc[:, 2:], plain.anova["y"].iloc[:, 2:], rtol=1e-4)
    assert_allclose(np.sort(other.confint() / unit), np.sort(plain.confint()), atol=1e-5)


@given(seeds)
def test_an_interval_excludes_zero_where_the_post_hoc_test_rejects(seed):
    m = fit(with_gaps(seed))
    if m.product_tests["y"].loc["joint", "F"] > 1:
        limits, rejects = m.confint(), m.posthoc["y"]["Pval"] < 0.05
        assert (((limits["lower"] > 0) | (limits["upper"] < 0)) == rejects).all()


def test_tests_and_intervals_keep_their_level_with_lost_scores():
    figures = incomplete_panels(nsim=100, lost=0.3)
    assert figures["level of the post hoc test"] == pytest.approx(0.05, abs=0.05)
    assert figures["coverage, MAM"] == pytest.approx(0.95, abs=0.05)
    assert figures["coverage, naive"] < 0.85


def test_factorial_products_are_split_on_the_mixed_route_or_on_request():
    def rows(data, **options):
        return list(mam("Depth", FACTORS, "Assessor", data, **options).anova["Depth"].index)

    split = ["TVset", "Picture", "TVset:Picture", "Scaling"]
    assert rows(LOST) == rows(TV, factorial=True) == rows(TV, replication="Repeat") == split
    assert rows(LOST, factorial=False) == ["Product", "Scaling"]
    assert rows(TV) == ["Assessor", "Product", "Scaling", "Disagreement", "Error"]


def test_reduce_keeps_the_assessors_and_their_interaction_with_the_products():
    noise = LOST.assign(y=np.random.default_rng(3).normal(size=len(LOST)))
    m = mam("y", FACTORS, "Assessor", noise, replication="Repeat", reduce=True)
    left = m.ranova()["y"]["Pr(>Chisq)"].iloc[1:]
    assert list(left.index[left > 0.1]) == ["(1 | Assessor)", "(1 | TVset:Picture:Assessor)"]
    assert "Random terms dropped: " in str(m)


def test_conditional_falls_back_on_the_two_way_model():
    m = fit(LOST, "Depth", alpha_conditional=0.2)
    two_way = lmer("Depth ~ Product + (1|Assessor) + (1|Product:Assessor)", LOST)
    assert_allclose(m.anova["Depth"].loc["Product"], anova(two_way).loc["Product"], rtol=1e-3)
    assert_allclose(m.confint(), pairwise(two_way)[["estimate", "lower", "upper"]], atol=1e-4)


def test_adjusted_gives_a_reversed_assessor_the_panels_slope():
    data = with_means(with_gaps(2, slopes=[-1, 1, 2, 1.5, 2, 0.5]))
    spread = data.groupby("Assessor")["x"].var(ddof=0) * data.groupby("Assessor").size()
    own = pd.get_dummies(data["Assessor"]).mul(data["x"], axis=0)
    slopes = (own[list("2345")] - np.outer(own["1"], spread[list("2345")] / spread["1"])).to_numpy()
    model = lmer("y ~ Product + Z + (1|Assessor) + (1|Product:Assessor)", {**data, "Z": slopes})
    m = fit(data, adjusted=True)
    assert_allclose(m.anova["y"][["DF", "F"]], anova(model, type=1)[["NumDF", "F value"]], rtol=1e-4)
    assert_allclose(m.confint(), fit(data).confint())


def test_mumm_intervals_have_the_routes_random_terms():
    data = LOST[LOST["Picture"] == "1"]
    random = "(1|Assessor) + (1|Product:Assessor) + (1|Repeat) + (1|Assessor:Repeat) + (1|Product:Repeat)"
    expected = mumm(f"Cutting ~ Product + {random} + mp(Assessor, Product)", data).pairwise()
    assert_allclose(fit(data, "Cutting", replication="Repeat").confint(method="mumm"), expected, atol=1e-3)


@pytest.mark.parametrize("data", [TV, LOST], ids=["balanced", "mixed"])
def test_pairwise_and_emmeans(data):
    m = mam("Cutting", FACTORS, "Assessor", data)
    plain, holm, tukey = (pairwise(m, adjust=adjust) for adjust in ("none", "holm", "tukey"))
    assert_allclose(plain[["estimate", "SE", "pvalue"]], m.posthoc["Cutting"], rtol=1e-8)
    assert_allclose(plain[["estimate", "lower", "upper"]], m.confint(), atol=1e-8)
    assert_allclose(holm["pvalue"], p_adjust(plain["pvalue"], "holm"))
    assert (tukey["lower"] < plain["lower"]).all()
    assert (((tukey["lower"] > 0) | (tukey["upper"] < 0)) == (tukey["pvalue"] < 0.05)).all()
    means, sets = m.emmeans()["emmean"].to_numpy().reshape(3, 4), pairwise(m, term="TVset")
    assert_allclose(m.emmeans("TVset")["emmean"], means.mean(axis=1))
    assert_allclose(m.emmeans("TVset", by="Picture")["emmean"], means.T.ravel())
    assert_allclose(sets["estimate"], (means[[0, 0, 1]] - means[[1, 2, 2]]).mean(axis=1))
    assert (((sets["lower"] > 0) | (sets["upper"] < 0)) == (sets["pvalue"] < 0.05)).all()


def test_a_mean_over_a_missing_product_is_not_estimated():
    m = mam("Cutting", FACTORS, "Assessor", LOST[LOST["Product"] != "TV1:2"])
    assert m.pairwise(term="TVset")["lower"].isna().tolist() == [True, True, False]


def test_assessors_with_few_scores_and_groups_without_a_common_product():
    data = with_gaps(4, (8, 6, 2), 0.0)
    apart = data[(data["Assessor"] < "4") == (data["Product"] < "3")]
    lone = pd.concat([apart, pd.DataFrame({"Assessor": ["9"], "Product": ["0"], "y": [3.0]})])
    for panel in (apart, lone):
        m = fit(panel)
        assert np.isfinite(m.confint()).all(axis=None)
        assert m.performance["y"]["level"].isna().all()
    assert np.isnan(m.performance["y"].loc["9", "scaling"])
    assert_allclose(fit(apart).coef()["y"], apart.groupby("Product")["y"].mean(), atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: 3.0, "same mean"),
        (lambda d: d["Product"].astype(float), "no disagreement"),
        (lambda d: d.groupby(["Assessor", "Product"])["y"].transform("first"), "identical"),
    ],
)
def test_degenerate_panels_warn(change, message):
    data = with_gaps(1)
    with pytest.warns(MultanovaWarning, match=message):
        m = fit(data.assign(y=change(data)))
    assert m.anova["y"]["F"].isna().all() == (message != "identical")
    assert "Mixed route" in str(m)
    assert m.confint().shape == (10, 3)


def test_a_pilot_with_lost_scores_plans_a_panel():
    model = PanelModel.from_fit(fit(LOST, "Cutting"))
    assert (model.n_assessors, model.n_replicates) == (8, 2)
    with pytest.raises(InputError, match=r"\(1\|Repeat\)"):
        PanelModel.from_fit(fit(LOST, "Cutting", replication="Repeat"))


def test_the_variance_of_the_slopes_is_recovered():
    model = PanelModel([1, 3, 4, 7, 9], sigma=1, sigma_scaling=0.4, n_assessors=200, n_replicates=2)
    assert fit(model.simulate(rng=1).sample(frac=0.7, random_state=1)).sigmas["y"][
        "Scaling"
    ] == pytest.approx(0.4, abs=0.07)


def test_a_stored_fit_names_no_private_class():
    m = mam(["Cutting", "Depth"], FACTORS, "Assessor", LOST, replication="Repeat", reduce=True)
    stored = pickle.dumps(m)
    assert b"mummpy." not in stored.replace(b"mummpy.mam", b"")
    assert str(pickle.loads(stored)) == str(m)
    assert pickle.loads(stored).augment().equals(m.augment())


@pytest.mark.parametrize("step", ["hstack", "linalg.inv", "linalg.solve", "einsum", "linalg.eigh"])
def test_ctrl_c_does_not_wait_for_any_long_step_of_a_large_panel(step, monkeypatch):
    """A lock stands for one long call, which no signal cuts short. Every panel counts as large here."""
    long_call, usual, ended = threading.Lock(), operator.attrgetter(step)(np), []

    def slow(*arguments, **options):
        assert threading.current_thread() is not threading.main_thread()
        _thread.interrupt_main()
        with long_call:
            ended.append(step)
        return usual(*arguments, **options)

    monkeypatch.setattr(_factorisations, "_BRIEF_WORK", 0)
    monkeypatch.setattr(f"numpy.{step}", slow)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with long_call:
            with pytest.raises(KeyboardInterrupt):
                mam("Cutting", FACTORS, "Assessor", LOST).summary()
            assert not ended
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("data", [TV, LOST, LOST[(LOST["TVset"] != "TV2") | (LOST["Picture"] != "1")]])
def test_pairs_within_a_factor_are_those_of_the_products(data):
    fit = mam("Cutting", FACTORS, "Assessor", data)
    table = pairwise(fit, term="TVset", by="Picture")
    assert len(table) == 12
    assert_allclose(pairwise(fit, term="~ TVset | Picture"), table)
    within = table.loc[("TV1 - TV3", "2"), ["estimate", "lower", "upper"]]
    assert_allclose(within, fit.confint().loc["TV1:2 - TV3:2"], rtol=1e-6)
