"""GEMANOVA's default fit and its inference against the best of 20 starts of gnm, with the same formula."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gemanovapy import Gemanova, gemanova, simulate_beef
from multanova import MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.rbase import runif
from r_parity import Case, TwoSided, outside_file
from r_parity import tolerances as tol

BEST_OF_20 = """
for (name in setdiff(names(d), "y")) d[[name]] <- factor(d[[name]])
set.seed(1)
fits <- lapply(1:20, function(start) suppressWarnings(gnm({formula}, data = d, verbose = FALSE)))
fits <- Filter(Negate(is.null), fits)
best <- fits[[which.min(sapply(fits, deviance))]]
list(rss = deviance(best), rank = best$rank[[1]], fitted = unname(fitted(best)),
     rmsec = sqrt(deviance(best) / nrow(d)))
"""
# Both sides lay the parameters out as a list of vectors, term by term, over the levels that occur.
R_LEVELS = """
terms <- {terms}
level <- function(mode) {{
  if (length(mode)) as.integer(interaction(d[mode], lex.order = TRUE, drop = TRUE)) else rep(1L, nrow(d))
}}
"""
GNM_PARAMETERS = """
rest <- fitted(best)
left <- parameters(best)[grep("^Mult", names(coef(best)))]
vectors <- list()
for (term in Filter(function(term) length(term) > 1, terms)) {
  product <- 1
  for (mode in term) {
    own <- interaction(d[mode])
    values <- left[as.integer(own)]
    left <- left[-seq_len(nlevels(own))]
    product <- product * values
    vectors <- c(vectors, list(unname(values[match(seq_len(max(level(mode))), level(mode))])))
  }
  rest <- rest - product
}
blocks <- lapply(Filter(function(term) length(term) == 1, terms), function(term) {
  diag(max(level(term[[1]])))[level(term[[1]]), , drop = FALSE]
})
if (length(blocks)) {
  effects <- unname(lm.fit(do.call(cbind, blocks), rest)$coefficients)
  effects[is.na(effects)] <- 0
  vectors <- c(vectors, unname(split(effects, rep(seq_along(blocks), sapply(blocks, ncol)))))
}
vectors
"""
R_RSS = """
residual <- d$y
k <- 0
for (term in terms) {
  product <- 1
  for (mode in term) product <- product * par[[k <- k + 1]][level(mode)]
  residual <- residual - product
}
sum(residual^2)
"""
SAME_FITTED = (
    tol.ESTIMATE.per("rmsec")
    .by_position()
    .when(lambda ours, theirs: bool(ours("rss") > theirs("rss") * (1 - 1e-9)))
)


def tvbo_array() -> pd.DataFrame:
    """Assessor x TVset x Picture x attribute, averaged over the two repeats."""
    factors = ["Assessor", "TVset", "Picture"]
    means = load_TVbo().drop(columns="Repeat").groupby(factors, observed=True).mean().reset_index()
    return means.melt(factors, var_name="attribute", value_name="y").astype({"attribute": "category"})


def tvbo_cutting() -> pd.DataFrame:
    return load_TVbo()[["Assessor", "TVset", "Picture", "Cutting"]].rename(columns={"Cutting": "y"})


def maize() -> pd.DataFrame:
    return pd.read_csv(outside_file("cornelius.maize.txt"), sep="\t").rename(columns={"yield": "y"})


def beef() -> pd.DataFrame:
    return simulate_beef(rng=1).rename(columns={"colour": "y"})


def modes_of(terms: str) -> list[list[list[str]]]:
    """For each term, the factors of each of its vectors."""
    products, additive = [], []
    for part in terms.removeprefix("-1 + ").split(" + "):
        if found := re.search(r"Mult\((.*?)\)(?:, (\d)\))?", part):
            products += [[mode.split(":") for mode in found[1].split(", ")]] * int(found[2] or 1)
        else:
            names = part.split(" * ")
            additive += [[[name]] for name in names] + [[names]] * (len(names) > 1)
    return products + (additive or ([] if terms.startswith("-1") else [[[]]]))


def two_sided(terms: str) -> TwoSided:
    model = modes_of(terms)
    lists = ("list(" + ", ".join(f"c({', '.join(map(repr, mode))})" for mode in term) + ")" for term in model)
    levels = R_LEVELS.format(terms=f"list({', '.join(lists)})")

    def rss(fit: Gemanova, par: list[np.ndarray], d: pd.DataFrame) -> float:
        vectors, residual = iter(par), d["y"].to_numpy()
        for term in model:
            codes = (d.groupby(mode, observed=True).ngroup() if mode else [0] * len(d) for mode in term)
            residual = residual - np.prod([np.ravel(next(vectors))[own] for own in codes], axis=0)
        return float(residual @ residual)

    return TwoSided(
        field="rss",
        r_parameters=levels + GNM_PARAMETERS,
        r_objective=levels + R_RSS,
        our_parameters=lambda fit: [v.to_numpy() for term in fit.effects.values() for v in term.values()],
        our_objective=rss,
    )


def case(name: str, load: Callable[[], pd.DataFrame], removed: float, terms: str) -> Case:
    formula = f"y ~ {terms}"

    def data() -> dict[str, pd.DataFrame]:
        whole = load()
        return {"d": whole[runif(len(whole), rng=1) >= removed].reset_index(drop=True)}

    def python(d: pd.DataFrame) -> Gemanova:
        # Some of these models are degenerate, which makes them the hardest cases.
        with warnings.catch_warnings(action="ignore", category=MultanovaWarning):
            return gemanova(formula, d, rng=1)

    return Case(
        f"{name}, {removed:.0%} removed: {terms}",
        packages=["gnm"],
        data=data,
        r=BEST_OF_20.format(formula=formula),
        python=python,
        # The maize data do not ship, so neither do values that resemble them.
        fields={"rss": tol.RSS, "rank": tol.EXACT} | ({} if load is maize else {"fitted": SAME_FITTED}),
        thin=10,
        two_sided=two_sided(terms),
    )


INFERENCE = """
for (name in setdiff(names(d), "y")) d[[name]] <- factor(d[[name]])
set.seed(1)
best_of <- function(formula) {{
  fits <- lapply(1:10, function(start) gnm(formula, data = d, tolerance = 1e-9, verbose = FALSE))
  fits <- Filter(Negate(is.null), fits)
  fits[[which.min(sapply(fits, deviance))]]
}}
big <- best_of({big})
test <- anova(best_of({small}), big, test = "F")
set <- pickCoef(big, "[.]{scaled}")
scaled <- getContrasts(big, set, ref = "mean", scaleRef = "mean", scaleWeights = "unit")$qvframe
set <- pickCoef(big, "^{additive}")
first <- getContrasts(big, set)$qvframe[-1, ]
list(scaled = scaled[, 1] * sign(scaled[1, 1]), scaled_se = scaled[, 2],
     difference = first[, 1], difference_se = first[, 2],
     se_fit = unname(predict(big, se.fit = TRUE)$se.fit),
     logLik = as.numeric(logLik(big)), AIC = AIC(big), BIC = BIC(big),
     df = test$Df[2], F = test$F[2], p = test[["Pr(>F)"]][2])
"""


def inference_case(name: str, load: Callable[[], pd.DataFrame], factors: list[str], additive: str) -> Case:
    """Of the product of `factors` and a main effect: the last factor's vector and test, and differences."""
    big, small = (f"y ~ Mult({', '.join(own)}) + {additive}" for own in (factors, factors[:-1]))

    def python(d: pd.DataFrame) -> dict[str, Any]:
        with warnings.catch_warnings(action="ignore", category=MultanovaWarning):
            fit = gemanova(big, d, rng=1)
        table, test = fit.tidy(), fit.drop1().loc[f"{factors[-1]} in Mult({', '.join(factors)})"]
        scaled, effects = table[table["factor"] == factors[-1]], table[table["effect"] == additive]
        # gnm has an intercept, so the differences are from the second level.
        contrasts = (np.eye(len(effects)) - np.eye(len(effects))[1])[2:]
        # getContrasts centres a product's vector and gives it length one. Its sign is arbitrary.
        centred = (scaled["estimate"] - scaled["estimate"].mean()).to_numpy()
        length = np.linalg.norm(centred)
        unit = centred / length

        def errors(rows: pd.DataFrame, gradients: np.ndarray) -> np.ndarray:
            covariance = fit.vcov().loc[rows["term"], rows["term"]].to_numpy()
            return np.sqrt(np.diag(gradients @ covariance @ gradients.T))

        return {
            "scaled": unit * np.sign(unit[0]),
            "scaled_se": errors(scaled, (np.eye(len(unit)) - 1 / len(unit) - np.outer(unit, unit)) / length),
            "difference": contrasts @ effects["estimate"],
            "difference_se": errors(effects, contrasts),
            "se_fit": fit.predict(se_fit=True).se_fit.to_numpy(),
            **{"logLik": float(fit.logLik()), "AIC": fit.AIC(), "BIC": fit.BIC()},
            **{"df": test["Df"], "F": test["F value"], "p": test["Pr(>F)"]},
        }

    scales = {"scaled": "scaled_se", "difference": "difference_se", "se_fit": "se_fit"}
    return Case(
        f"{name}, getContrasts and tests: {big}",
        packages=["gnm"],
        data=lambda: {"d": load()},
        r=INFERENCE.format(big=big, small=small, scaled=factors[-1], additive=additive),
        python=python,
        fields={field: tol.ESTIMATE.per(scale) for name, scale in scales.items() for field in (name, scale)}
        | dict.fromkeys(("logLik", "AIC", "BIC", "F"), tol.CLOSED_FORM)
        | {"df": tol.EXACT, "p": tol.P_VALUE},
    )


FOUR_WAY = "Mult(Assessor, TVset, Picture, attribute)"
FIVE_WAY = "Mult(storage, temp, light, oxygen, muscle)"
MODELS = [
    (
        "TVbo array",
        tvbo_array,
        (0, 0.6),
        [f"-1 + {FOUR_WAY}", f"{FOUR_WAY} + attribute", f"-1 + instances({FOUR_WAY}, 2)"],
    ),
    (
        "TVbo Cutting with replicates",
        tvbo_cutting,
        (0, 0.3),
        [
            "Mult(Assessor, TVset, Picture)",
            "Mult(Assessor, TVset, Picture) + Assessor",
            "Mult(Assessor, TVset:Picture) + Assessor + TVset * Picture",
        ],
    ),
    (
        "maize",
        maize,
        (0, 0.25),
        [
            "Mult(gen, env)",
            "gen + Mult(gen, env)",
            "gen + env + Mult(gen, env)",
            "gen + env + instances(Mult(gen, env), 2)",
            "env + instances(Mult(gen, env), 2)",
            "-1 + instances(Mult(gen, env), 3)",
        ],
    ),
    (
        "simulated beef",
        beef,
        (0,),
        ["Mult(storage, temp, light, oxygen) + muscle", f"-1 + {FIVE_WAY}", f"{FIVE_WAY} + muscle"],
    ),
]
CASES = [
    case(name, load, removed, terms)
    for name, load, shares, formulas in MODELS
    for removed in shares
    for terms in formulas
]
CASES += [
    inference_case("simulated beef", beef, ["storage", "temp", "light", "oxygen"], "muscle"),
    inference_case("simulated beef", beef, ["storage", "oxygen", "light", "temp"], "muscle"),
    inference_case("TVbo Cutting", tvbo_cutting, ["Assessor", "Picture", "TVset"], "Assessor"),
]
