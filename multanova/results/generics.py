"""R's generics. Each is one object, whichever package it is imported from, and calls the fit's method."""

import numbers
from typing import Any

import pandas as pd

from multanova._public import public
from multanova.results._dispatch import dispatch, generic


@generic()
def summary(fit: Any, **options: Any) -> Any:
    """A printable summary of the fit.

    Args:
        fit: Any fit.
        options: `test=` for `manova`, and `term=` for `lmdme`.
    """


@generic("coefficients")
def coef(fit: Any, term: Any = None, drop: bool = True, **options: Any) -> Any:
    """The fit's coefficients. `coefficients` is the same function.

    Args:
        fit: Any fit.
        term: For `lmdme`: a term's label, several, or None for all.
        drop: For `lmdme`: whether a single term's table comes by itself, and not in a dict.
        options: `complete=` for `lm` and `aov`.
    """


@generic("fitted_values")
def fitted(fit: Any, term: Any = None, drop: bool = True) -> Any:
    """The fitted values, labelled by row. `term` and `drop` are for `lmdme`, as in `coef`."""


@generic()
def residuals(fit: Any, term: Any = None, drop: bool = True) -> Any:
    """The observed less the fitted values. `resid` is the same; `term` and `drop` are for `lmdme`."""


coefficients = coef
resid = residuals


@generic()
def predict(fit: Any, newdata: Any = None, **options: Any) -> Any:
    """Predictions from the fit.

    Args:
        fit: A fit that predicts.
        newdata: The rows to predict; by default those that were fitted.
        options: Those of the fit's `predict` method, such as `se_fit=` or `re_form=`.
    """


@generic()
def nobs(fit: Any) -> Any:
    """The number of rows that were fitted."""


@generic()
def update(fit: Any, formula: Any = None, **changes: Any) -> Any:
    """Fit again with some arguments changed.

    Args:
        fit: Any fit.
        formula: A new formula, in which a dot stands for the old side, as in ". ~ . - A:B".
        changes: Any other arguments of the function that made the fit, such as `data=` or `subset=`.
    """


@generic()
def tidy(fit: Any, **options: Any) -> Any:
    """A DataFrame with a row for each term or estimate, by response or attribute where there are several."""


@generic()
def glance(fit: Any) -> Any:
    """A DataFrame with one row for the fit; for `mam`, one for each attribute."""


@generic()
def augment(fit: Any) -> Any:
    """The rows of the data that were fitted, with their fitted values and residuals."""


@generic()
def plot(fit: Any, ax: Any = None, **graphics: Any) -> Any:
    """Residual diagnostics, or the method's overview.

    Args:
        fit: Any fit.
        ax: The matplotlib axes to draw on, one for each panel; by default those of a new figure.
        graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`.

    Returns:
        The axes.
    """


@generic()
def biplot(fit: Any, comp: Any = (1, 2), **options: Any) -> Any:
    """Scores and loadings in one plot.

    Args:
        fit: A decomposed `lmdme` fit, principal components, or a biadditive fit.
        comp: The two components, counted from 1. A biadditive fit calls them `comps`.
        options: Those of the fit's `biplot` method, `ax=` and R's graphical arguments.
    """


@generic()
def screeplot(fit: Any, **options: Any) -> Any:
    """The variance of each component. `options` are those of the fit's `screeplot` method."""


@generic()
def anova(fit: Any, *others: Any, **options: Any) -> Any:
    """The fit's analysis of variance table, or a comparison of several nested fits.

    Args:
        fit: A fit.
        others: Further fits to the same rows. Least squares fits get F tests, and mixed models likelihood
            ratio tests.
        options: `type=` for `lmer`, and `test=` for `lm` with several responses.
    """


@generic()
def drop1(fit: Any, **options: Any) -> Any:
    """The test of each part of the model against the fit without it."""


@generic()
def confint(fit: Any, parm: Any = None, level: float = 0.95, **options: Any) -> Any:
    """Confidence limits.

    Args:
        fit: A fit.
        parm: Which parameters; by default all. For `mam`, the attribute.
        level: The confidence level. Pass it by name.
        options: `n_jobs=` for profile intervals, and `method=` for `mam`.
    """


@generic()
def vcov(fit: Any, **options: Any) -> Any:
    """The covariance matrix of the fit's fixed effects."""


@generic()
def logLik(fit: Any, **options: Any) -> Any:
    """The fit's log-likelihood: a float that also has `df` and `nobs`."""


@public
def AIC(fit: Any, *others: Any, k: float = 2) -> float | pd.DataFrame:
    """Akaike's information criterion, with a penalty of `k` for each parameter.

    Returns:
        A number for one fit. For several, a DataFrame with the columns df and AIC.
    """
    from multanova.results._comparison import criteria_table

    # A LogLik is a number too, and has df.
    if len(others) == 1 and isinstance(others[0], numbers.Real) and not hasattr(others[0], "df"):
        k, others = float(others[0]), ()
    return criteria_table("AIC", (fit, *others), k=k) if others else dispatch("AIC", fit, k)


@public
def BIC(fit: Any, *others: Any) -> float | pd.DataFrame:
    """The Bayesian information criterion: a number for one fit, and a DataFrame of df and BIC for several."""
    from multanova.results._comparison import criteria_table

    return criteria_table("BIC", (fit, *others)) if others else dispatch("BIC", fit)


@generic()
def emmeans(fit: Any, term: Any, by: Any = None, level: float = 0.95, **options: Any) -> Any:
    """Estimated marginal means: the model's predictions, averaged equally over the other factors.

    Args:
        fit: An `lm`, `aov`, `lmer`, `mumm` or `mam` fit.
        term: The factor, or several.
        by: Factors within whose levels the means are compared.
        level: The confidence level. Means that share a letter in `group` do not differ at 1 - level.
        options: `adjust=` for the letters, "tukey" by default.

    Returns:
        A row for each level, with the columns emmean, SE, df, lower, upper and group.
    """


@generic()
def pairwise(
    fit: Any,
    level: float = 0.95,
    *,
    term: Any = None,
    by: Any = None,
    adjust: str = "none",
    n_jobs: int | None = None,
) -> Any:
    """Every difference of two levels of a factor, in rows "A - B" in the order of R's `combn`.

    Args:
        fit: An `lm`, `aov`, `lmer`, `mumm` or `mam` fit.
        level: The confidence level.
        term: The factor. By default that of `mp()`, the product, or the model's only factor.
        by: Factors within whose levels the pairs are formed.
        adjust: "none", "tukey", or a method of `p_adjust`.
        n_jobs: The number of joblib workers for the profile intervals of `mumm`.

    Returns:
        The columns estimate, lower and upper. Fits other than `mumm` add SE, df and pvalue.
    """


vars(AIC)["_is_generic"] = vars(BIC)["_is_generic"] = True
