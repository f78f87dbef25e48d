"""The differences of marginal means as combinations of the coefficients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multanova.rbase.means import FixedEffects, pairwise_differences


def pair_contrasts(effects: FixedEffects, term: object, by: object) -> pd.DataFrame:
    """A row for each of `pairwise_differences`; NaN where it cannot be estimated."""
    # The estimates are linear, so a unit vector of coefficients gives a column.
    units = np.eye(len(effects.coefficients)) + 0 * effects.coefficients
    tables = [pairwise_differences(replace(effects, coefficients=u, df=np.inf), term, by=by) for u in units]
    return pd.DataFrame(np.column_stack([table["estimate"] for table in tables]), tables[0].index)
