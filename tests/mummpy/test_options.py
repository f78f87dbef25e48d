"""REML, dispformula, prior_df, marginal and several mp() terms, against the dense likelihood."""

import functools
import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.studies.mumm import coverage
from multanova.datasets import load_TVbo
from multanova.errors import ConvergenceWarning, FormulaError, InputError, MultanovaWarning
from mummpy import confint, mumm, pairwise, ranef, simulate
from r_parity.cases import _mumm as real
from tests.mummpy.dense import differences
from tests.mummpy.dense_options import DenseOptions
from tests.mummpy.designs import MODEL, panel

TV, CUT_OFF = load_TVbo(), stats.chi2.ppf(0.95, 1)
BASE = "y ~ Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)"
ONE_SLOPE = "y ~ A * B + (1|Assessor) + (1|Assessor:A:B) + mp(Assessor, A)"
TWO_SLOPES = f"{ONE_SLOPE} + mp(Assessor, B)"
INTERACTION = "Cutting ~ TVset * Picture + (1|Assessor) + mp(Assessor, TVset)"


def factorial(seed=0, n_assessors=6, lost=0.1):
    """Simulated, with two slopes and an error SD for each assessor."""
    rng = np.random.default_rng(seed)
    assessor, a, b, _ = np.indices((n_assessors, 3, 2, 2)).reshape(4, -1)
    intercepts, first, second = rng.normal(size=(3, n_assessors))[:, assessor]
    y = 5 + intercepts + (1 + 0.5 * first) * 2 * (a - 1) + (1 + 0.4 * second) * 3 * (b - 0.5) + 0.5 * a * b
    y += rng.normal(0, 0.5, (n_assessors, 3, 2))[assessor, a, b] + rng.normal(0, 0.3 + 0.1 * (assessor % 6))
    factors = {"Assessor": assessor, "A": a, "B": b}
    data = pd.DataFrame(
        {"y": y, **{name: pd.Categorical(codes.astype(str)) for name, codes in factors.items()}}
    )
    return data[rng.uniform(size=len(y)) >= lost].reset_index(drop=True)


DATA = factorial()
NOISE = {
    "one": {},
    "each": {"dispformula": "~ Assessor"},
    "prior": {"dispformula": "~ Assessor", "prior_df": 3},
}
EVERY = list(itertools.product([1, 2], [False, True], NOISE))


def fit_and_twin(n_slopes, REML, noise, data=DATA):
    formula = TWO_SLOPES if n_slopes == 2 else ONE_SLOPE
    fit, prior = mumm(formula, data, REML=REML, marginal=True, **NOISE[noise]), (0.0, 1.0)
    if noise == "prior":
        prior = (3, mumm(formula, data, REML=REML, marginal=True).sigmas["Residual"])
    dispersion = None if noise == "one" else "Assessor"
    return fit, DenseOptions(data, ["A", "B"], ["A", "B"][:n_slopes], REML, dispersion, prior)


@pytest.mark.parametrize(("n_slopes", "REML", "noise"), EVERY)
def test_each_combination_ends_at_the_dense_minimum(n_slopes, REML, noise):
    fit, dense = fit_and_twin(n_slopes, REML, noise)
    assert fit.converged
    assert_allclose([fit.obj.fn(fit.par), dense.objective(dense.parameters_of(fit))[0]], fit.objective)
    assert_allclose(fit.objective, dense.minimum(dense.starts(4)), atol=1e-6, rtol=0)
    par = np.random.default_rng(0).normal(size=fit.df)
    assert_allclose(fit.obj.gr(par), differences(fit.obj.fn, par), rtol=1e-5, atol=1e-5)


@settings(max_examples=5)
@given(st.integers(0, 2**32), st.booleans())
def test_no_start_beats_two_slopes(seed, REML):
    fit, dense = fit_and_twin(2, REML, "prior", factorial(seed, 4, lost=0.05))
    assert fit.objective < dense.minimum(dense.starts(3)) + 1e-6


@pytest.mark.parametrize(
    ("formula", "attribute", "options", "objective"),
    [
        (BASE, "Colourbalance", {"REML": True}, 380.74489),
        (BASE, "Cutting", {"dispformula": "~ Assessor"}, 305.91448),
        (f"{INTERACTION} + (1|Assessor:TVset:Picture) + mp(Assessor, Picture)", "Cutting", {}, 330.06288),
    ],
)
def test_tvbo_has_the_objectives_of_a_dense_fit_in_r(formula, attribute, options, objective):
    assert_allclose(mumm(formula, real.tvbo(attribute), **options).objective, objective, atol=6e-6, rtol=0)


def held_quantity(dense, label):
    """The parameter as a function of the dense likelihood's."""

    def quantity(p):
        _, cell_sd, log_sigmas, root = dense.split(p)
        covariance, names = root @ root.T, ["Assessor", "mp Assessor:A", "mp Assessor:B"]
        if label.startswith("Correlation"):
            i, j = map(names.index, label.removeprefix("Correlation ").split(", "))
            return covariance[i, j] / np.sqrt(covariance[i, i] * covariance[j, j])
        if label in names:
            return np.sqrt(covariance.diagonal()[names.index(label)])
        return np.exp(log_sigmas[int(label[-1])]) if label.startswith("Residual") else cell_sd

    return quantity


@pytest.mark.parametrize("REML", [False, True])
def test_profile_limits_are_roots_of_the_dense_deviance(REML):
    fit, dense = fit_and_twin(2, REML, "prior")
    start, table = dense.parameters_of(fit), confint(fit)
    starts = [start + np.random.default_rng(0).normal(0, 0.05, len(start))]
    assert table.notna().all(axis=None)
    checked = table.iloc[6:].drop([f"Residual {k}" for k in range(1, 6)])
    limits = [
        (held_quantity(dense, label), limit, label) for label, row in checked.iterrows() for limit in row
    ]
    contrast = dense.centred[1][0] - dense.centred[1][1]
    limits += [
        (lambda p: contrast @ p[:6], limit, "B")
        for limit in pairwise(fit, term="B").iloc[0][["lower", "upper"]]
    ]
    for quantity, limit, label in limits:
        if limit not in (0, -1, 1, np.inf):
            deviance = 2 * (dense.minimum(starts, lambda p, q=quantity, at=limit: q(p) - at) - fit.objective)
            assert_allclose(deviance, CUT_OFF, atol=1e-3, err_msg=label)
    assert np.isfinite(checked.iloc[:5]).all(axis=None)


def test_standard_errors_and_random_effects_of_all_options_together():
    fit, dense = fit_and_twin(2, True, "each", factorial(1, 9))
    report, p = fit.sdreport, dense.parameters_of(fit)
    assert fit.boundary == ()
    means, *_, root = dense.split(p)
    z = np.linalg.solve(dense.covariance(p), dense.y - dense.X @ means)
    by_assessor = pd.DataFrame(dense.covariates(means) * z[:, None]).groupby(
        dense.data.Assessor, observed=True
    )
    assert_allclose(
        np.column_stack(list(ranef(fit).values())[1:]), by_assessor.sum() @ root @ root.T, atol=1e-8
    )

    def natural(p):
        labels = [*fit.sigmas.index[4:], *fit.sigmas.index[:4], *fit.est_cor.index]
        return np.array([held_quantity(dense, label)(p) for label in labels])

    # A rotation of the root changes nothing, so the Hessian is singular in three directions.
    covariance = np.linalg.pinv(differences(lambda at: dense.objective(at)[1], p), 1e-7, hermitian=True)
    jacobian = differences(natural, p)
    assert_allclose(report.value, natural(p))
    assert_allclose(report.cov, jacobian.T @ covariance @ jacobian, rtol=1e-3, atol=1e-6)
    assert_allclose(fit.vcov().iloc[0, 0], covariance[0, 0], rtol=1e-3)


def test_simulations_have_the_dense_covariance():
    fit, dense = fit_and_twin(2, False, "each")
    lower = np.linalg.cholesky(dense.covariance(dense.parameters_of(fit)))
    deviations = simulate(fit, 4000, rng=1).sub(fit.predict(re_form="~0"), axis=0)
    white = np.linalg.solve(lower, deviations)
    assert np.abs(white @ white.T / 4000 - np.eye(len(white))).max() < 5 * np.sqrt(2 / 4000)


def test_start_and_storage_keep_all_options():
    fit = fit_and_twin(2, True, "prior")[0]
    start = [*fit.par_fix, *fit.sigmas, *fit.est_cor]
    options = {"REML": True, "control": {"iter.max": 0}, **NOISE["prior"]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        assert_allclose(mumm(TWO_SLOPES, DATA, start=start, **options).objective, fit.objective)
    with pytest.raises(InputError, match="No covariance matrix"):
        mumm(TWO_SLOPES, DATA, start=[*start[:-3], 0.9, 0.9, -0.9], **options)
    twin = pickle.loads(pickle.dumps(fit))
    assert (str(twin), twin.obj.fn(), twin.logLik()) == (str(fit), fit.obj.fn(), fit.logLik())


def test_reml_intervals_of_the_disagreement_cover_more_often():
    shares = coverage(5, 50)
    assert shares["ML"] < 0.87 < shares["REML"]


class TestDispersion:
    def test_it_matters_on_every_attribute_of_tvbo(self):
        for attribute in TV.columns[4:]:
            fit = functools.partial(mumm, BASE, real.tvbo(attribute))
            assert stats.chi2.sf(2 * (fit().objective - fit(dispformula="~ Assessor").objective), 7) < 0.05

    def test_a_variance_that_runs_to_zero_names_its_level_and_the_prior(self):
        means = DATA.groupby(["Assessor", "A", "B"], observed=True).y.transform("mean")
        data = DATA.assign(y=DATA.y.where(DATA.Assessor != "4", means))
        with pytest.raises(InputError, match=r"variance of Assessor 4 runs to zero.*prior_df="):
            mumm(TWO_SLOPES, data, dispformula="~ Assessor")
        fit = mumm(TWO_SLOPES, data, dispformula="~ Assessor", prior_df=2)
        assert fit.sigmas.filter(like="Residual").idxmin() == "Residual 4"
        assert "prior of 2 df" in str(fit)
        assert fit.logLik() > -fit.objective

    def test_a_strong_prior_gives_the_common_variance(self):
        fit, common = mumm(TWO_SLOPES, DATA, dispformula="~ Assessor", prior_df=1e7), mumm(TWO_SLOPES, DATA)
        assert_allclose(fit.sigmas.filter(like="Residual"), common.sigmas["Residual"], rtol=1e-5)
        assert_allclose(fit.objective, common.objective, atol=1e-4)

    def test_a_factor_outside_the_formula_loses_its_missing_rows_and_unused_levels(self):
        data = panel(2).assign(Room=lambda d: d.Day.where(d.index != 5))
        fit = mumm(MODEL, data, dispformula="~ Room", subset="Day != 'D00'")
        rows = data[(data.Day != "D00") & data.Room.notna()]
        assert (fit.n_dropped, fit.sigmas.index[-2:].tolist()) == (
            data.Day[5] != "D00",
            ["Residual D01", "Residual D02"],
        )
        assert_allclose(fit.objective, mumm(MODEL, rows, dispformula="~ 0 + Day").objective)

    def test_an_interaction_and_a_constant(self):
        assert mumm(TWO_SLOPES, DATA, dispformula="~ A * B").sigmas.index[-1] == "Residual 2:1"
        assert mumm(TWO_SLOPES, DATA, dispformula="~ 1").objective == mumm(TWO_SLOPES, DATA).objective

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"dispformula": "~ Assessor + Day"}, "Write '~ Assessor:Day'"),
            ({"dispformula": "y ~ Day"}, "no response"),
            ({"dispformula": "~ x"}, r"factor\(x\)"),
            ({"prior_df": 4}, "with dispformula"),
            ({"dispformula": "~ Day", "prior_df": 0}, "positive"),
            ({"dispformula": "~ Day", "prior_df": np.inf}, "positive"),
            ({"REML": "yes"}, "REML"),
            ({"marginal": "yes"}, "marginal"),
        ],
    )
    def test_bad_options(self, options, message):
        with pytest.raises((InputError, FormulaError), match=message):
            mumm(MODEL, panel(), **options)


class TestMarginal:
    @staticmethod
    def tables():
        for order in ("1234", "2134", "3124", "4123"):
            yield TV.assign(Picture=TV.Picture.cat.reorder_categories(list(order)))

    def test_the_reference_level_changes_the_fit_of_r_with_a_warning(self):
        with pytest.warns(MultanovaWarning, match=r"reference level of Picture.*marginal=True"):
            objectives = [mumm(INTERACTION, table).objective for table in self.tables()]
        assert len(set(np.round(objectives, 3))) == 4
        assert mumm(INTERACTION, TV, marginal=False).objective == objectives[0]

    def test_no_order_or_coding_changes_the_marginal_fit(self):
        objectives = [mumm(INTERACTION, table, marginal=True).objective for table in self.tables()]
        objectives.append(mumm(INTERACTION, TV, contrasts="contr.sum").objective)
        assert_allclose(objectives, 333.41269, atol=6e-6, rtol=0)

    def test_a_covariate_counts_at_its_mean(self):
        data, formula = panel(1, lost=0.1), "y ~ Product * x + (1|Assessor) + mp(Assessor, Product)"
        centred = mumm(formula, data.assign(x=data.x - data.x.mean()))
        assert_allclose(mumm(formula, data.assign(x=data.x + 9), marginal=True).objective, centred.objective)

    def test_an_empty_cell_leaves_no_marginal_effect(self):
        with pytest.raises(InputError, match="cannot be estimated"):
            mumm(INTERACTION, TV, subset="TVset != 'TV2' | Picture != 3", marginal=True)


class TestSeveralTerms:
    def test_their_order_changes_nothing(self):
        fit = mumm(TWO_SLOPES, DATA)
        swapped = mumm(TWO_SLOPES.replace("mp(Assessor, A) + ", "") + " + mp(Assessor, A)", DATA)
        assert_allclose(swapped.sigmas[fit.sigmas.index], fit.sigmas, atol=1e-5)
        assert_allclose(confint(swapped, "mp Assessor:A"), confint(fit, "mp Assessor:A"), atol=1e-5)

    def test_without_correlations_they_are_independent(self):
        fit, dense = mumm(TWO_SLOPES, DATA, cor=False), fit_and_twin(2, False, "one")[1]
        assert fit.df == mumm(TWO_SLOPES, DATA).df - 3
        assert_allclose(dense.objective(dense.parameters_of(fit))[0], fit.objective)
        assert confint(fit).notna().all(axis=None)

    def test_a_term_on_the_interaction_scales_what_the_main_effects_leave(self):
        fit, dense = (
            mumm(f"{TWO_SLOPES} + mp(Assessor, A:B)", DATA),
            DenseOptions(DATA, ["A", "B"], ["A", "B", "A:B"]),
        )
        dense.centred[2] -= dense.centred[0] + dense.centred[1]
        assert_allclose(dense.objective(dense.parameters_of(fit))[0], fit.objective)
        assert fit.objective < dense.minimum(dense.starts(3)) + 1e-6

    def test_a_singular_covariance_and_a_runaway_slope_are_reported(self):
        effects = DATA.groupby("B", observed=True).y.transform("mean")
        assert "mp Assessor:B runs away" in str(mumm(TWO_SLOPES, DATA.assign(y=DATA.y - effects)))
        assert "runs away" not in str(mumm(TWO_SLOPES, DATA))
        singular = mumm(TWO_SLOPES, DATA, subset="Assessor %in% 0:2")
        assert "is singular" in str(singular)
        p = DenseOptions(DATA, ["A", "B"], ["A", "B"]).parameters_of(singular)
        assert np.linalg.matrix_rank(p[-9:].reshape(3, 3), 1e-6) < 3
        assert singular.sdreport.pdHess

    def test_they_must_share_their_group(self):
        with pytest.raises(FormulaError, match="one group"):
            mumm("y ~ Product + Day + mp(Assessor, Product) + mp(Repeat, Day)", panel())


def test_subset_and_exclude():
    data = panel(2).assign(y=lambda d: d.y.where(d.index != 3))
    fit = mumm(MODEL, data, subset="Assessor != 'A05'", na_action="na.exclude")
    assert_allclose(fit.objective, mumm(MODEL, data[data.Assessor != "A05"].dropna()).objective)
    assert fit.residuals().isna().tolist() == (np.arange(40) == 3).tolist()
    assert (fit.n_dropped, len(ranef(fit)["Assessor"])) == (1, 5)


def test_reml_refuses_effects_that_only_the_slopes_identify():
    with pytest.raises(InputError, match="REML=False"):
        mumm(f"{BASE} + TVset", real.tvbo(), REML=True)
