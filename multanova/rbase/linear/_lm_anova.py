"""Analysis of variance of linear models: sequential, multivariate, and between models."""

from collections.abc import Callable, Sequence

import numpy as np

from multanova._arguments import check_choice
from multanova._distributions import f_tail
from multanova.errors import InputError
from multanova.rbase.linear._lm_fit import LinearFit
from multanova.results import AnovaTable

_TITLE = "Analysis of Variance Table\n"
# Residuals with a smaller share of independent variation are collinear.
_COLLINEAR = 1e-7

# A statistic, its approximate F, and that F's degrees of freedom.
_Test = tuple[float, float, float, float]


def sequential_table(fit: LinearFit, response: int = 0) -> AnovaTable:
    """Each term is tested after those before it."""
    effects = fit.term_effects()
    df = np.array([*map(len, effects.values()), fit.df_residual])
    squares = np.array([*(np.sum(block[:, response] ** 2) for block in effects.values()), fit.rss[response]])
    with np.errstate(divide="ignore", invalid="ignore"):
        means = squares / df
        f = np.append(means[:-1] / means[-1], np.nan)
    columns = {"Df": df, "Sum Sq": squares, "Mean Sq": means, "F value": f, "Pr(>F)": f_tail(f, df, df[-1])}
    return AnovaTable(columns, [*effects, "Residuals"])._titled([_TITLE, f"Response: {fit.call.response}"])


def comparison_table(fits: Sequence[LinearFit]) -> AnovaTable:
    """Each model is tested against the one before it, with the error variance of the largest."""
    first = fits[0]
    for fit in fits:
        if fit.n_responses > 1:
            raise InputError("Models with several responses cannot be compared. Fit one response at a time.")
        if not np.array_equal(np.sort(fit.response.values, axis=0), np.sort(first.response.values, axis=0)):
            raise InputError(
                f"The models were fitted to different responses or rows ({first.frame.n_rows} of "
                f"{first.call.response}, {fit.frame.n_rows} of {fit.call.response}). Fit all to the same."
            )
    residual_df = np.array([fit.df_residual for fit in fits])
    rss = np.array([fit.rss[0] for fit in fits])
    df, squares = -np.diff(residual_df, prepend=np.nan), -np.diff(rss, prepend=np.nan)
    largest = fits[int(np.argmin(residual_df))]
    with np.errstate(divide="ignore", invalid="ignore"):
        f = squares / df / largest.variance[0]
    f[(df == 0) | (f < 0)] = np.nan
    p = f_tail(f, np.abs(df), largest.df_residual)
    columns = {"Res.Df": residual_df, "RSS": rss, "Df": df, "Sum of Sq": squares, "F": f, "Pr(>F)": p}
    numbers = [str(number + 1) for number in range(len(fits))]
    models = [
        f"Model {number:>{len(numbers[-1])}}: {fit.frame.terms.deparsed}"
        for number, fit in zip(numbers, fits, strict=True)
    ]
    return AnovaTable(columns, numbers)._titled([_TITLE, *models])


def multivariate_table(fit: LinearFit, test: str) -> AnovaTable:
    """The classical MANOVA tests, from the eigenvalues of each term's cross-products over the residuals'."""
    test = check_choice("test", test, _MULTIVARIATE_TESTS)
    residuals = fit.weighted_residuals()
    triangle = np.asarray(np.linalg.qr(residuals, mode="r"))
    if fit.df_residual < fit.n_responses or np.any(
        np.abs(np.diag(triangle)) <= _COLLINEAR * np.sqrt(fit.rss)
    ):
        raise InputError(
            f"The residuals of the {fit.n_responses} responses are collinear, on {fit.df_residual} degrees "
            "of freedom, so the classical tests do not exist. Use fewer responses, or ffmanovapy.ffmanova."
        )
    effects = fit.term_effects(intercept=True)
    rows = []
    for block in effects.values():
        eigenvalues = np.linalg.svd(np.linalg.solve(triangle.T, block.T), compute_uv=False) ** 2
        rows.append(_MULTIVARIATE_TESTS[test](eigenvalues, fit.n_responses, len(block), fit.df_residual))
    statistic, f, df1, df2 = np.array([*rows, [np.nan] * 4]).T
    df = [*map(len, effects.values()), fit.df_residual]
    columns = {"Df": df, test: statistic, "approx F": f, "num Df": df1, "den Df": df2}
    return AnovaTable(columns | {"Pr(>F)": f_tail(f, df1, df2)}, [*effects, "Residuals"])._titled([_TITLE])


# Each takes the nonzero eigenvalues, p responses, and the term's q and the residuals' r degrees of freedom.
def _pillai(eigenvalues: np.ndarray, p: int, q: int, r: int) -> _Test:
    trace, s = np.sum(eigenvalues / (1 + eigenvalues)), min(p, q)
    df1, df2 = p * q, s * (r - p + s)
    return trace, df2 / df1 * trace / np.sum(1 / (1 + eigenvalues)), df1, df2


def _wilks(eigenvalues: np.ndarray, p: int, q: int, r: int) -> _Test:
    log_inverse = np.sum(np.log1p(eigenvalues))
    root = np.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5)) if p**2 + q**2 > 5 else 1.0
    df1, df2 = p * q, (r - (p - q + 1) / 2) * root - p * q / 2 + 1
    return np.exp(-log_inverse), np.expm1(log_inverse / root) * df2 / df1, df1, df2


def _hotelling_lawley(eigenvalues: np.ndarray, p: int, q: int, r: int) -> _Test:
    trace, s = np.sum(eigenvalues), min(p, q)
    df1, df2 = p * q, s * (r - p - 1) + 2
    return trace, df2 * trace / (s * df1), df1, df2


def _roy(eigenvalues: np.ndarray, p: int, q: int, r: int) -> _Test:
    df1 = max(p, q)
    df2 = r - df1 + q
    return eigenvalues[0], eigenvalues[0] * df2 / df1, df1, df2


_MULTIVARIATE_TESTS: dict[str, Callable[[np.ndarray, int, int, int], _Test]] = {
    "Pillai": _pillai,
    "Wilks": _wilks,
    "Hotelling-Lawley": _hotelling_lawley,
    "Roy": _roy,
}
