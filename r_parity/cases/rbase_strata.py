"""aov with Error(), manova, and comparisons of multivariate fits."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from multanova import MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.rbase import anova, aov, coef, lm, manova, summary
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._rbase_common import Twin, lines, twins_case

CLOSE = tol.CLOSED_FORM
TESTS = ("Pillai", "Wilks", "Hotelling-Lawley", "Roy")


def panel() -> pd.DataFrame:
    """Each assessor's scores of one television make a plot."""
    d = load_TVbo()[["Assessor", "TVset", "Repeat", "Picture", "Noise", "Depth", "Cutting"]]
    plots = pd.Categorical(d.Assessor.astype(str) + d.TVset.astype(str))
    return d.assign(Plot=plots, number=plots.codes + 1.0).set_axis([str(row + 1) for row in range(len(d))])


def with_lost_rows() -> pd.DataFrame:
    return panel().iloc[np.arange(192) % 37 != 3]


def quietly(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """R does not say when a term falls in several strata."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MultanovaWarning)
        return function(*arguments, **options)


def stacked(fit: Any, column: str, **options: Any) -> np.ndarray:
    return np.asarray(fit.tidy(**options)[column].dropna())


PRINTED: dict[str, Twin] = {"printed summary": ("shown(summary(f))", lambda f: lines(summary(f)))}
PRINTED_FIT: dict[str, Twin] = {
    "printed": ("shown(f)[-(1:grep('^Grand|^Stratum', shown(f))[1])]", lambda f: from_the_means(lines(f)))
}
STRATA: dict[str, Twin] = {
    "strata": ("as.list(sub('Error: ', '', names(summary(f))))", lambda f: list(f.strata.index)),
    **{
        ours: (
            f"c(na.omit(unname(unlist(lapply(summary(f), lapply, `[[`, '{theirs}')))))",
            lambda f, c=ours: stacked(f, c),
            limit,
        )
        for theirs, ours, limit in [
            ("Df", "df", tol.EXACT),
            ("Sum Sq", "sumsq", CLOSE),
            ("Pr(>F)", "p.value", tol.P_VALUE),
        ]
    },
}
ONE_RESPONSE: dict[str, Twin] = {
    "coef": ("unname(unlist(coef(f)))", lambda f: np.concatenate(list(coef(f).values())), CLOSE),
    "residuals": (
        "tail(proj(f), 1)[[1]][, 'Residuals']",
        lambda f: f.residuals(stratum=f.strata.index[-1]),
        CLOSE.by_position(),
    ),
}


def from_the_means(text: list[str]) -> list[str]:
    first = next(number for number, line in enumerate(text) if line.startswith(("Grand", "Stratum")))
    return text[first + 1 :]


def fit_case(
    function: Callable[..., Any], formula: str, load: Callable[[], pd.DataFrame], twins: dict[str, Twin]
) -> Case:
    call = f"{function.__name__}({formula}, data = d)"
    return twins_case(
        f"{call}, {load.__name__}",
        twins,
        data=lambda: {"d": load()},
        r_setup=f"f <- suppressWarnings({call})",
        setup=lambda d: quietly(function, formula, d),
    )


def manova_in_strata(test: str) -> Twin:
    in_r = f"c(na.omit(unname(unlist(lapply(summary(f, test = '{test}'), function(s) s$stats[, 'Pr(>F)'])))))"
    return in_r, lambda f: stacked(f, "p.value", test=test), tol.P_VALUE


def comparison_case(formulas: list[str]) -> Case:
    models = ", ".join(f"lm({SEVERAL} ~ {formula}, d)" for formula in formulas)
    tables: dict[str, Twin] = {
        test: (f"anova({models}, test = '{test}')", lambda fits, test=test: anova(*fits, test=test), CLOSE)
        for test in TESTS
    }
    return twins_case(
        f"anova of {', '.join(formulas)}",
        tables | {"printed": (f"shown(anova({models}))", lambda fits: lines(anova(*fits)))},
        data=lambda: {"d": with_lost_rows()},
        setup=lambda d: [lm(f"{SEVERAL} ~ {formula}", d) for formula in formulas],
    )


SEVERAL = "cbind(Noise, Depth, Cutting)"
MODELS = [
    "TVset * Picture + Error(Plot)",
    "TVset * Picture + Error(Assessor/TVset)",
    "TVset * Picture + Error(Assessor/(TVset * Picture))",
    "TVset + Repeat + Error(Assessor + Picture)",
    "Assessor + TVset + Cutting + Error(Assessor/TVset)",
    "0 + TVset + Picture + Error(Plot)",
    "TVset + Picture + Error(number)",
]
MANOVA: dict[str, Twin] = {
    **{
        test: (f"summary(f, test = '{test}')$stats", lambda f, test=test: summary(f, test=test), CLOSE)
        for test in TESTS
    },
    "intercept": (
        "summary(f, 'Roy', intercept = TRUE)$stats",
        lambda f: summary(f, "Roy", intercept=True),
        CLOSE,
    ),
    "SS": ("summary(f)$SS", lambda f: f.cross_products(), CLOSE),
    "Eigenvalues": ("summary(f)$Eigenvalues", lambda f: f.eigenvalues(), CLOSE.by_position()),
    "coef": ("coef(f)", coef, CLOSE),
    "summary.aov": ("shown(summary.aov(f))", lambda f: lines(f.summary_aov())),
    "printed": ("tail(shown(f), 10)", lambda f: lines(f)[-10:]),
}

CASES = [
    *(
        fit_case(aov, f"Noise ~ {model}", load, STRATA | ONE_RESPONSE | PRINTED | PRINTED_FIT)
        for model in MODELS
        for load in (panel, with_lost_rows)
    ),
    fit_case(aov, f"{SEVERAL} ~ {MODELS[1]}", with_lost_rows, STRATA | PRINTED | PRINTED_FIT),
    fit_case(manova, f"{SEVERAL} ~ Assessor + TVset * Picture", with_lost_rows, MANOVA | PRINTED),
    *(
        fit_case(
            manova,
            f"{SEVERAL} ~ {MODELS[0]}",
            load,
            {test: manova_in_strata(test) for test in TESTS} | PRINTED,
        )
        for load in (panel, with_lost_rows)
    ),
    comparison_case(["TVset", "TVset + Repeat", "TVset * Picture + Repeat"]),
    comparison_case(["TVset * Picture", "Picture"]),
]
