"""Analysis of variance of linear models: sequential, multivariate, and between models."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from multanova._arguments import check_choice
from multanova._distributions import f_tail
from multanova._factorisations import triangle
from multanova.errors import InputError, warn
from multanova.rbase.linear._least_squares import least_squares
from multanova.rbase.linear._lm_fit import LinearFit
from multanova.results import AnovaTable

_TITLE = "Analysis of Variance Table\n"
# Residuals with a smaller share of independent variation are collinear.
_COLLINEAR = 1e-7

# A statistic, its approximate F, and that F's degrees of freedom.
_Test = tuple[float, float, float, float]
_NO_TEST: _Test = (np.nan, np.nan, np.nan, np.nan)


def sequential_table(fit: LinearFit, response: int = 0) -> AnovaTable:
    """Each term is tested after those before it."""
    effects = fit.term_effects()
    df = np.array([*map(len, effects.values()), fit.df_residual])
    squares = np.array([*(np.sum(block[:, response] ** 2) for block in effects.values()), fit.rss[response]])
    with np.errstate(divide="ignore", invalid="ignore"):
        means = squares / df
        f = np.append(means[:-1] / means[-1], np.nan)
    columns = {"Df": df, "Sum Sq": squares, "Mean Sq": means, "F value": f, "Pr(>F)": f_tail(f, df, df[-1])}
    heading = [_TITLE, f"Response: {fit.call.response}"]
    return AnovaTable(columns, [*effects, "Residuals"])._titled(heading, fit.dropped_lines())


def deletion_table(fit: LinearFit, test: str) -> AnovaTable:
    """Each term that no other contains is left out in turn. The AIC is that of R's extractAIC."""
    if fit.n_responses > 1:
        raise InputError("drop1 needs a model with one response. Use ffmanovapy.ffmanova for several.")
    terms, matrix = fit.frame.terms, fit.frame.matrix().values
    sets, rows = [set(names) for names in terms.term_variables], {"<none>": (fit.rank, fit.rss[0])}
    weights = 1.0 if fit.weights is None else fit.weights
    for number, (label, own) in enumerate(zip(terms.labels, sets, strict=True), 1):
        if not any(own < other for other in sets):
            smaller = least_squares(
                matrix[:, fit.assign != number], fit.response.values, fit.weights, terms.intercept
            )
            rows[label] = len(smaller.kept), np.sum(weights * smaller.residuals[:, 0] ** 2)
    rank, rss = np.array(list(rows.values())).T
    df = np.append(np.nan, fit.rank - rank[1:])
    squares = np.append(np.nan, np.where(df[1:] > 0, rss[1:] - rss[0], 0).clip(0))
    with np.errstate(divide="ignore", invalid="ignore"):
        aic, f = fit.nobs * np.log(rss / fit.nobs) + 2 * rank, squares / df / fit.variance[0]
    columns = {"Df": df, "Sum of Sq": squares, "RSS": rss, "AIC": aic}
    if test == "F":
        columns |= {"F value": f, "Pr(>F)": f_tail(f, df, fit.df_residual)}
    heading = ["Single term deletions\n", "Model:", terms.deparsed]
    return AnovaTable(columns, list(rows))._titled(heading, fit.dropped_lines())


def comparison_table(fits: Sequence[LinearFit], test: str | None) -> AnovaTable:
    """Each model is tested against the one before it, with the error of the largest."""
    first = fits[0]
    for fit in fits:
        if not np.array_equal(np.sort(fit.response.values, axis=0), np.sort(first.response.values, axis=0)):
            raise InputError(
                f"The models were fitted to different responses or rows ({first.frame.n_rows} of "
                f"{first.call.response}, {fit.frame.n_rows} of {fit.call.response}). Fit all to the same."
            )
    largest = min(fits, key=lambda fit: fit.df_residual)
    if first.n_responses == 1:
        check_choice("test", "F" if test is None else test, ["F"])
        columns = _univariate_comparison(fits, largest)
    else:
        columns = _multivariate_comparison(fits, largest, check_test(test))
    numbers = [str(number + 1) for number in range(len(fits))]
    models = [
        f"Model {number:>{len(numbers[-1])}}: {fit.frame.terms.deparsed}"
        for number, fit in zip(numbers, fits, strict=True)
    ]
    return AnovaTable(columns, numbers)._titled([_TITLE, *models], largest.dropped_lines())


def _univariate_comparison(fits: Sequence[LinearFit], largest: LinearFit) -> dict[str, np.ndarray]:
    residual_df = np.array([fit.df_residual for fit in fits])
    rss = np.array([fit.rss[0] for fit in fits])
    df, squares = -np.diff(residual_df, prepend=np.nan), -np.diff(rss, prepend=np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        f = squares / df / largest.variance[0]
    f[(df == 0) | (f < 0)] = np.nan
    p = f_tail(f, np.abs(df), largest.df_residual)
    return {"Res.Df": residual_df, "RSS": rss, "Df": df, "Sum of Sq": squares, "F": f, "Pr(>F)": p}


def _multivariate_comparison(
    fits: Sequence[LinearFit], largest: LinearFit, test: str
) -> dict[str, np.ndarray]:
    """The hypothesis is the change in the residuals' cross-products."""
    error, responses = _error_triangle(largest), largest.n_responses
    triangles = [triangle(fit.weighted_residuals()) for fit in fits]
    whitened = [np.linalg.solve(error.T, upper.T) for upper in triangles]
    residual_df = np.array([fit.df_residual for fit in fits])
    tests = [_NO_TEST]
    for k, df in enumerate(np.diff(residual_df).tolist()):
        change = np.sign(df) * (whitened[k + 1] @ whitened[k + 1].T - whitened[k] @ whitened[k].T)
        eigenvalues, rest = np.split(np.linalg.eigvalsh(change)[::-1], [min(responses, abs(df))])
        noise = _COLLINEAR * np.vdot(whitened[k], whitened[k])
        is_nested = df != 0 and eigenvalues[-1] > -noise and np.all(np.abs(rest) < noise)
        if df and not is_nested:
            warn(
                f"Models {k + 1} and {k + 2} are not nested, so they have no test. Compare each with "
                "one that holds both."
            )
        tests.append(
            _MULTIVARIATE_TESTS[test](eigenvalues.clip(0), responses, abs(df), largest.df_residual)
            if is_nested
            else _NO_TEST
        )
    sizes = np.exp([2 * np.log(np.abs(np.diag(upper))).mean() for upper in triangles])
    columns = {
        "Res.Df": residual_df,
        "Df": np.diff(residual_df, prepend=np.nan),
        "Gen.var.": sizes / residual_df,
    }
    return columns | _test_columns(test, tests)


def multivariate_table(fit: LinearFit, test: str | None, intercept: bool = True) -> AnovaTable:
    """The classical MANOVA tests, from the eigenvalues of each term's cross-products over the residuals'."""
    test, effects = check_test(test), fit.term_effects(intercept)
    tests = [
        _MULTIVARIATE_TESTS[test](roots, fit.n_responses, len(effects[term]), fit.df_residual)
        for term, roots in term_eigenvalues(fit, intercept).items()
    ]
    columns = {"Df": [*map(len, effects.values()), fit.df_residual]} | _test_columns(test, [*tests, _NO_TEST])
    return AnovaTable(columns, [*effects, "Residuals"])._titled([_TITLE], fit.dropped_lines())


def term_eigenvalues(fit: LinearFit, intercept: bool) -> dict[str, np.ndarray]:
    """Those that are not zero, the largest first."""
    error = _error_triangle(fit)
    return {
        term: np.linalg.svd(np.linalg.solve(error.T, block.T), compute_uv=False) ** 2
        for term, block in fit.term_effects(intercept).items()
    }


def check_test(test: object) -> str:
    return check_choice("test", "Pillai" if test is None else test, _MULTIVARIATE_TESTS)


def has_classical_tests(fit: LinearFit) -> bool:
    if fit.df_residual < fit.n_responses:
        return False
    return bool(np.all(np.abs(np.diag(triangle(fit.weighted_residuals()))) > _COLLINEAR * np.sqrt(fit.rss)))


def _error_triangle(fit: LinearFit) -> np.ndarray:
    if not has_classical_tests(fit):
        raise InputError(
            f"The residuals of the {fit.n_responses} responses are collinear, on {fit.df_residual} degrees "
            "of freedom, so the classical tests do not exist. Use fewer responses, or ffmanovapy.ffmanova."
        )
    return triangle(fit.weighted_residuals())


def _test_columns(test: str, tests: Sequence[_Test]) -> dict[str, Any]:
    statistic, f, df1, df2 = np.array(tests).T
    return {test: statistic, "approx F": f, "num Df": df1, "den Df": df2, "Pr(>F)": f_tail(f, df1, df2)}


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
