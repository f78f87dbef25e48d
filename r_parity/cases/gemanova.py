"""GEMANOVA's default fit against the best of 20 starts of gnm, with the same formula."""

import warnings
from collections.abc import Callable

import pandas as pd

from gemanovapy import Gemanova, gemanova, simulate_beef
from multanova import MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.rbase import runif
from r_parity import Case, outside_file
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
SAME_FITTED = (
    tol.ESTIMATE.per("rmsec")
    .by_position()
    .when(lambda ours, theirs: bool(ours("rss") > theirs("rss") * (1 - 1e-9)))
)


def tvbo_array() -> pd.DataFrame:
    """Assessor x TVset x Picture x attribute, averaged over the two repeats."""
    factors = ["Assessor", "TVset", "Picture"]
    means = load_TVbo().drop(columns="Repeat").groupby(factors, observed=True).mean().reset_index()
    return means.melt(factors, var_name="attribute", value_name="y")


def tvbo_cutting() -> pd.DataFrame:
    return load_TVbo()[["Assessor", "TVset", "Picture", "Cutting"]].rename(columns={"Cutting": "y"})


def maize() -> pd.DataFrame:
    return pd.read_csv(outside_file("cornelius.maize.txt"), sep="\t").rename(columns={"yield": "y"})


def beef() -> pd.DataFrame:
    return simulate_beef(rng=1).rename(columns={"colour": "y"})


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
