"""`mumm` against the dense likelihood: its value, its gradient, its optimum and the fields of the result."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from multanova.errors import ConvergenceWarning, MultanovaWarning
from multanova.rbase import interaction
from mummpy import confint, fitted, lmer, mumm, ranef, simulate, summary
from r_parity.cases import _mumm as real
from tests.mummpy.dense import Dense, differences, natural_of
from tests.mummpy.designs import MODEL, MODELS, panel

DATA = panel(2, lost=0.15)
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@every_model
def test_objective_function_and_gradient(model):
    fit, dense = model.fit(DATA), model.dense(DATA)
    par = np.random.default_rng(0).normal(size=fit.df)
    assert_allclose(fit.obj.fn(par), dense.objective(dense.natural(par)), rtol=1e-10)
    assert_allclose(fit.obj.gr(par), differences(fit.obj.fn, par), rtol=1e-6, atol=1e-5)
    assert_allclose([fit.obj.fn(fit.par), fit.obj.fn(), dense.objective(natural_of(fit))], fit.objective)
    assert_allclose(fit.obj.gr(fit.par), 0, atol=1e-3)


@every_model
def test_no_start_finds_a_better_dense_optimum(model):
    fit, rng = model.fit(DATA), np.random.default_rng(0)
    starts = natural_of(fit) + rng.uniform(0, 0.5, (2, fit.df))
    starts[:, -1] = 0.5
    assert fit.convergence == 0
    assert_allclose(fit.objective, model.dense(DATA).minimum(starts), atol=1e-6, rtol=0)


@every_model
def test_random_effects_and_fitted_values(model):
    fit, dense = model.fit(DATA), model.dense(DATA)
    natural = natural_of(fit)
    modes = dense.modes(natural)
    assert list(ranef(fit)) == [*model.random, "mp Assessor:Product"]
    assert_allclose(fit.par_rand, modes, atol=1e-9)
    assert_allclose(fitted(fit), dense.mean(natural) + dense.random_effects(natural)[0] @ modes)
    assert fit.nlevels_par_rand.tolist() == [len(values) for values in ranef(fit).values()]


def test_standard_errors_are_those_of_the_dense_hessian():
    data = panel(3, (10, 4, 2), lost=0.1)
    fit, dense = mumm(MODEL, data), MODELS["usual"].dense(data)
    par, report = fit.par.to_numpy(), fit.sdreport

    def gradient(par):
        return differences(lambda at: dense.objective(dense.natural(at)), par, 1e-3)

    covariance = np.linalg.inv(differences(gradient, par, 1e-3))
    assert report.pdHess
    assert_allclose(report.cov_fixed, covariance, rtol=1e-3, atol=1e-5)
    assert_allclose(fit.vcov(), covariance[:4, :4], rtol=1e-3)
    jacobian = differences(dense.natural, par)
    natural_errors = np.sqrt(np.diag(jacobian.T @ covariance @ jacobian))
    assert_allclose(report.sd, natural_errors[[7, 4, 5, 6, 8]], rtol=1e-3)

    (Z, G), V = dense.random_effects(dense.natural(par)), dense.covariance(dense.natural(par))
    passed_on = differences(lambda at: dense.modes(dense.natural(at)), par)
    errors = G - G @ Z.T @ np.linalg.solve(V, Z @ G) + passed_on.T @ covariance @ passed_on
    assert_allclose(report.diag_cov_random, np.diag(errors), rtol=1e-3)
    assert len(report.summary()) == fit.df + len(fit.par_rand) + 5


def test_an_interaction_as_the_factor_or_the_group():
    data = DATA.assign(
        Both=interaction(DATA.Product, DATA.Repeat), Session=interaction(DATA.Assessor, DATA.Repeat)
    )
    for crossed, plain in [
        (
            "y ~ Product * Repeat + Product:Repeat + (1|Assessor) + mp(Assessor, Product:Repeat)",
            "y ~ Both + (1|Assessor) + mp(Assessor, Both)",
        ),
        (
            "y ~ Product + (1|Assessor:Repeat) + mp(Assessor:Repeat, Product)",
            "y ~ Product + (1|Session) + mp(Session, Product)",
        ),
    ]:
        fit, expected = mumm(crossed, data), mumm(plain, data)
        assert_allclose(fit.objective, expected.objective)
        assert_allclose(fit.sigmas, expected.sigmas, atol=1e-5)


def test_no_replicates():
    data = panel(4, (8, 5, 1))
    fit = MODELS["no disagreement"].fit(data)
    assert_allclose(fit.objective, MODELS["no disagreement"].dense(data).objective(natural_of(fit)))
    with pytest.warns(MultanovaWarning, match="only the sum of its variance"):
        confounded = mumm(MODEL, data)
    assert_allclose(confounded.objective, fit.objective)
    assert_allclose(np.hypot(*confounded.sigmas.iloc[[0, -1]]), fit.sigmas["Residual"], rtol=1e-5)


def test_a_small_slope_is_not_lost_to_a_perfect_correlation():
    data = panel(2**32 - 1, (4, 3, 2), 0.1, 0.5)
    start = np.array([*data.groupby("Product", observed=True).y.mean(), 0.1, 0.7, 0.1, 0.4, 0])
    assert_allclose(
        mumm(MODEL, data).objective, MODELS["usual"].dense(data).minimum([start]), atol=1e-6, rtol=0
    )


def test_cocksfoot_has_piephos_variances(outside):
    data = real.trial(outside("piepho.cocksfoot.txt").name)
    fit = mumm("y ~ -1 + gen + (1|year) + mp(year, gen)", data)
    assert_allclose(fit.sigmas**2, [17.703, 0.029442, 0.49025], rtol=1e-3)


class TestBoundary:
    def test_a_zero_variance_is_exact_and_reported(self):
        fit = mumm(real.MODEL, real.tvbo())
        assert fit.sigmas["Product:Assessor"] == 0
        assert (fit.boundary, fit.convergence) == (("Product:Assessor",), 0)
        assert "Boundary (singular) fit: Product:Assessor" in str(fit)
        assert np.isfinite(fit.par).all()
        assert np.isnan(fit.sdreport.sd).tolist() == [False, True, False, False, False]

    @pytest.mark.parametrize("sign", [1, -1])
    def test_a_perfect_correlation(self, sign):
        data = panel(0, (8, 5, 2))
        level, effect = data.Assessor.cat.codes - 3.5, data.Product.cat.codes - 2.0
        noise = data.x - data.groupby(["Assessor", "Product"], observed=True).x.transform("mean")
        fit = MODELS["no disagreement"].fit(data.assign(y=level + (1 + sign * 0.2 * level) * effect + noise))
        assert fit.est_cor.item() == sign
        assert fit.boundary == ("Correlation",)

    def test_no_effect_on_average_gives_an_infinite_slope(self):
        data = panel(0, (8, 5, 2))
        slope, effect = data.Assessor.cat.codes - 3.5, data.Product.cat.codes - 2.0
        noise = data.x - data.groupby(["Assessor", "Product"], observed=True).x.transform("mean")
        fit = MODELS["no random term"].fit(data.assign(y=slope * effect + noise))
        assert fit.boundary == ("mp Assessor:Product",)
        assert_allclose(fit.par_fix, 0, atol=1e-5)
        assert_allclose(fitted(fit), slope * effect, atol=0.1)

    @pytest.mark.parametrize(("seed", "boundary"), [(1, ()), (10, ("Residual",))])
    def test_two_rows_for_each_group(self, seed, boundary):
        """The groups' lines fit such data exactly, which may or may not be the optimum."""
        data = (
            panel(seed, (14, 4, 1))
            .sample(frac=1, random_state=seed)
            .groupby("Assessor", observed=True)
            .head(2)
        )
        fit, dense = MODELS["no disagreement"].fit(data), MODELS["no disagreement"].dense(data)
        assert fit.boundary == boundary
        assert fit.objective < dense.minimum([np.array([3, 4, 6, 7, 1, 0.5, 0.5, 0])]) + 1e-6
        assert confint(fit).notna().all(axis=None)

    def test_an_interior_fit_is_not_one(self):
        fit = mumm(MODEL, panel(3, (10, 4, 2)))
        assert fit.boundary == ()
        assert "Boundary" not in str(fit)


class TestStartAndControl:
    @pytest.mark.parametrize(
        ("control", "message"),
        [
            ({"iter.max": 1}, "iteration limit"),
            ({"iter_max": 1}, "iteration limit"),
            ({"eval.max": 2}, "evaluation limit"),
        ],
    )
    def test_a_limit_that_is_reached_warns(self, control, message):
        with pytest.warns(ConvergenceWarning, match=message):
            fit = mumm(MODEL, DATA, control=control)
        assert fit.convergence == 1
        assert message in fit.convmessage
        assert "did not converge" in str(fit)
        assert fit.objective > mumm(MODEL, DATA).objective
        with pytest.warns(ConvergenceWarning, match="not to be trusted"):
            confint(fit, "Residual")

    def test_start_is_on_the_natural_scale(self):
        start = [3, 4, 6, 7, 0.5, 1.1, 0.4, 0.6, -0.3]
        with pytest.warns(ConvergenceWarning):
            fit = mumm(MODEL, DATA, start=start, control={"iter.max": 0})
        assert_allclose(natural_of(fit), start)
        assert_allclose(fit.obj.par, fit.par)
        assert_allclose(fit.objective, MODELS["usual"].dense(DATA).objective(np.array(start)))

    @pytest.mark.parametrize("start", [[0, 0, 0, 0, 1, 1, 1, 1, 0], [9, -9, 9, 1e3, 0, 0, 0, 1e-3, 1]])
    def test_a_poor_start_does_no_harm(self, start):
        assert_allclose(mumm(MODEL, DATA, start=start).objective, mumm(MODEL, DATA).objective)

    def test_other_controls_of_nlminb_are_accepted(self):
        control = {"trace": 0, "x.tol": 1e-9, "rel.tol": 1e-10, "iter.max": 1e4, "step.min": 1}
        assert_allclose(mumm(MODEL, DATA, control=control).objective, mumm(MODEL, DATA).objective)

    def test_an_exact_fit_warns(self):
        data = DATA.assign(y=(1.0 + DATA.Assessor.cat.codes) * DATA.Product.cat.codes)
        with pytest.warns(ConvergenceWarning, match="fits these data exactly"):
            MODELS["no disagreement"].fit(data)


class TestAnInterceptThatDwarfsTheResidual:
    @staticmethod
    def fit(name, ratio):
        data, shifts = panel(6), np.random.default_rng(105).normal(size=6)
        return MODELS[name].fit(data.assign(y=data.y + ratio * shifts[data.Assessor.cat.codes]))

    @pytest.mark.parametrize("name", ["usual", "crossed"])
    @pytest.mark.parametrize("ratio", [1e4, 1e5])
    def test_slight_rounding_is_no_failure(self, name, ratio):
        """In the limit, stretching the intercepts adds the log of the stretch for each assessor."""
        fit, milder = self.fit(name, ratio), self.fit(name, 1e3)
        assert fit.convergence == 0
        assert_allclose(fit.objective, milder.objective + 6 * np.log(ratio / 1e3), atol=2e-3)
        assert_allclose(fit.sigmas.iloc[-2:], milder.sigmas.iloc[-2:], rtol=2e-3)

    def test_rounding_that_hides_the_optimum_warns(self):
        with pytest.warns(ConvergenceWarning, match="make that term fixed"):
            self.fit("usual", 1e7)


def test_memory_grows_with_the_rows_alone():
    """Dense, rows by assessors alone would take 190 MB, and rows by rows 4.6 GB."""
    formula, small, data = f"{MODEL} + (1|Day)", panel(0, (8, 4, 3)), panel(0, (1000, 8, 3))

    def use(data):
        fit, null = mumm(formula, data), lmer("y ~ Product + (1|Assessor) + (1|Day)", data)
        return (
            summary(fit),
            ranef(fit),
            simulate(fit),
            fit.predict(data),
            confint(fit, "ProductP00"),
            null.anova(),
        )

    use(small)
    tracemalloc.start()
    try:
        use(data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1000 * len(data)


def test_fields_are_labelled_as_in_r():
    fit = mumm("y ~ Product + x + (1|Assessor) + mp(Assessor, Product)", DATA)
    assert fit.par_fix.index.tolist() == ["(Intercept)", "x", "ProductP01", "ProductP02", "ProductP03"]
    assert fit["sigmas"].index.tolist() == ["Assessor", "mp Assessor:Product", "Residual"]
    assert (fit.nobs, fit.df, fit.convmessage) == (len(DATA), 9, "relative convergence (4)")
    assert fit.evaluations["function"] > fit.iterations > 0
    assert fit.call == "mumm(formula = y ~ Product + x + (1 | Assessor) + mp(Assessor, Product), data = DATA)"
    pd.testing.assert_frame_equal(
        fit.data, DATA[["y", "Product", "x", "Assessor"]], check_categorical=False, check_dtype=False
    )
    assert_allclose(
        Dense.of(DATA, ["x"], ["Assessor"], "Assessor", "Product").natural(fit.par)[5:], natural_of(fit)[5:]
    )
