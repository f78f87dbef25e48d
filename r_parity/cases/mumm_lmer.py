"""lmer against lme4 and lmerTest."""

import warnings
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
    limits_of_agreement,
    lmer,
    logLik,
    predict,
    ranef,
    ranova,
    residuals,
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


def awkward_data():
    """Unbalanced, with a covariate, an ordered factor, and a copy of the data that lacks two cells."""
    data = with_numbers(unbalanced())
    data["Grade"] = data.Picture.cat.as_ordered()
    return {"d": data, "gaps": data[~data.Product.isin(["TV1:1", "TV3:3"])]}


def quietly(function):
    def call(**data):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The fixed effects are rank deficient")
            return function(**data)

    return call


def terms_case(name, formula, data="d", types=(1, 2, 3), reml=True, contrasts=None):
    """The fixed terms by each type, the coefficients and the random terms."""

    def tables(**frames):
        fit = lmer(formula, frames[data], reml, contrasts=contrasts)
        random = ranova(fit)
        found = {f"type{kind}": anova(fit, type=kind).iloc[:, :5] for kind in types}
        found |= {"summary": summary(fit).coefficients.iloc[:, :4], "random": random.iloc[:, :3]}
        return found | {
            "p": np.concatenate(
                [anova(fit, type=types[-1]).iloc[:, 5], summary(fit).coefficients.iloc[:, 4]]
            ),
            "deletions": random.iloc[1:, 3:].to_numpy(),
        }

    codings = ", ".join(f"{factor} = '{coding}'" for factor, coding in (contrasts or {}).items())
    fixed = ", ".join(f"type{kind} = anova(fit, type = {kind})[, 1:5]" for kind in types)
    return Case(
        f"tests, {name}",
        packages=["lmerTest"],
        data=awkward_data,
        r=f"""fit <- lmer({formula}, {data}, REML = {str(reml).upper()}, control = {CONTROL},
                          contrasts = {f"list({codings})" if codings else "NULL"})
            random <- ranova(fit)
            list({fixed}, summary = coef(summary(fit))[, 1:4], random = random[, 1:3],
                 p = unname(c(anova(fit, type = {types[-1]})[, 6], coef(summary(fit))[, 5])),
                 deletions = unname(as.matrix(random[-1, 4:6])))""",
        python=quietly(tables),
        fields={
            **dict.fromkeys([*(f"type{kind}" for kind in types), "summary", "p"], tol.ITERATED_REML),
            **dict.fromkeys(["random", "deletions"], tol.ITERATED_REML),
        },
    )


def comparison(d):
    small, large = lmer("y ~ TVset + (1|Assessor)", d), lmer("y ~ Product + (1|Assessor/TVset)", d)
    return {
        "anova": anova(large, small),
        "AIC": AIC(small.update(REML=False), large.update(REML=False)).values,
    }


def with_missing():
    data = tvbo("Cutting")
    return {"d": data.assign(y=data.y.mask(data.index % 11 == 2), x=data.x.mask(data.index % 31 == 5))}


def chosen_rows(d):
    fit = lmer("y ~ TVset + x + (1|Assessor)", d, subset="Assessor != 7", na_action="exclude")
    return {"fixef": fixef(fit), "fitted": fitted(fit).to_numpy(), "residuals": residuals(fit).to_numpy()}


def paired_readings():
    data = tvbo("Cutting").query("Repeat == '0' and Assessor in ['2', '6']")
    return {"d": data[["y", "Product"]].assign(meth=data.Assessor.cat.remove_unused_categories())}


def print_case(reml):
    def printed(d):
        fit = lmer(NESTED, d, reml)
        shown = {"fit": fit, "anova": anova(fit), "ranova": ranova(fit), "summary": summary(fit)}
        lines = {
            name: [s for s in str(value).splitlines() if "Signif" not in s] for name, value in shown.items()
        }
        return lines | {"summary": lines["summary"][1:], "ranova": lines["ranova"][4:]}

    return Case(
        f"print, {'REML' if reml else 'ML'}",
        packages=["lmerTest"],
        data=lambda: {"d": tvbo()},
        # lmerTest names its class on a second line of the summary's title, and expands ranova's formula.
        r=f"""fit <- lmer({NESTED}, d, REML = {str(reml).upper()})
            shown <- function(x) grep("Signif", capture.output(x), invert = TRUE, value = TRUE)
            list(fit = shown(lme4::lmer({NESTED}, d, REML = {str(reml).upper()})), anova = shown(anova(fit)),
                 ranova = shown(ranova(fit))[-(1:4)],
                 summary = shown(print(summary(fit), correlation = FALSE))[-(1:2)])""",
        python=printed,
        fields=dict.fromkeys(["fit", "anova", "ranova", "summary"], tol.EXACT),
    )


NESTED = "y ~ TVset + (1|Assessor/Repeat)"
RANDOM = "(1|Assessor) + (1|Assessor:TVset)"
MODELS = {
    "two-way": "y ~ Product + (1|Assessor) + (1|Assessor:Product)",
    "nested": "y ~ Picture + (1|Assessor/TVset)",
    "crossed, with a covariate": "y ~ x + Repeat + (1|Assessor) + (1|Product) + (1|Assessor:TVset)",
    "a number as slope and as group": "y ~ seat + poly(x, 2) + (1|seat)",
}
CASES = [
    *(fit_case(name, formula, reml) for name, formula in MODELS.items() for reml in (True, False)),
    terms_case("one factor", MODELS["two-way"]),
    terms_case("an interaction and a covariate", f"y ~ TVset * Picture + x + {RANDOM}"),
    terms_case("by ML, a slope for each level", f"y ~ TVset * x + Picture + {RANDOM}", reml=False),
    terms_case("an ordered factor", f"y ~ Grade * TVset + {RANDOM}"),
    terms_case("sum contrasts", f"y ~ TVset * Picture + {RANDOM}", contrasts={"TVset": "contr.sum"}),
    terms_case("a number as slope and as group", "y ~ seat + TVset + (1|seat) + (1|Picture)"),
    terms_case("one random term", "y ~ TVset + Picture + (1|Assessor)"),
    terms_case("empty cells", f"y ~ TVset * Picture + {RANDOM}", "gaps"),
    terms_case("empty cells among three factors", f"y ~ TVset * Picture * Repeat + {RANDOM}", "gaps"),
    terms_case("empty cells and an ordered factor", f"y ~ TVset * Grade + {RANDOM}", "gaps"),
    terms_case("no intercept", f"y ~ -1 + TVset * Picture + {RANDOM}", types=(1, 2)),
    terms_case("nested fixed factors", f"y ~ TVset / Picture + {RANDOM}", types=(1,)),
    Case(
        "anova and AIC of two fits",
        packages=["lme4"],
        data=lambda: {"d": unbalanced()},
        r=f"""small <- lmer(y ~ TVset + (1|Assessor), d, REML = FALSE, control = {CONTROL})
            large <- update(small, y ~ Product + (1|Assessor/TVset))
            list(anova = anova(large, small), AIC = unname(as.matrix(AIC(small, large))))""",
        python=comparison,
        fields={"anova": tol.ITERATED_REML, "AIC": tol.CLOSED_FORM},
    ),
    Case(
        "subset and na.exclude",
        packages=["lme4"],
        data=with_missing,
        r=f"""fit <- lmer(y ~ TVset + x + (1|Assessor), d, subset = Assessor != 7, na.action = na.exclude,
                          control = {CONTROL})
            list(fixef = fixef(fit), fitted = unname(fitted(fit)), residuals = unname(residuals(fit)))""",
        python=chosen_rows,
        fields=dict.fromkeys(["fixef", "fitted", "residuals"], tol.ITERATED_REML),
    ),
    Case(
        "limits of agreement are those of the paired differences",
        data=paired_readings,
        r="""differences <- with(d[order(d$Product), ], y[meth == "2"] - y[meth == "6"])
            list(limits = mean(differences) + c(0, -1, 1) * qnorm(0.975) * sd(differences))""",
        python=lambda d: {
            "limits": limits_of_agreement(lmer("y ~ meth + (1|Product)", d), method="meth").values[0]
        },
        fields={"limits": tol.ITERATED_REML},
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
