"""The Mixed Assessor Model against the same analysis made from R's lm, lmerTest and uniroot."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from multanova.datasets import load_TVbo
from multanova.rbase import interaction
from mummpy import mam
from r_parity import Case
from r_parity import tolerances as tol

_PREPARE = """
d$x <- ave(d$y, d$Product) - mean(d$y)
I <- nlevels(d$Assessor); J <- nlevels(d$Product); K <- nrow(d) / (I * J)
model <- terms(y ~ Assessor + Product + Assessor:x + Assessor:Product, keep.order = TRUE)
a <- suppressWarnings(anova(lm(model, d)))
ss <- a[["Sum Sq"]]; ms <- a[["Mean Sq"]]; df <- a$Df
means <- as.vector(tapply(d$y, d$Product, mean))
pairs <- combn(J, 2)
difference <- means[pairs[1, ]] - means[pairs[2, ]]
"""

_TABLES = """
moved <- Filter(function(one) coef(lm(y ~ x, one))[2] < 0, if (adjusted) split(d, d$Assessor) else list())
moved_ss <- sum(vapply(moved, function(one) sum((fitted(lm(y - x ~ x, one)) - mean(one$y))^2), 0))
ss[3:4] <- ss[3:4] + c(-1, 1) * moved_ss
df[3:4] <- df[3:4] + c(-1, 1) * length(moved)
test <- function(top, bottom) {
  f <- (sum(ss[top]) / sum(df[top])) / (sum(ss[bottom]) / sum(df[bottom]))
  c(f, pf(f, sum(df[top]), sum(df[bottom]), lower.tail = FALSE))
}
error <- if (test(3, 4)[2] <= alpha) 4 else 3:4
tests <- cbind(test(1, 3:4), test(2, error), test(3, 4), if (K > 1) test(4, 5) else NA,
               test(2, 3:4), test(2:3, 4))
se <- sqrt(2 * sum(ss[error]) / sum(df[error]) / (I * K))
list(SS = zapsmall(ss, 14), DF = df, F = tests[1, ], Pval = tests[2, ],
     posthoc = 2 * pt(-abs(difference) / se, sum(df[error])))
"""

_LIMITS = """
excess <- function(delta, pair) {
  moved <- means
  moved[pair] <- mean(means[pair]) + c(delta, -delta) / 2
  k <- min(1, delta^2 / (2 * sum((moved - mean(moved))^2)))
  parts <- c(k, 1 - k) * ms[3:4]
  abs(delta + diff(means[pair])) / sqrt(2 * sum(parts) / (I * K)) -
    qt((1 + level) / 2, sum(parts)^2 / sum(parts^2 / df[3:4]))
}
limit <- function(side) vapply(seq_along(difference), function(n) {
  steps <- difference[n] + side * seq(0, 30, by = 0.05)
  first <- Position(function(delta) excess(delta, pairs[, n]) > 0, steps)
  uniroot(excess, steps[first - 1:0], pair = pairs[, n], tol = 1e-13)$root
}, 0)
list(estimate = difference, lower = limit(-1), upper = limit(1))
"""

_PERFORMANCE = """
own <- unname(split(d, d$Assessor))
each <- function(f) vapply(own, function(one) unname(f(one)), 0)
product <- function(one) anova(lm(y ~ Product, one))
split_up <- function(one) anova(lm(y ~ x + Product, one))
cells <- function(one) aggregate(cbind(y, x) ~ Product, one, mean)
others <- function(one) lm(y ~ Assessor:Product, d[d$Assessor != one$Assessor[1], ])
all_cells <- aggregate(y ~ Assessor + Product, d, mean)
effects <- function(one) {
  all_cells$Assessor <- factor(all_cells$Assessor, unique(c(as.character(one$Assessor), levels(d$Assessor))))
  coef(summary(lm(y ~ Assessor + Product, all_cells, contrasts = list(Assessor = "contr.sum"))))[2, ]
}
list(discrimination = each(function(one) sqrt(product(one)[1, 4])),
     discrimination_p = each(function(one) product(one)[1, 5]),
     scaling = each(function(one) coef(lm(y ~ x, one))[2]),
     scaling_p = each(function(one) coef(summary(lm(y - x ~ x, cells(one))))[2, 4]),
     disagreement = each(function(one) sqrt(split_up(one)[2, 3])),
     disagreement_p = each(function(one) split_up(one)[2, 5]),
     repeatability = each(function(one) sigma(lm(y ~ Product, one))),
     repeatability_p = each(function(one) with(var.test(lm(y ~ Product, one), others(one)),
       pf(statistic, parameter[1], parameter[2], lower.tail = FALSE))),
     level = each(function(one) effects(one)[1]),
     level_p = each(function(one) effects(one)[4]),
     correlation = each(function(one) with(cells(one), cor(x, y))),
     correlation_p = each(function(one) with(cells(one), cor.test(x, y))$p.value))
"""

_LMERTEST = """
control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12))
two_way <- lmer(y ~ Product + (1|Assessor) + (1|Assessor:Product), d, control = control)
d$z <- model.matrix(~ Assessor, d, contrasts.arg = list(Assessor = "contr.sum"))[, -1] * d$x
mam <- lmer(y ~ Product + z + (1|Assessor) + (1|Assessor:Product), d, control = control)
limits <- difflsmeans(two_way, "Product")
list(F = c(anova(two_way)[1, "F value"], anova(mam, type = 1)[, "F value"]),
     sigmas = as.data.frame(VarCorr(mam))$sdcor, lower = limits$lower, upper = limits$upper)
"""


def _data(attribute: str, keep: str = "", **settings: float) -> Callable[[], dict[str, object]]:
    def load() -> dict[str, object]:
        tv = load_TVbo()
        if keep:
            tv = tv[tv["Repeat"] == keep]
        product = interaction(tv["TVset"], tv["Picture"])
        return {"d": tv[["Assessor"]].assign(Product=product, y=tv[attribute]), **settings}

    return load


def _tables(d: pd.DataFrame, adjusted: bool, alpha: float) -> dict[str, np.ndarray]:
    m = mam("y", "Product", "Assessor", d, adjusted, alpha)
    anova = m.anova["y"]
    tests = pd.concat([anova.iloc[:4], m.product_tests["y"].loc[["two-way", "joint"]]])
    columns = {"SS": anova["SS"], "DF": anova["DF"], "F": tests["F"], "Pval": tests["Pval"]}
    return _bare({**columns, "posthoc": m.posthoc["y"]["Pval"]})


def _bare(columns: pd.DataFrame | dict[str, pd.Series]) -> dict[str, np.ndarray]:
    return {str(name): column.to_numpy() for name, column in columns.items()}


def _mixed_model_view(d: pd.DataFrame) -> dict[str, np.ndarray]:
    m = mam("y", "Product", "Assessor", d)
    return {
        "F": np.array([*m.product_tests["y"]["F"][["two-way", "MAM"]], m.anova["y"]["F"]["Scaling"]]),
        "sigmas": m.sigmas["y"][["Disagreement", "Assessor", "Error"]].to_numpy(),
        **_bare(m.confint(method="two-way")),
    }


def _tables_case(attribute: str, keep: str = "", adjusted: bool = False, alpha: float = 1.0) -> Case:
    variant = (
        ", one replicate" * bool(keep) + ", adjusted" * adjusted + f", conditional at {alpha}" * (alpha < 1)
    )
    return Case(
        f"tables of {attribute}{variant}",
        data=_data(attribute, keep, adjusted=adjusted, alpha=alpha),
        r=_PREPARE + _TABLES,
        python=_tables,
        fields={
            "SS": tol.CLOSED_FORM,
            "DF": tol.EXACT,
            "F": tol.CLOSED_FORM,
            "Pval": tol.P_VALUE,
            "posthoc": tol.P_VALUE,
        },
    )


def _limits_case(attribute: str, level: float, keep: str = "") -> Case:
    return Case(
        f"{level:.0%} limits of {attribute}{', one replicate' * bool(keep)}",
        data=_data(attribute, keep, level=level),
        r=_PREPARE + _LIMITS,
        python=lambda d, level: _bare(mam("y", "Product", "Assessor", d).confint(level=level)),
        fields=dict.fromkeys(["estimate", "lower", "upper"], tol.CLOSED_FORM),
    )


def _performance_case(attribute: str) -> Case:
    measures = ["discrimination", "scaling", "disagreement", "repeatability", "level", "correlation"]
    return Case(
        f"performance on {attribute}",
        data=_data(attribute),
        r=_PREPARE + _PERFORMANCE,
        python=lambda d: _bare(mam("y", "Product", "Assessor", d).performance["y"]),
        fields=dict.fromkeys(measures, tol.CLOSED_FORM) | {f"{name}_p": tol.P_VALUE for name in measures},
    )


# On Flickeringmovement, two assessors have a negative slope.
CASES = [
    *map(_tables_case, ["Dimglasseffect", "Colourbalance", "Cutting", "Flickeringmovement"]),
    _tables_case("Noise", keep="0"),
    _tables_case("Flickeringmovement", adjusted=True),
    _tables_case("Flickeringmovement", adjusted=True, alpha=0.01),
    _tables_case("Sharpnessofmovement", adjusted=True, alpha=0.2),
    _limits_case("Dimglasseffect", 0.95),
    _limits_case("Colourbalance", 0.99),
    _limits_case("Depth", 0.95),
    _limits_case("Cutting", 0.8, keep="1"),
    *map(_performance_case, ["Dimglasseffect", "Flickeringmovement"]),
    Case(
        "Colourbalance as a linear mixed model",
        packages=["lmerTest"],
        data=_data("Colourbalance"),
        r=_PREPARE + _LMERTEST,
        python=_mixed_model_view,
        fields=dict.fromkeys(["F", "sigmas", "lower", "upper"], tol.ITERATED_REML),
    ),
]
