"""ffmanova with Error(). R's has none, so its tests are fed the effects that aov finds in each stratum."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ffmanovapy import ffAnova, ffmanova, rotationtest
from multanova import MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.rbase import aov
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._ffmanova import case

# A term's hypothesis is its effects when it follows all terms that do not contain it.
R_EFFECTS = """
observations <- function(term, stratum, before, whole, strata) {
  fit <- function(labels) aov(reformulate(c(labels, strata), "Y"), d)[[stratum]]
  last <- fit(c(before, term))
  numbers <- last$assign[last$qr$pivot[seq_len(last$rank)]]
  all <- fit(whole)
  list(H = last$effects[which(numbers == length(before) + 1), , drop = FALSE],
       E = all$effects[-seq_len(all$rank), , drop = FALSE])
}
tests <- function(o, stand) {
  whole <- ffmanovatest(o$H, o$E, stand)
  list(counts = c(nrow(o$H), nrow(o$E), whole$dimY, whole$bufferDim), shares = c(whole$exVar1, whole$exVar2),
       p = c(whole$pA, unitest(o$H, o$E)$pValues))
}
"""
BEFORE = {"TVset": ["Picture"], "Picture": ["TVset"], "TVset:Picture": ["TVset", "Picture"]}


def panel(lost: bool = False) -> Callable[[], dict[str, Any]]:
    def data() -> dict[str, Any]:
        table = load_TVbo()
        table = table[np.arange(192) % 37 != 3].reset_index(drop=True) if lost else table
        plots = pd.Categorical(table.Assessor.astype(str) + table.TVset.astype(str))
        return {"d": {**table.iloc[:, :4], "Plot": plots, "Y": table.iloc[:, 4:], "y": table.Noise}}

    return data


def quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some terms fall in several strata", MultanovaWarning)
        return function(*arguments)


def strata_case(strata: str, places: list[str], lost: bool, stand: bool) -> Case:
    """`places` holds the stratum in which each term is expected."""

    def python(d: Any) -> dict[str, Any]:
        fit = quietly(ffmanova, f"Y ~ TVset * Picture + {strata}", d, stand)
        error_df = {name: table.loc["Residuals", "Df"] for name, table in fit.strata.items()}
        return {
            term: {
                "counts": [fit.df[term], error_df[fit.stratum[term]], fit.nPC[term], fit.nBU[term]],
                "shares": [fit.exVarPC[term], fit.exVarBU[term]],
                "p": [fit.pValues[term], *fit.pRaw.loc[term]],
            }
            for term in BEFORE
        }

    parts = (
        f"`{term}` = tests(observations('{term}', '{place}', c({str(before)[1:-1]}), 'TVset * Picture', "
        f"'{strata}'), {int(stand)})"
        for (term, before), place in zip(BEFORE.items(), places, strict=True)
    )
    limits = {"counts": tol.EXACT, "shares": tol.CLOSED_FORM, "p": tol.P_VALUE}
    fields = {f"{term}${name}": limit.by_position() for term in BEFORE for name, limit in limits.items()}
    name = f"{strata}{', lost rows' * lost}"
    return case(name, f"{R_EFFECTS}list({', '.join(parts)})", python, fields, panel(lost))


def rotations(d: Any) -> dict[str, Any]:
    model = ffmanova("Y ~ Repeat + TVset + Error(Assessor/Repeat)", d, stand=False).ffModel
    H, E = np.asarray(model.hypObs[1]), model.errorObs["Assessor:Repeat"]
    return vars(rotationtest(H * np.sign(H[:, :1]), E * np.sign(E[:, :1]), 999, dispsim=False, rng=1))


R_ROTATIONS = f"""{R_EFFECTS}
o <- observations("Repeat", "Assessor:Repeat", "TVset", c("Repeat", "TVset"), "Error(Assessor/Repeat)")
E <- with(svd(o$E), d * t(v))
set.seed(1)
rotationtest(o$H * sign(o$H[, 1]), E * sign(E[, 1]), 999, dispsim = FALSE)
"""


def means_case(strata: str, variables: list[str]) -> Case:
    formula = f"y ~ TVset * Picture + {strata}"

    def python(d: Any) -> dict[str, Any]:
        # R's first variable varies fastest.
        means = ffmanova(formula, d).adjusted_means(variables[::-1])
        marginal = aov(formula, d).emmeans(variables).sort_index(level=variables[::-1])
        return {
            "emmean": means["Mean"],
            "SE": means["Std"],
            "aov": marginal[["emmean", "SE", "df"]].to_numpy(),
        }

    in_r = f"""
    frame <- data.frame(d[c("y", "Assessor", "TVset", "Picture", "Repeat", "Plot")])
    fit <- aov({formula}, frame, contrasts = list(TVset = "contr.sum", Picture = "contr.sum"))
    means <- summary(suppressMessages(emmeans(fit, ~ {" * ".join(variables)}, data = frame)))
    list(emmean = means$emmean, SE = means$SE, aov = cbind(means$emmean, means$SE, means$df))
    """
    fields = dict.fromkeys(["emmean", "SE", "aov"], tol.CLOSED_FORM.by_position())
    name = f"means of {' and '.join(variables)} under {strata}"
    return Case(name, r=in_r, python=python, fields=fields, data=panel(), packages=["emmeans"])


NESTED, CROSSED = "Error(Assessor/TVset)", "Error(Assessor/(TVset * Picture))"
DESIGNS = {
    "Error(Plot)": ["Plot", "Within", "Within"],
    NESTED: ["Assessor:TVset", "Within", "Within"],
    CROSSED: ["Assessor:TVset", "Assessor:Picture", "Assessor:TVset:Picture"],
}

CASES = [
    *(strata_case(*design, lost, stand=lost) for design in DESIGNS.items() for lost in (False, True)),
    case("rotations", R_ROTATIONS, rotations, dict.fromkeys(["pAdjusted", "pAdjFDR"], tol.EXACT), panel()),
    case(
        "ffAnova",
        f"do.call(rbind, lapply(summary(aov(y ~ TVset * Picture + {CROSSED}, d)), `[[`, 1))",
        lambda d: ffAnova(f"y ~ TVset * Picture + {CROSSED}", d),
        dict.fromkeys(["Df", "Sum Sq", "F value", "Pr(>F)"], tol.P_VALUE.by_position()),
        panel(),
    ),
    *(means_case(strata, names) for strata in DESIGNS for names in (["TVset"], ["TVset", "Picture"])),
]
