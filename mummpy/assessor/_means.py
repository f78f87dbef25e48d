"""Marginal means of the products or of their factors, and their adjusted differences."""

import math

import numpy as np
import pandas as pd
from scipy.special import stdtr

from multanova.errors import InputError
from multanova.formula import ModelFrame, parse_terms, quote_name
from multanova.rbase.means import FixedEffects, marginal_means, mean_weights, pairwise_differences
from mummpy.assessor._intervals import t_quantile
from mummpy.assessor._routes import Route
from mummpy.inference.hypotheses import sequential_factor
from mummpy.inference.pair_contrasts import pair_contrasts


def _as_model(
    route: Route, term: object, by: object, n_dropped: int
) -> tuple[FixedEffects, object, np.ndarray]:
    """The means as a saturated model of the product columns, its term, and the map to its coefficients."""
    if term is None and by is not None:
        raise InputError("Name the factor whose levels are compared within those of by.")
    panel = route.panel
    factors = {name: factor for name, factor in panel.factors.items() if len(factor.levels) > 1}
    if term is None or (isinstance(term, str) and term == "Product" and term not in factors):
        term = next(iter(factors)) if len(factors) == 1 else "Product"
        factors = {term: panel.product}
    rows = np.unique(panel.product.codes, return_index=True)[1]
    variables = {quote_name(name): factor.take(rows) for name, factor in factors.items()}
    terms = parse_terms(f"~ {' * '.join(variables)}")
    frame = ModelFrame(terms, variables, pd.RangeIndex(len(rows)), n_dropped, None, {})
    matrix = frame.matrix().values
    kept = sequential_factor(matrix.T @ matrix)[1]
    solver = np.zeros(matrix.T.shape)
    solver[kept] = np.linalg.inv(matrix[:, kept])
    model = route.means.of(solver)
    coefficients = np.where(kept, model.estimates + panel.y.mean() * solver.sum(axis=1), np.nan)
    return FixedEffects(frame, coefficients, model.covariance, model.df), term, solver


def means_table(
    route: Route, n_dropped: int, term: object, by: object, level: float, adjust: str
) -> pd.DataFrame:
    effects, term, _ = _as_model(route, term, by, n_dropped)
    return marginal_means(effects, term, by, level, adjust)


def pairs_table(
    route: Route, n_dropped: int, term: object, by: object, level: float, adjust: str
) -> tuple[pd.DataFrame, list[str]]:
    """The table, with limits that allow for scaling, and the levels that it compares."""
    effects, term, solver = _as_model(route, term, by, n_dropped)
    table, weights = pairwise_differences(effects, term, level, adjust, by), mean_weights(effects, term)
    is_known, families = table["estimate"].notna().to_numpy(), [weights.dropna().to_numpy()]
    if table.index.nlevels > 1 or is_known.sum() != math.comb(len(families[0]), 2):
        families = [
            np.array([row, 0 * row]) for row in pair_contrasts(effects, term, by).to_numpy()[is_known]
        ]
    estimate, errors, df, _, upper, _ = table.to_numpy()[is_known].T
    if len(estimate) and (errors > 0).all():
        # The level that an interval needs by itself for the family to keep `level`; it varies a little by df.
        critical = (upper - estimate) / errors
        own_level = 1 - 2 * float(np.mean(stdtr(df, -critical)))
        centre, *limits = np.hstack([route.intervals("MAM", own_level, rows @ solver) for rows in families])
        limits = centre + (np.array(limits) - centre) * critical / t_quantile(df, own_level)
        table.loc[is_known, ["lower", "upper"]] = np.transpose(limits)
    return table, list(weights.index)
