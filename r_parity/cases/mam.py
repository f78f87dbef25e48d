"""The Mixed Assessor Model against the same analysis made from R's lm, lmerTest and uniroot."""

from collections.abc import Callable
from functools import partial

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
cells <- function(one) with(aggregate(cbind(y, x, n = 1) ~ Product, one, sum), data.frame(y / n, x / n, n))
own_line <- function(one, model) coef(summary(lm(model, setNames(cells(one), c("y", "x", "n")), weights = n)))
others <- function(one) lm(y ~ Assessor:Product, d[d$Assessor != one$Assessor[1], ])
all_cells <- aggregate(y ~ Assessor + Product, d, mean)
effects <- function(one) {
  all_cells$Assessor <- factor(all_cells$Assessor, unique(c(as.character(one$Assessor), levels(d$Assessor))))
  coef(summary(lm(y ~ Assessor + Product, all_cells, contrasts = list(Assessor = "contr.sum"))))[2, ]
}
list(discrimination = each(function(one) sqrt(product(one)[1, 4])),
     discrimination_p = each(function(one) product(one)[1, 5]),
     scaling = each(function(one) coef(lm(y ~ x, one))[2]),
     scaling_p = each(function(one) own_line(one, y - x ~ x)[2, 4]),
     disagreement = each(function(one) sqrt(split_up(one)[2, 3])),
     disagreement_p = each(function(one) split_up(one)[2, 5]),
     repeatability = each(function(one) sigma(lm(y ~ Product, one))),
     repeatability_p = each(function(one) with(var.test(lm(y ~ Product, one), others(one)),
       pf(statistic, parameter[1], parameter[2], lower.tail = FALSE))),
     level = each(function(one) effects(one)[1]),
     level_p = each(function(one) effects(one)[4]),
     correlation = each(function(one) with(one, cor(x, ave(y, Product)))),
     correlation_p = each(function(one) own_line(one, y ~ x)[2, 4]))
"""

_MEASURES = ["discrimination", "scaling", "disagreement", "repeatability", "level", "correlation"]
_PERFORMANCE_FIELDS = dict.fromkeys(_MEASURES, tol.CLOSED_FORM) | {f"{m}_p": tol.P_VALUE for m in _MEASURES}

_LMERTEST = """
control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12))
two_way <- lmer(y ~ Product + (1|Assessor) + (1|Assessor:Product), d, control = control)
d$z <- model.matrix(~ Assessor, d, contrasts.arg = list(Assessor = "contr.sum"))[, -1] * d$x
mam <- lmer(y ~ Product + z + (1|Assessor) + (1|Assessor:Product), d, control = control)
limits <- difflsmeans(two_way, "Product")
list(F = c(anova(two_way)[1, "F value"], anova(mam, type = 1)[, "F value"]),
     sigmas = as.data.frame(VarCorr(mam))$sdcor, lower = limits$lower, upper = limits$upper)
"""


# The panel's average slope weighs each assessor by the spread of the products that they scored. The joint
# test takes product effects in units of the scores' spread, or its denominator would depend on their unit.
_MIXED = """
control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12))
d$x <- predict(lm(y ~ Product, d)) - mean(d$y)
random <- sprintf("(1|%s)", strsplit(random, " ")[[1]])
kept <- c("(1|Assessor)", random[2])
formula <- function(fixed, random) as.formula(paste("y ~", paste(c(fixed, random), collapse = " + ")))
fit <- eval(bquote(lmer(.(formula(c(products, "Assessor:x"), random)), d, control = control)))
while (reduce) {
  p <- setNames(ranova(fit)[-1, 6], random)[setdiff(random, kept)]
  if (!length(p) || max(p) <= 0.1) break
  random <- setdiff(random, names(which.max(p)))
  fit <- eval(bquote(lmer(.(formula(c(products, "Assessor:x"), random)), d, control = control)))
}
two_way <- eval(bquote(lmer(.(formula(products, random)), d, control = control)))
table <- anova(fit, type = 1)
X <- model.matrix(fit); slopes <- grep("x$", colnames(X))
spread <- tapply(d$x, d$Assessor, function(x) sum((x - mean(x))^2))
first <- match(levels(droplevels(d$Product)), d$Product)
means <- X[first, ]; means[, slopes] <- outer(d$x[first], (spread / sum(spread))[seq_along(slopes)])
pairs <- combn(nrow(means), 2)
posthoc <- contest(fit, means[pairs[1, ], ] - means[pairs[2, ], ], joint = FALSE)
each <- contest(fit, means, joint = FALSE)
together <- function(fit, terms) {
  rows <- attr(anova(fit, type = 1), "hypotheses")[terms]
  units <- ifelse(names(rows) == "Assessor:x", 1, sqrt(mean(residuals(lm(y ~ Product, d))^2)))
  unlist(contest(fit, do.call(rbind, Map(`/`, rows, units)))[3:5])
}
n <- nrow(table); sds <- as.data.frame(VarCorr(fit))
list(anova = unname(as.matrix(table[, 1:5])), p = table[, 6], fitted = unname(fitted(fit)),
     tests = unname(rbind(together(two_way, 1:(n - 1)), together(fit, 1:(n - 1)), together(fit, 1:n))),
     sigmas = sort(sds$sdcor), logLik = sort(ranova(fit)$logLik),
     posthoc = unname(as.matrix(posthoc[, c(1, 2, 7)])), naive = unname(as.matrix(posthoc[, 5:6])),
     means = unname(as.matrix(each[, 1:3])))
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
    return Case(
        f"performance on {attribute}",
        data=_data(attribute),
        r=_PREPARE + _PERFORMANCE,
        python=lambda d: _bare(mam("y", "Product", "Assessor", d).performance["y"]),
        fields=_PERFORMANCE_FIELDS,
    )


def _lost_scores(attribute: str, keep: str = "", gap: bool = False) -> pd.DataFrame:
    """TVbo without every 17th score, one whole cell, and with `gap` one whole product."""
    tv = load_TVbo()
    tv = tv.assign(Product=interaction(tv["TVset"], tv["Picture"]), y=tv[attribute]).drop(tv.index[4::17])
    tv = tv[(tv["Assessor"] != "3") | (tv["Product"] != "TV2:2")]
    tv = tv[tv["Repeat"] == keep] if keep else tv[tv["Product"] != "TV1:2"] if gap else tv
    return tv[["Assessor", "TVset", "Picture", "Product", "Repeat", "y"]]


def _mixed_case(name: str, data: Callable[[], pd.DataFrame], random: str, factorial=False, **options) -> Case:
    def tables(d: pd.DataFrame, **_: object) -> dict[str, np.ndarray]:
        m = mam("y", ["TVset", "Picture"] if factorial else "Product", "Assessor", d, **options)
        return {
            "anova": m.anova["y"].iloc[:, :5].to_numpy(),
            "p": m.anova["y"]["Pval"].to_numpy(),
            "fitted": m.fitted["y"].to_numpy(),
            "tests": m.product_tests["y"][["DF1", "DF2", "F"]].to_numpy(),
            "sigmas": np.sort(m.sigmas["y"].drop("Scaling").dropna()),
            "logLik": np.sort(m.ranova()["y"]["logLik"]),
            "posthoc": m.posthoc["y"].to_numpy(),
            "naive": m.confint(method="naive")[["lower", "upper"]].to_numpy(),
            "means": m.emmeans()[["emmean", "SE", "df"]].to_numpy(),
        }

    settings = {"products": "TVset * Picture" if factorial else "Product", "reduce": "reduce" in options}
    fields = ["anova", "p", "fitted", "tests", "sigmas", "logLik", "posthoc", "naive", "means"]
    return Case(
        f"mixed route, {name}",
        packages=["lmerTest"],
        data=lambda: {"d": data(), "random": random, **settings},
        r=_MIXED,
        python=tables,
        fields=dict.fromkeys(fields, tol.ITERATED_REML),
    )


_CELLS = "Assessor Product:Assessor"
_FACTORIAL = f"{_CELLS} TVset:Assessor Picture:Assessor"
_SESSIONS = "Repeat Assessor:Repeat Product:Repeat"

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
        "performance with lost scores",
        data=lambda: {"d": _lost_scores("Cutting")},
        r="d$x <- ave(d$y, d$Product) - mean(d$y)" + _PERFORMANCE,
        python=lambda d: _bare(mam("y", "Product", "Assessor", d).performance["y"]),
        fields=_PERFORMANCE_FIELDS,
    ),
    _mixed_case("lost scores", partial(_lost_scores, "Cutting"), _CELLS),
    _mixed_case("no disagreement", partial(_lost_scores, "Dimglasseffect"), _CELLS),
    _mixed_case("one replicate", partial(_lost_scores, "Colourbalance", keep="0"), "Assessor"),
    _mixed_case(
        "replications", partial(_lost_scores, "Noise"), f"{_CELLS} {_SESSIONS}", replication="Repeat"
    ),
    _mixed_case("factorial", partial(_lost_scores, "Colourbalance"), _FACTORIAL, factorial=True),
    _mixed_case("factorial with a gap", partial(_lost_scores, "Depth", gap=True), _FACTORIAL, factorial=True),
    _mixed_case(
        "factorial with replications, reduced",
        partial(_lost_scores, "Cutting"),
        f"{_FACTORIAL} {_SESSIONS}",
        factorial=True,
        replication="Repeat",
        reduce=True,
    ),
    Case(
        "Colourbalance as a linear mixed model",
        packages=["lmerTest"],
        data=_data("Colourbalance"),
        r=_PREPARE + _LMERTEST,
        python=_mixed_model_view,
        fields=dict.fromkeys(["F", "sigmas", "lower", "upper"], tol.ITERATED_REML),
    ),
]
