"""ffmanova, ffAnova, predict and print, on each kind of design."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ffmanovapy import ffAnova, ffmanova, predict
from multanova.datasets import load_TVbo
from multanova.rbase import aov, lm
from r_parity import Case
from r_parity import tolerances as tol
from r_parity._tolerance import Tolerance
from r_parity.cases._ffmanova import (
    ANOVA,
    FISH_SURFACE,
    FIT,
    PREDICTION,
    ROTATION,
    TABLE,
    UNNAMED_ROWS,
    case,
    cheese,
    fish,
)

Data = Callable[[], Mapping[str, Any]]


def televisions() -> dict[str, Any]:
    """Unbalanced, and without the last cell of TVset by Picture."""
    table = load_TVbo()
    in_last_cell = (table["TVset"] == "TV3") & (table["Picture"].astype(str) == "4")
    table = table[~in_last_cell & (np.arange(len(table)) % 7 != 0)].reset_index(drop=True)
    return {"d": {name: table[name] for name in ("Assessor", "TVset", "Picture")} | {"Y": table.iloc[:, 4:8]}}


def fish_with_gaps() -> dict[str, Any]:
    d = fish()["d"]
    return {"d": d | {"Fish": d["Fish"].mask(np.arange(18) == 4), "Y3": d["Y3"].mask(np.eye(18, 3, -9) > 0)}}


def fit_case(
    name: str, formula: str, data: Data, stand: bool = True, fields: Mapping[str, Tolerance] = FIT
) -> Case:
    return case(
        name,
        f"ffmanova({formula}, d, stand = {str(stand).upper()})",
        lambda d: ffmanova(formula, d, stand),
        fields,
        data,
    )


def print_case(name: str, formula: str, data: Data, stand: bool = True, digits: int = 4) -> Case:
    fit = f"ffmanova({formula}, d, stand = {str(stand).upper()})"
    return case(
        f"print: {name}",
        f"list(lines = capture.output(print({fit}, digits = {digits})))",
        lambda d: {"lines": plain_lines(ffmanova(formula, d, stand).to_string(digits))},
        {"lines": tol.EXACT},
        data,
    )


def plain_lines(text: str) -> list[str]:
    """The R session prints without curly quotes."""
    return text.replace("‘", "'").replace("’", "'").split("\n")


def predict_case(name: str, formula: str, data: Data, newdata: Mapping[str, Any], **arguments: Any) -> Case:
    passed = "".join(f", {argument} = {argument}" for argument in arguments)
    return case(
        f"predict: {name}",
        f"predict(ffmanova({formula}, d), new{passed})",
        lambda d, new, **given: predict(ffmanova(formula, d), new, **given),
        PREDICTION | ({"estimable": tol.EXACT.by_position()} if "nonEstimableAsNA" in arguments else {}),
        lambda: {**data(), "new": pd.DataFrame(newdata), **arguments},
    )


def tv_cells(sets: Sequence[str | None], pictures: Sequence[str | None]) -> dict[str, pd.Categorical]:
    return {
        "TVset": pd.Categorical(sets, ["TV1", "TV2", "TV3"]),
        "Picture": pd.Categorical(pictures, ["1", "2", "3", "4"]),
    }


CHEESE_SURFACE = "DM ~ Block + (P + S + R) * T + I(T^2)"
TV_MODEL = "Y ~ Assessor + TVset * Picture"
ALL_TV_CELLS = tv_cells(["TV1"] * 4 + ["TV3"] * 4, [*"1234"] * 2)
MODEL_FIELDS = {
    **{
        f"ffModel${name}": tol.CLOSED_FORM
        for name in ("msError", "normY", "hypObs", "ss", "ssTotFull", "ssTot")
    },
    **{f"ffModel${name}": tol.CLOSED_FORM for name in ("errorObs", "scaleY", "scaleX", "centerX")},
    **{f"ffModel${name}": tol.EXACT for name in ("colnamesY", "model", "isIntercept", "xlev$Fish")},
    **{f"ffModel$xObj${name}": tol.EXACT for name in ("df_error", "df_D_om", "df_D_test", "termNames")},
    **dict.fromkeys(["ffModel$modelMatrix", "ffModel$xObj$D", "Y", "Yhat", "YhatStd"], UNNAMED_ROWS),
}

CASES = [
    fit_case("more responses than rows", f"Y ~ {FISH_SURFACE}", fish),
    fit_case("not standardised", f"Y ~ {FISH_SURFACE}", fish, stand=False),
    fit_case("far fewer responses than rows", "Y ~ Assessor + TVset + Picture", televisions),
    fit_case("one response", CHEESE_SURFACE, cheese),
    fit_case("powers within interactions", "Y3 ~ (Fish + I(Fish^2)) * (Cost + I(Cost^2)) + I(Fish^3)", fish),
    fit_case("a power without its base", "Y3 ~ I(Fish^2) + I(Fish^3) + Cost", fish),
    fit_case("an empty cell", TV_MODEL, televisions),
    fit_case("nested terms", "Y ~ TVset / Picture", televisions),
    fit_case("an interaction without main effects", "Y ~ TVset:Picture", televisions),
    fit_case("aliased terms", "Y3 ~ Fish + I(2 * Fish) + factor(Cost) + Cost", fish),
    fit_case("no intercept, a factor", "Y3 ~ factor(Cost) * Fish - 1", fish),
    fit_case("no intercept, numbers only", "Y ~ 0 + Fish * Cost", fish, stand=False),
    fit_case("no error degrees of freedom", "Y3 ~ factor(Fish) * factor(Cost)", fish, fields=FIT | ROTATION),
    fit_case("two error degrees of freedom", "Y ~ factor(Fish) * Cost + poly(Fish, 4):I(Cost^2)", fish),
    fit_case("matrix predictors", "cbind(InstrumentalHardness, Day) ~ Y3 * Cost + poly(Fish, 2)", fish),
    fit_case("ordered factors", "Y3 ~ ordered(Cost) * Fish", fish),
    fit_case("rows with NA", "Y3 ~ Fish * Cost", fish_with_gaps),
    case(
        "ffAnova of a fit from ffmanova",
        "ffAnova(ffmanova(DM ~ Block + P * T, d))",
        lambda d: ffAnova(ffmanova("DM ~ Block + P * T", d)),
        ANOVA,
        cheese,
    ),
    case(
        "subset",
        "ffmanova(lm(Y3 ~ Fish * Cost, d, subset = Day == 1 | Cost > 1))",
        lambda d: ffmanova("Y3 ~ Fish * Cost", d, subset="Day == 1 | Cost > 1"),
        FIT,
        fish,
    ),
    case(
        "numbers as text",
        "ffmanova(Y3 ~ as.character(Cost / 10) + Fish, d)",
        lambda d: ffmanova("Y3 ~ as.character(Cost / 10) + Fish", d),
        FIT,
        fish,
    ),
    case(
        "xlev of a matrix",
        "ffmanova(Day ~ Y3 + Fish, d)$ffModel$xlev",
        lambda d: ffmanova("Day ~ Y3 + Fish", d).ffModel.xlev,
        dict.fromkeys(["Y3", "Fish"], tol.EXACT.by_position()),
        fish,
    ),
    case(
        "a fit from lm",
        "ffmanova(lm(Y3 ~ Fish * Cost, d))",
        lambda d: ffmanova(lm("Y3 ~ Fish * Cost", d)),
        FIT,
        fish,
    ),
    case(
        "a fit from aov",
        f"ffmanova(aov({CHEESE_SURFACE}, d))",
        lambda d: ffmanova(aov(CHEESE_SURFACE, d)),
        FIT,
        cheese,
    ),
    case(
        "a fit with other data",
        "ffmanova(lm(DM ~ P * T, d), d[1:13, ])",
        lambda d: ffmanova(lm("DM ~ P * T", d), d.iloc[:13]),
        FIT,
        cheese,
    ),
    case(
        "every optional field",
        "ffmanova(Y3 ~ Fish * Day + I(Fish^2), d, returnY = TRUE, returnYhat = TRUE, returnYhatStd = TRUE,"
        " newdata = data.frame(Fish = c(35, 40)), linComb = rbind(rise = c(-1, 1)))",
        lambda d: ffmanova(
            "Y3 ~ Fish * Day + I(Fish^2)",
            d,
            returnY=True,
            returnYhat=True,
            returnYhatStd=True,
            newdata={"Fish": [35, 40]},
            linComb=pd.DataFrame([[-1, 1]], ["rise"]),
        ),
        FIT | ROTATION | MODEL_FIELDS | dict.fromkeys(PREDICTION, tol.CLOSED_FORM),
        fish,
    ),
    case(
        "without the model",
        "fit <- ffmanova(Y3 ~ Fish, d, returnModel = FALSE); c(fit, list(ffModel = fit$ffModel))",
        lambda d: ffmanova("Y3 ~ Fish", d, returnModel=False),
        TABLE | {"ffModel": tol.EXACT},
        fish,
    ),
    case(
        "outputClass",
        f"ffmanova({CHEESE_SURFACE}, d, outputClass = 'anova')",
        lambda d: ffmanova(CHEESE_SURFACE, d, outputClass="anova"),
        ANOVA,
        cheese,
    ),
    *(
        case(
            f"ffAnova: {formula}",
            f"table <- ffAnova({formula}, d); c(table, list(lines = capture.output(table)))",
            lambda d, formula=formula: {
                **(table := ffAnova(formula, d)),
                "lines": plain_lines(str(table)),
            },
            ANOVA | {"lines": tol.EXACT},
            cheese,
        )
        for formula in (CHEESE_SURFACE, "DM ~ Block * T - 1", "log(DM) ~ P + I(2 * P) + S")
    ),
    print_case("stars", f"Y ~ {FISH_SURFACE}", fish, stand=False),
    print_case("seven digits", f"Y ~ {FISH_SURFACE}", fish, digits=7),
    print_case("no stars", "DM ~ S + R", cheese),
    print_case("no intercept", "Y ~ TVset + Picture + Assessor - 1", televisions),
    print_case("no error degrees of freedom", "Y3 ~ factor(Fish) * factor(Cost)", fish),
    predict_case(
        "means without an intercept",
        "Y ~ 0 + Assessor + TVset + Picture",
        televisions,
        {"TVset": pd.Categorical(["TV1", "TV2", "TV3"])},
    ),
    case(
        "predict: the fitted rows",
        "predict(ffmanova(Y3 ~ Fish * Cost, d))",
        lambda d: predict(ffmanova("Y3 ~ Fish * Cost", d)),
        PREDICTION,
        fish,
    ),
    case(
        "predict: combinations of the fitted rows",
        "predict(ffmanova(Y3 ~ Fish * Cost, d, stand = FALSE), linComb = weights)",
        lambda d, weights: ffmanova("Y3 ~ Fish * Cost", d, stand=False).predict(linComb=weights),
        PREDICTION,
        lambda: fish() | {"weights": np.eye(3, 18) - 1 / 18},
    ),
    predict_case("absent variables", CHEESE_SURFACE, cheese, {"T": [36.5, 37.75, 39]}),
    predict_case(
        "NA", CHEESE_SURFACE, cheese, {"T": [36.5, np.nan, 39, np.nan], "P": [3.2, 3.3, np.nan, np.nan]}
    ),
    predict_case("a factor", CHEESE_SURFACE, cheese, {"Block": pd.Categorical([3, 1, None, 2])}),
    predict_case(
        "poly and log", "Y3 ~ poly(Fish, 2) + log(Cost)", fish, {"Fish": [36, 44], "Cost": [np.nan, 2]}
    ),
    predict_case(
        "no intercept", "Y3 ~ Fish * Cost - 1", fish, {"Fish": [36, np.nan, 40], "Cost": [np.nan, 2, 1]}
    ),
    predict_case(
        "no intercept, a factor", "DM ~ Block * P + T - 1", cheese, {"P": [3.2, np.nan], "T": [np.nan, 37]}
    ),
    predict_case("non-estimable rows", TV_MODEL, televisions, ALL_TV_CELLS),
    predict_case(
        "non-estimable rows let through", TV_MODEL, televisions, ALL_TV_CELLS, nonEstimableAsNA=False
    ),
    predict_case(
        "means beside an empty cell", TV_MODEL, televisions, tv_cells(["TV1", "TV3", None], [None, None, "4"])
    ),
    predict_case(
        "aliased variables",
        "Y3 ~ Fish + I(Fish + Cost) + Cost",
        fish,
        {"Fish": [36, 36], "Cost": [2, np.nan]},
    ),
    predict_case(
        "linComb of non-estimable rows",
        TV_MODEL,
        televisions,
        ALL_TV_CELLS,
        linComb=np.hstack([np.eye(4), -np.eye(4)]),
    ),
]
