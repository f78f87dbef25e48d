"""lm, aov and their methods: numbers and printouts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from multanova.datasets import load_cheese, load_fish_pudding, load_TVbo
from multanova.rbase import (
    AIC,
    BIC,
    anova,
    aov,
    coef,
    confint,
    lm,
    logLik,
    model_matrix,
    predict,
    summary,
    vcov,
)
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._rbase_common import Twin, lines, twins_case

CLOSE = tol.CLOSED_FORM


def labelled(frame: pd.DataFrame) -> pd.DataFrame:
    """With R's row names, which printouts show."""
    return frame.set_axis([str(row + 1) for row in range(len(frame))])


def pudding() -> pd.DataFrame:
    d = labelled(load_fish_pudding()).astype({"Day": "category"})
    return d.assign(
        Twice=2 * d.Fish,
        Gappy=d.Cost.where(np.arange(18) % 7 != 2),
        Grade=pd.Categorical(d.Cost, ordered=True),
        w=np.arange(1.0, 19),
        some=np.arange(18.0) % 5,
    )


def televisions() -> pd.DataFrame:
    """Unbalanced, and with an empty cell."""
    d = load_TVbo().iloc[5:80]
    return labelled(d[(d.TVset != "TV2") | (d.Picture != "3")])


def without_dropped(value: object) -> list[str]:
    """Unlike R's, our printouts of a fit and of its anova count the dropped rows."""
    return [line for line in lines(value) if "deleted" not in line]


FIELDS: dict[str, Twin] = {
    "coefficients": ("f$coefficients", lambda f: f.coefficients, CLOSE),
    "coef": ("coef(f)", coef, CLOSE),
    "residuals": ("f$residuals", lambda f: f.residuals, CLOSE),
    "fitted": ("fitted(f)", lambda f: f.fitted(), CLOSE),
    "counts": ("c(f$rank, f$df.residual, nobs(f))", lambda f: [f.rank, f.df_residual, f.nobs]),
    "assign": ("f$assign", lambda f: f.assign),
    "deviance": ("deviance(f)", lambda f: f.deviance(), CLOSE),
    "vcov": ("vcov(f)", vcov, CLOSE),
    "confint": ("confint(f, level = 0.9)", lambda f: confint(f, level=0.9), CLOSE),
    "anova": ("anova(f)", anova, CLOSE),
    "anova p": ("head(anova(f)[['Pr(>F)']], -1)", lambda f: anova(f)["Pr(>F)"].iloc[:-1], tol.P_VALUE),
    "printed anova": ("shown(anova(f))", lambda f: without_dropped(anova(f))),
    "printed summary": ("shown(summary(f))", lambda f: lines(summary(f))),
    "printed": (
        "grep('deleted', shown(f), invert = TRUE, value = TRUE)",
        lambda f: without_dropped(f),
    ),
}
ONE_RESPONSE: dict[str, Twin] = {
    "logLik": ("c(logLik(f), logLik(f, REML = TRUE))", lambda f: [logLik(f), logLik(f, REML=True)], CLOSE),
    "printed logLik": ("shown(logLik(f))", lambda f: lines(logLik(f))),
    "criteria": ("c(AIC(f), AIC(f, k = 3), BIC(f))", lambda f: [AIC(f), AIC(f, k=3), BIC(f)], CLOSE),
    "se.fit": ("predict(f, se.fit = TRUE)$se.fit", lambda f: predict(f, se_fit=True).se_fit, CLOSE),
    "intervals": ("predict(f, interval = 'prediction')", lambda f: predict(f, interval="prediction"), CLOSE),
}
SUMMARY: dict[str, Twin] = {
    f"summary {name}": (f"summary(f)${name}", lambda f, name=name: summary(f)[name], CLOSE)
    for name in "coefficients aliased sigma df r.squared adj.r.squared fstatistic cov.unscaled".split()  # noqa: SIM905
}
MULTIVARIATE: dict[str, Twin] = {
    test: (f"anova(f, test = '{test}')", lambda f, test=test: anova(f, test=test), CLOSE)
    for test in ("Wilks", "Hotelling-Lawley", "Roy")
}
# The intercept's trace is all but 1, and R's F for it loses digits that its other three tests keep.
MULTIVARIATE["anova"] = ("anova(f)[-1, ]", lambda f: anova(f).iloc[1:], CLOSE)
PRINTS = {name: FIELDS[name] for name in ("printed", "printed summary", "printed anova")}


def model_case(
    function: Callable[..., Any],
    formula: str,
    load: Callable[[], pd.DataFrame],
    twins: dict[str, Twin],
    weights: str | None = None,
) -> Case:
    call = f"{function.__name__}({formula}, d{f', weights = {weights}' if weights else ''})"
    return twins_case(
        call,
        twins,
        data=lambda: {"d": load()},
        r_setup=f"f <- {call}",
        setup=lambda d: function(formula, d, weights=weights),
    )


MODELS = [
    ("Hardness ~ Day + Fish * Cost", pudding, None),
    ("Hardness ~ Day + Fish + Twice + Gappy", pudding, None),
    ("log(Juiciness) ~ 0 + Day + poly(Fish, 2) + Grade", pudding, None),
    ("Hardness ~ Fish + Gappy", pudding, "w"),
    ("Hardness ~ Day + Fish + Twice", pudding, "some"),
    ("Hardness ~ 1", pudding, None),
    ("Noise ~ Assessor + TVset * Picture", televisions, None),
    ("Depth ~ TVset:Picture", televisions, None),
    (
        "DM ~ factor(Block) + (P + S + R + T)^2 + I(P^2) + I(S^2) + I(R^2) + I(T^2)",
        lambda: labelled(load_cheese()),
        None,
    ),
]
SEVERAL = "cbind(Hardness, Juiciness, Whiteness) ~ Day + Grade + Fish"
LONG = (
    "Hardness ~ Day + Fish + OdourIntensity + FishOdour + AcidityOdour + SpicyOdour + MilkOdour + BurntOdor"
)
NESTED = ["Hardness ~ Day", "Hardness ~ Day + Fish", "Hardness ~ Day + FishOdour", "Hardness ~ 1"]


def subset_fit(d: pd.DataFrame) -> Any:
    keep = d.Cost > 1
    return lm("log(Hardness) ~ Grade + scale(Fish)", d, subset=keep)


def contrasts_fit(d: pd.DataFrame) -> Any:
    k = {"TVset": "contr.sum", "Picture": "contr.helmert"}
    return lm("Noise ~ TVset * Picture", d, subset="Assessor != 7", contrasts=k)


def new_rows() -> pd.DataFrame:
    return labelled(pd.DataFrame({"Day": ["2", "1", "2"], "Fish": [30, 44.5, np.nan]}))


CASES = [
    *(model_case(lm, formula, load, FIELDS | ONE_RESPONSE | SUMMARY, w) for formula, load, w in MODELS),
    *(model_case(aov, formula, load, FIELDS, w) for formula, load, w in MODELS),
    model_case(lm, SEVERAL, pudding, FIELDS | MULTIVARIATE),
    model_case(aov, SEVERAL, pudding, PRINTS),
    *(
        model_case(fit, formula, load, PRINTS)
        for fit in (lm, aov)
        for formula, load in [
            (LONG, pudding),
            ("Hardness ~ 0", pudding),
            ("Juiciness ~ Cost", lambda: pudding().iloc[:6]),
            ("Juiciness ~ Fish", lambda: pudding().iloc[[0, 17]]),
            ("cbind(Hardness, log(Juiciness)) ~ Day + Gappy", pudding),
            ("log(Noise) ~ ordered(TVset) * ordered(Picture)", load_TVbo),
        ]
    ),
    *(
        twins_case(
            f"{fit.__name__} of a bare matrix",
            PRINTS,
            data=lambda: {"d": pudding(), "Y": pudding()[["Hardness", "Juiciness"]].to_numpy()},
            r_setup=f"f <- {fit.__name__}(Y ~ Day + Fish, d)",
            setup=lambda d, Y, fit=fit: fit("Y ~ Day + Fish", d),
        )
        for fit in (lm, aov)
    ),
    twins_case(
        "subset",
        FIELDS,
        data=lambda: {"d": pudding()},
        r_setup="keep <- d$Cost > 1; f <- lm(log(Hardness) ~ Grade + scale(Fish), d, subset = keep)",
        setup=subset_fit,
    ),
    twins_case(
        "subset as an expression, and contrasts",
        FIELDS | {"model.matrix": ("model.matrix(f)", model_matrix, CLOSE)},
        data=lambda: {"d": televisions()},
        r_setup="k <- list(TVset = 'contr.sum', Picture = 'contr.helmert')\n"
        "f <- lm(Noise ~ TVset * Picture, d, subset = Assessor != 7, contrasts = k)",
        setup=contrasts_fit,
    ),
    twins_case(
        "na.exclude",
        {
            "fitted": ("fitted(f)", lambda f: f.fitted(), CLOSE),
            "residuals": ("residuals(f)", lambda f: f.residuals(), CLOSE),
            "intervals": ("predict(f, interval = 'conf')", lambda f: predict(f, interval="conf"), CLOSE),
            "nobs": ("nobs(f)", lambda f: f.nobs),
        },
        data=lambda: {"d": pudding()},
        r_setup="f <- lm(Hardness ~ Gappy, d, subset = Fish > 36, na.action = na.exclude)",
        setup=lambda d: lm("Hardness ~ Gappy", d, subset="Fish > 36", na_action="na.exclude"),
    ),
    twins_case(
        "new data",
        {
            "means": ("predict(f, new)", lambda f: predict(f, new_rows()), CLOSE),
            "confidence": (
                "predict(f, new, se.fit = TRUE, interval = 'conf', level = 0.8)",
                lambda f: predict(f, new_rows(), se_fit=True, interval="conf", level=0.8),
                CLOSE,
            ),
            "prediction": (
                "predict(f, new, interval = 'pred')",
                lambda f: predict(f, new_rows(), interval="pred"),
                CLOSE,
            ),
            "model.matrix": ("model.matrix(f)", model_matrix, CLOSE),
        },
        data=lambda: {"d": pudding(), "new": new_rows()},
        r_setup="f <- lm(Hardness ~ Day * poly(Fish, 2), d)",
        setup=lambda d, new: lm("Hardness ~ Day * poly(Fish, 2)", d),
    ),
    twins_case(
        "anova of several models",
        {"table": ("a", lambda a: a, CLOSE), "printed": ("shown(a)", lines)},
        data=lambda: {"d": pudding()},
        r_setup=f"a <- anova({', '.join(f'lm({formula}, d)' for formula in NESTED)})",
        setup=lambda d: anova(*(lm(formula, d) for formula in NESTED)),
    ),
    twins_case(
        "model.matrix",
        {"values": ("m", lambda m: m, CLOSE), "assign": ("attr(m, 'assign')", lambda m: m.attrs["assign"])},
        data=lambda: {"d": pudding().iloc[:12]},
        r_setup="m <- model.matrix(~ Day * Gappy + Grade + I(Fish^2), d)",
        setup=lambda d: model_matrix("~ Day * Gappy + Grade + I(Fish^2)", d),
    ),
]
