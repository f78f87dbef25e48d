"""mumm's options beyond R's mumm, against lme4 and glmmTMB.

With the fixed effects held at their least squares values, the model is linear, with the factor's effects as
the covariate of a random slope. Both sides then maximise over the variances alone.
"""

from functools import partial

import numpy as np
from scipy import optimize

from multanova.rbase import lm
from mummpy import mumm
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._mumm import tvbo, unbalanced

HELD = """
held <- lm(y ~ {fixed}, d); d$mu <- fitted(held)
grid <- expand.grid(TVset = levels(d$TVset), Picture = levels(d$Picture))
grid$Product <- paste(grid$TVset, grid$Picture, sep = ":"); grid$mu <- predict(held, grid)
effects <- function(name) {{
  means <- tapply(grid$mu, grid[[name]], mean)
  as.vector((means - mean(means))[as.character(d[[name]])])
}}
d$product <- effects("Product"); d$tv <- effects("TVset"); d$picture <- effects("Picture")
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
tighter <- glmmTMBControl(optCtrl = list(rel.tol = 1e-13, iter.max = 1000, eval.max = 2000))
fit <- suppressMessages(suppressWarnings({call}))
parts <- VarCorr(fit); if (inherits(fit, "glmmTMB")) parts <- parts$cond
errors <- if (inherits(fit, "glmmTMB")) tapply(predict(fit, type = "disp"), d$Assessor, mean) else sigma(fit)
covariance <- unname(parts$Assessor[, ]); scales <- diag(covariance)
list(objective = -as.vector(logLik(fit)), objective_unit = 0.01, errors = as.vector(errors)^2,
     errors_error = as.vector(errors)^2 / 3, covariance = covariance,
     covariance_error = sqrt(outer(scales, scales)) / 2)
"""
PANEL = "(1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)"
FACTORIAL = "(1|Assessor) + (1|Product:Assessor) + mp(Assessor, TVset)"
CELLS = "(1|Product:Assessor)"


def with_effects_held(fixed, random, options, d):
    fit = mumm(f"y ~ {fixed} + {random}", d, **options)
    held, objective = lm(f"y ~ {fixed}", d).coef()[fit.par_fix.index].to_numpy(), fit.obj
    n_fixed, n_slopes = len(held), random.count("mp(")
    end = optimize.minimize(
        lambda rest: (objective.fn(np.append(held, rest)), objective.gr(np.append(held, rest))[n_fixed:]),
        fit.par.to_numpy()[n_fixed:].clip(-2, 2),
        jac=True,
        options={"gtol": 1e-8},
    )
    assert fit.objective <= end.fun
    n_sds = len(fit.sigmas)
    sds, tangents = np.exp(end.x[:n_sds]), iter(end.x[n_sds:])
    # The Cholesky factor of the correlations, slopes first, from their partial correlations.
    lower = np.eye(n_slopes + 1)
    for row, column in [(n_slopes, k) for k in range(n_slopes)] + [(1, 0)] * (n_slopes == 2):
        angle = np.arctan(next(tangents))
        lower[row, [column, row]] = lower[row, row] * np.array([np.sin(angle), np.cos(angle)])
    factor = np.roll(lower, 1, axis=0) * sds[1 : 2 + n_slopes, None]
    return {"objective": end.fun, "errors": sds[2 + n_slopes :] ** 2, "covariance": factor @ factor.T}


def held_case(name, data, fixed, random, call, **options):
    return Case(
        name,
        packages=["lme4", "glmmTMB"],
        data=lambda: {"d": data()},
        r=HELD.format(fixed=fixed, call=call),
        python=partial(with_effects_held, fixed, random, options),
        fields={
            "objective": tol.ESTIMATE.per("objective_unit"),
            "errors": tol.ESTIMATE.per("errors_error"),
            "covariance": tol.ESTIMATE.per("covariance_error"),
        },
    )


CASES = [
    # In a balanced panel lme4's estimates of the fixed effects are those that are held.
    held_case(
        "REML",
        partial(tvbo, "Colourbalance"),
        "Product",
        PANEL,
        f"lmer(y ~ Product + (product|Assessor) + {CELLS}, d, control = tight)",
        REML=True,
    ),
    held_case(
        "REML with two slopes",
        partial(tvbo, "Colourbalance"),
        "TVset * Picture",
        f"{FACTORIAL} + mp(Assessor, Picture)",
        f"lmer(y ~ TVset * Picture + (tv + picture|Assessor) + {CELLS}, d, control = tight)",
        REML=True,
    ),
    held_case(
        "an error variance for each assessor",
        unbalanced,
        "Product",
        PANEL,
        f"glmmTMB(y ~ 0 + offset(mu) + (product|Assessor) + {CELLS}, d, dispformula = ~ Assessor, "
        "control = tighter)",
        dispformula="~ Assessor",
    ),
    held_case(
        "marginal effects",
        unbalanced,
        "TVset * Picture",
        FACTORIAL,
        f"lmer(y ~ 0 + offset(mu) + (tv|Assessor) + {CELLS}, d, REML = FALSE, control = tight)",
        marginal=True,
    ),
    held_case(
        "two slopes",
        unbalanced,
        "TVset * Picture",
        f"{FACTORIAL} + mp(Assessor, Picture)",
        f"lmer(y ~ 0 + offset(mu) + (tv + picture|Assessor) + {CELLS}, d, REML = FALSE, control = tight)",
    ),
]
