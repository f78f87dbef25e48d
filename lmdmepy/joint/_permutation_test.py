"""A permutation test of each term's sum of squares over all genes."""

from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._design import dropped_samples_note, read_experiment
from lmdmepy.joint._design import joint_design, orthonormal_basis, outside
from lmdmepy.joint._estimates import cross_product_root
from lmdmepy.joint._strata import term_stratum
from lmdmepy.joint._terms_test import term_p_values
from multanova._arguments import check_count
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.parallel import check_n_jobs
from multanova.rbase.random import resolve_stream
from multanova.results import titled


@public
def permutation_test(
    model: str,
    data: Any,
    design: Any = None,
    NPermutations: int = 1000,
    *,
    subset: Any = None,
    n_jobs: int | None = None,
    rng: Any = None,
) -> pd.DataFrame:
    """Each term's sum of squares over all genes, and whether it is more than chance.

    All terms are fitted together, as in `asca`, so neither their order nor imbalance makes an effect leak.
    A term is tested by permuting the residuals of the model without it (the Freedman-Lane scheme). The
    statistic is the term's share of those residuals' sum of squares, standardised by the mean and variance
    that the permutation gives it. The variance is taken both as for normal errors and with the residuals' own
    kurtosis, and the larger p-value is given. The test is exact for one term, and close to its level for
    several. A warning names a sample that alone carries a term.

    Args:
        model: As for `lmdme`. For `(1|id)` terms, use `asca(...).test()`.
        data: As for `lmdme`. Genes with missing values are left out, with a warning.
        design: As for `lmdme`.
        NPermutations: The number of permutations for each term.
        subset: The samples to use, as for `lmdme`.
        n_jobs: The number of joblib workers. The result does not depend on it.
        rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.

    Returns:
        A row for each term, with `SS`, its type III sum of squares; `percent`, that as a percentage of the
        sum of squares of the data less the intercept; and `pvalue`, which is (1 + the number of
        permutations that reach the observed statistic) / (1 + `NPermutations`). The printed table states
        these denominators, and `attrs` holds `total_SS`, `residual_SS` and `residual_df` of the full model,
        `NPermutations`, `n_genes` and `n_dropped` (samples).
    """
    count, stream = check_count("NPermutations", NPermutations), resolve_stream(rng)
    n_jobs = check_n_jobs(n_jobs)
    experiment, frame, _ = read_experiment(model, data, design, subset=subset)
    joint = joint_design(frame)
    if not joint.tested:
        raise InputError('The model has no term to test. Name one, as in "~ time".')
    values = _complete_genes(experiment.values.T)
    root = cross_product_root(values - values.mean(axis=1, keepdims=True))
    if not root.any():
        raise InputError("Every gene is constant, so there is no variation to test.")
    strata = [term_stratum(joint, term, np.empty(0), experiment.samples) for term in joint.tested]
    p_values, notes = term_p_values(joint, strata, lambda _: root, count, stream, n_jobs)
    full = orthonormal_basis(joint.matrix.copy())
    coefficients = np.linalg.lstsq(full.T @ joint.matrix, full.T @ root, rcond=1e-9)[0]
    explained = joint.coordinates @ coefficients
    sums = np.array([np.sum((basis.T @ explained) ** 2) for basis in joint.unique_bases.values()])
    total, residual_df = float(np.sum((root - coefficients[0]) ** 2)), len(full) - full.shape[1]
    facts = {
        "total_SS": total,
        "residual_SS": float(np.sum(outside(full, root) ** 2)) if residual_df else 0.0,
        "residual_df": residual_df,
        "NPermutations": count,
        "n_genes": len(values),
        "n_dropped": experiment.n_dropped,
    }
    heading = f"Permutation test of {experiment.model}: {len(values)} variables, {len(root)} samples"
    footer = [
        f"percent: of the sum of squares of the data less the intercept, {total:.7g}",
        f"pvalue: out of {count} permutations of the reduced model's residuals, plus 1",
        f"statistic: a term's sum of squares over itself plus the residual one, {facts['residual_SS']:.7g} "
        f"on {residual_df} df, standardised",
    ]
    columns = pd.DataFrame({"SS": sums, "percent": 100 * sums / total, "pvalue": p_values}, joint.tested)
    table = titled(columns, [heading, *dropped_samples_note(experiment.n_dropped)], [*footer, *notes])
    table.attrs.update(facts)
    return table


def _complete_genes(values: np.ndarray) -> np.ndarray:
    complete = ~np.isnan(values).any(axis=1)
    if not complete.any():
        raise InputError("Every gene has a missing value. Use asca(...).test(), which allows them.")
    if complete.all():
        return values
    warn(
        f"{np.sum(~complete)} of {len(complete)} genes have missing values, and are left out of the test. "
        "asca(...).test() keeps them."
    )
    return np.asarray(values[complete])
