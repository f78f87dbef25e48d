"""lmer against lme4 and lmerTest."""

from functools import partial

import numpy as np

from mummpy import (
    AIC,
    BIC,
    anova,
    coef,
    confint,
    fitted,
    fixef,
    lmer,
    logLik,
    predict,
    ranef,
    simulate,
    summary,
)
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._mumm import tvbo, unbalanced

# lme4's default optimiser stops at about five digits.
CONTROL = "lmerControl(optimizer = 'bobyqa', optCtrl = list(rhoend = 1e-10))"
FIT = """
fit <- lmer({formula}, d, REML = {reml}, control = {control})
sds <- as.data.frame(VarCorr(fit)); errors <- sqrt(diag(as.matrix(vcov(fit))))
list(logLik = as.vector(logLik(fit)), df = attr(logLik(fit), "df"), AIC = AIC(fit), BIC = BIC(fit),
     fixef = fixef(fit), errors = errors, vcov = as.matrix(vcov(fit)), products = outer(errors, errors),
     sigmas = setNames(sds$sdcor, sds$grp), unit = sigma(fit) / sqrt(nobs(fit)),
     ranef = lapply(ranef(fit), as.matrix), coef = as.matrix(coef(fit)[[length(coef(fit))]]),
     fitted = unname(fitted(fit)), population = unname(predict(fit, d[5:1, ], re.form = NA)),
     predicted = unname(predict(fit, d[5:1, ])), simulated = unname(as.matrix(simulate(fit, 2, seed = 7))))
"""


def our_fit(formula, reml, d):
    fit, new = lmer(formula, d, reml), d.iloc[4::-1]
    return {
        "logLik": float(logLik(fit)),
        "df": logLik(fit).df,
        "AIC": AIC(fit),
        "BIC": BIC(fit),
        "fixef": fixef(fit),
        "errors": summary(fit).coefficients["Std. Error"],
        "vcov": fit.vcov(),
        "sigmas": fit.sigmas,
        "ranef": ranef(fit),
        "coef": [*coef(fit).values()][-1],
        "fitted": fitted(fit),
        "population": predict(fit, new, re_form=np.nan),
        "predicted": predict(fit, new),
        "simulated": simulate(fit, 2, seed=7),
    }


def fit_case(name, formula, reml):
    by_unit = ["sigmas", "ranef", "coef", "fitted", "population", "predicted", "simulated"]
    return Case(
        f"{name}, {'REML' if reml else 'ML'}",
        packages=["lme4"],
        data=lambda: {"d": with_numbers(unbalanced())},
        r=FIT.format(formula=formula, reml=str(reml).upper(), control=CONTROL),
        python=partial(our_fit, formula, reml),
        fields={
            **dict.fromkeys(["logLik", "AIC", "BIC"], tol.CLOSED_FORM),
            "df": tol.EXACT,
            **dict.fromkeys(["fixef", "errors"], tol.ESTIMATE.per("errors")),
            "vcov": tol.ESTIMATE.per("products"),
            **dict.fromkeys(by_unit, tol.ESTIMATE.per("unit")),
        },
    )


def with_numbers(data):
    return data.assign(seat=data.Assessor.astype(int))


def anova_case(name, formula):
    return Case(
        f"anova, {name}",
        packages=["lmerTest"],
        data=lambda: {"d": unbalanced()},
        r=f"table <- anova(lmer({formula}, d, control = {CONTROL})); list(table = table, size = table)",
        python=lambda d: {"table": anova(lmer(formula, d))},
        fields={"table": tol.ESTIMATE.per("size")},
    )


def print_case(reml):
    def printed(d):
        fit = lmer(NESTED, d, reml)
        return {"fit": str(fit).splitlines(), "summary": str(summary(fit)).splitlines()}

    return Case(
        f"print, {'REML' if reml else 'ML'}",
        packages=["lme4"],
        data=lambda: {"d": tvbo()},
        r=f"""fit <- lmer({NESTED}, d, REML = {str(reml).upper()})
            list(fit = capture.output(fit),
                 summary = capture.output(print(summary(fit), correlation = FALSE)))""",
        python=printed,
        fields=dict.fromkeys(["fit", "summary"], tol.EXACT),
    )


NESTED = "y ~ TVset + (1|Assessor/Repeat)"
MODELS = {
    "two-way": "y ~ Product + (1|Assessor) + (1|Assessor:Product)",
    "nested": "y ~ Picture + (1|Assessor/TVset)",
    "crossed, with a covariate": "y ~ x + Repeat + (1|Assessor) + (1|Product) + (1|Assessor:TVset)",
    "a number as slope and as group": "y ~ seat + poly(x, 2) + (1|seat)",
}
CASES = [
    *(fit_case(name, formula, reml) for name, formula in MODELS.items() for reml in (True, False)),
    anova_case("one factor", MODELS["two-way"]),
    anova_case(
        "an interaction and a covariate", "y ~ TVset * Picture + x + (1|Assessor) + (1|Assessor:TVset)"
    ),
    print_case(True),
    print_case(False),
    Case(
        "confint",
        packages=["lme4"],
        data=lambda: {"d": tvbo()},
        r=f"limits <- confint(lmer({NESTED}, d)); list(limits = limits, width = limits[, 2] - limits[, 1])",
        python=lambda d: {"limits": confint(lmer(NESTED, d))},
        fields={"limits": tol.PROFILE_LIMIT.per("width")},
    ),
]
