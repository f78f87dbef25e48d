"""mumm's fits: the objective at fixed parameters, the optimum, and the fields of the result."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from multanova.datasets import load_TVbo
from multanova.rbase import lm
from mummpy import lmer, lrt, mumm, ranef
from r_parity import Case
from r_parity import tolerances as tol
from r_parity._own_data import MUMM_TWO_SIDED
from r_parity.cases._mumm import MODEL, glucose, help_page_data, trial, tvbo, unbalanced

# R's own standard errors are NaN for many boundary fits, so the units are those of a balanced design.
FIT = """
fit <- mumm({formula}, d, cor = {cor})
at <- sin(seq_along(fit$par)) / 2
sigma <- fit$sigmas[["Residual"]]; groups <- fit$nlevels_par_rand[[length(fit$nlevels_par_rand)]]
list(objective = fit$objective, fn = as.vector(fit$obj$fn(at)), gr = as.vector(fit$obj$gr(at)),
     df = fit$df, nobs = fit$nobs, par_names = names(fit$par), nlevels = unlist(fit$nlevels_par_rand),
     par_fix = fit$par_fix, fixed_error = sd(d$y) / sqrt(groups), variances = fit$sigmas^2,
     variance_error = (fit$sigmas^2 + ifelse(grepl("^mp ", names(fit$sigmas)), 1, sigma^2) / 8) / 2)
"""
TWO_SIDED = replace(
    MUMM_TWO_SIDED,
    our_parameters=lambda result: MUMM_TWO_SIDED.our_parameters(result["fit"]),
    our_objective=lambda result, par, **_: result["fit"].obj.fn(par),
)


def same_optimum(ours, theirs):
    """A gap in the objective of g leaves the estimates sqrt(2 g) standard errors apart."""
    return bool(theirs("objective") - ours("objective") < 5e-7)


def our_fit(formula, cor, d):
    fit = mumm(formula, d, cor, marginal=False)
    at = np.sin(np.arange(1, fit.df + 1)) / 2
    fields = {name: fit[name] for name in ("objective", "df", "nobs", "par_fix")}
    return fields | {
        "fit": fit,
        "fn": fit.obj.fn(at),
        "gr": fit.obj.gr(at),
        "par_names": list(fit.par.index),
        "nlevels": fit.nlevels_par_rand,
        "variances": fit.sigmas**2,
    }


def fit_case(name, formula, data, cor=True):
    return Case(
        name,
        packages=["mumm"],
        data=lambda: {"d": data()},
        r=FIT.format(formula=formula, cor=str(cor).upper()),
        python=partial(our_fit, formula, cor),
        fields={
            "objective": tol.OBJECTIVE,
            **dict.fromkeys(["fn", "gr"], tol.CLOSED_FORM),
            **dict.fromkeys(["df", "nobs", "par_names", "nlevels"], tol.EXACT),
            "par_fix": tol.ESTIMATE.per("fixed_error").when(same_optimum),
            "variances": tol.ESTIMATE.per("variance_error").when(same_optimum),
        },
        two_sided=TWO_SIDED,
    )


def first_replicate():
    return tvbo("Colourbalance").query("Repeat == '0'")


BASE = "y ~ Product + (1|Assessor) + mp(Assessor, Product)"
VARIANTS = {
    "an intercept": MODEL.replace("-1", "1"),
    "a crossed term": f"{MODEL} + (1|Repeat)",
    "nested and crossed terms": f"{MODEL} + (1|Assessor:Repeat) + (1|Repeat) + (1|TVset:Repeat)",
    "terms with equally many levels": f"{BASE} + (1|Repeat:Picture) + (1|Assessor:TVset)",
    "a covariate and a fixed block": "y ~ x + Product + Repeat + (1|Assessor) + mp(Assessor, Product)",
    "the factor in an interaction": "y ~ TVset * Picture + (1|Assessor) + mp(Assessor, Picture)",
    "a factor that only mp() identifies": f"{BASE} + TVset",
    "no matching intercept": "y ~ Product + (1|Assessor:Product) + mp(Assessor, Product)",
    "no random term": "y ~ -1 + Repeat + Product + mp(Assessor, Product)",
    "a fixed group": "y ~ Assessor + Product + mp(Assessor, Product)",
}
REPORT = """
fit <- mumm({formula}, d); report <- fit$sdreport; errors <- summary(report)[, 2]
list(par = fit$par, par_error = sqrt(diag(report$cov.fixed)), est_cor = fit$est_cor, cor_error = report$sd[5],
     estimates = summary(report)[, 1], errors = errors, correlations = cov2cor(report$cov.fixed), one = 1,
     pdHess = report$pdHess, ranef = ranef(fit), par_rand = fit$par_rand, random_error = min(errors[-(1:20)]),
     printed = sub("mixel", "mixed", gsub("(\\\\.[0-9]{{2}})[0-9]+", "\\\\1", capture.output(print(fit)))))
"""


def our_report(formula, d):
    fit = mumm(formula, d)
    summary, covariance = fit.sdreport.summary(), fit.sdreport.cov_fixed
    errors = np.sqrt(np.diag(covariance))
    return {
        **{name: fit[name] for name in ("par", "est_cor", "par_rand")},
        "estimates": summary["Estimate"],
        "errors": summary["Std. Error"],
        "correlations": covariance / np.outer(errors, errors),
        "pdHess": fit.sdreport.pdHess,
        "ranef": ranef(fit),
        "printed": re.sub(r"(\.[0-9]{2})[0-9]+", r"\1", str(fit)).splitlines(),
    }


def report_case(name, formula, data):
    return Case(
        name,
        packages=["mumm"],
        data=lambda: {"d": data()},
        r=REPORT.format(formula=formula),
        python=partial(our_report, formula),
        fields={
            "par": tol.ESTIMATE.per("par_error"),
            "est_cor": tol.ESTIMATE.per("cor_error"),
            **dict.fromkeys(["estimates", "errors"], tol.ESTIMATE.per("errors")),
            "correlations": tol.ESTIMATE.per("one"),
            **dict.fromkeys(["ranef", "par_rand"], tol.ESTIMATE.per("random_error")),
            **dict.fromkeys(["pdHess", "printed"], tol.EXACT),
        },
    )


def lrt_case(name, r_null, null):
    return Case(
        f"lrt against {name}",
        packages=["lme4", "mumm"],
        data=lambda: {"d": tvbo("Colourbalance")},
        r=f"table <- lrt(mumm({MODEL}, d), {r_null}); "
        "list(table = table, unit = pmax(abs(table), 1e-9) / 100)",
        python=lambda d: {"table": lrt(mumm(MODEL, d), null(d))},
        fields={"table": tol.ESTIMATE.per("unit")},
    )


ADDITIVE = "y ~ Product + (1|Assessor) + (1|Product:Assessor)"
HELP_MODEL = "y ~ 1 + Product + (1|Assessor) + (1|Assessor:Product) + mp(Assessor, Product)"
CASES = [
    *(fit_case(f"TVbo {name}", MODEL, partial(tvbo, name)) for name in load_TVbo().columns[4:]),
    *(fit_case(name, formula, unbalanced) for name, formula in VARIANTS.items()),
    fit_case("no correlation", MODEL, unbalanced, cor=False),
    fit_case("no replicates", BASE, first_replicate),
    fit_case("glucose", "y ~ item + (1|type) + mp(type, item)", glucose),
    fit_case("cocksfoot", "y ~ -1 + gen + (1|year) + mp(year, gen)", partial(trial, "piepho.cocksfoot.txt")),
    fit_case("digby", "y ~ env + (1|gen) + mp(gen, env)", partial(trial, "digby.jointregression.txt")),
    fit_case(
        "digby by genotype", "y ~ gen + (1|env) + mp(env, gen)", partial(trial, "digby.jointregression.txt")
    ),
    report_case("every field, unbalanced", MODEL, unbalanced),
    report_case("every field, help page", HELP_MODEL, help_page_data),
    lrt_case("mumm", f"mumm({BASE}, d)", partial(mumm, BASE)),
    lrt_case("lmer", f"lmer({ADDITIVE}, d, REML = FALSE)", partial(lmer, ADDITIVE, REML=False)),
    lrt_case("lm", "lm(y ~ Assessor + Picture, d)", partial(lm, "y ~ Assessor + Picture")),
]
