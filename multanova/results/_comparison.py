"""Several likelihood fits side by side: `AIC(a, b)` and `anova(a, b)`."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from multanova.errors import InputError, warn
from multanova.results._anova_table import AnovaTable, titled
from multanova.results._calls import fit_names

_ROUNDING = 1e-9


def _log_likelihoods(fits: Sequence[Any]) -> list[Any]:
    for fit in fits:
        if not hasattr(type(fit), "logLik") and not hasattr(fit, "nobs"):
            raise InputError(
                f"A {type(fit).__name__} is no fit. Pass fits by position, and the rest by name."
            )
        if not hasattr(type(fit), "logLik") and not isinstance(fit, float):
            raise InputError(f"A {type(fit).__name__} has no likelihood, so it cannot be compared by one.")
    return [fit if isinstance(fit, float) else fit.logLik() for fit in fits]


def _responses_differ(fits: Sequence[Any]) -> bool:
    """The order of the rows, and those that na.exclude pads, do not count."""
    sums = [np.ravel(fit.fitted() + fit.residuals()) for fit in fits if not isinstance(fit, float)]
    responses = [np.sort(each[~np.isnan(each)]) for each in sums]
    return any(
        len(a) == len(b) and np.abs(a - b).max() > _ROUNDING * np.abs(a).max() for a, b in pairwise(responses)
    )


def criteria_table(name: str, fits: Sequence[Any], **options: Any) -> pd.DataFrame:
    """R's table of `AIC` or `BIC` for several fits.

    A fit by REML has the method `_restricted_to`, which gives the names of its fixed effects.
    """
    logs = _log_likelihoods(fits)
    if len({log.nobs for log in logs}) > 1:
        warn(f"The fits have different numbers of rows, so their {name}s do not compare. Fit the same rows.")
    elif _responses_differ(fits):
        warn(f"The fits have different responses, so their {name}s do not compare. Fit the same response.")
    if len({fit._restricted_to() if hasattr(fit, "_restricted_to") else None for fit in fits}) > 1:
        warn(
            f"{name}s from REML compare only fits by REML with the same fixed effects. Fit with REML=False, "
            "or use anova(a, b), which does so."
        )
    columns = {"df": [log.df for log in logs], name: [getattr(log, name)(**options) for log in logs]}
    return pd.DataFrame(columns, fit_names(tuple(fits)))


def likelihood_ratio_table(
    fits: Sequence[Any], names: Sequence[str], descriptions: Sequence[str]
) -> AnovaTable:
    """lme4's anova of maximum likelihood fits: each is tested against the next smaller one."""
    from scipy.special import chdtrc

    logs = _log_likelihoods(fits)
    if len({log.nobs for log in logs}) > 1:
        counts = ", ".join(str(log.nobs) for log in logs)
        raise InputError(f"The fits have different numbers of rows ({counts}). Fit all to the same rows.")
    order = np.argsort([log.df for log in logs], kind="stable")
    logs = [logs[k] for k in order]
    npar, value = np.array([log.df for log in logs]), np.array(logs, dtype=float)
    chisq, df = np.maximum(2 * np.diff(value, prepend=np.nan), 0), np.diff(npar.astype(float), prepend=np.nan)
    columns = {
        "npar": npar,
        "AIC": [log.AIC() for log in logs],
        "BIC": [log.BIC() for log in logs],
        "logLik": value,
        "deviance": -2 * value,
        "Chisq": chisq,
        "Df": df,
        "Pr(>Chisq)": np.where(df > 0, chdtrc(df, chisq), np.nan),
    }
    heading = ["Models:", *(f"{names[k]}: {descriptions[k]}" for k in order)]
    return titled(pd.DataFrame(columns, [names[k] for k in order]), heading, layout="anova")
