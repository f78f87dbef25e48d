"""ANOVA simultaneous component analysis from one joint fit."""

from typing import Any

import numpy as np

from lmdmepy._design import listing, read_experiment
from lmdmepy.joint._design import RESIDUALS, JointDesign, joint_design
from lmdmepy.joint._estimates import estimate
from lmdmepy.joint._result import AscaFit, standardised
from multanova._arguments import check_flag
from multanova.errors import ConvergenceWarning, InputError, warn
from multanova.kernel.asca.reml import NOT_CONVERGED
from multanova.results import fitting


@fitting
def asca(model: str, data: Any, design: Any = None, scale: bool = False, *, subset: Any = None) -> AscaFit:
    """Split every row of `data` into the effects of a design, in one joint fit.

    Factors get sum coding and covariates are centred, so neither the order of the terms nor imbalance makes
    an effect leak into another. With `(1|id)` terms each variable is fitted by REML (RM-ASCA+).

    Args:
        model: A formula with no response, such as "~ time * arm + (1|id)". It always has an intercept.
        data: Variables x samples, with NaN for missing values; whatever `lmdme` takes.
        design: A table with a row for each sample. AnnData and Bioconductor objects bring their own.
        scale: Whether to centre each variable and divide it by its SD first.
        subset: The samples to fit: an R expression on the design, a mask, positions or an Index of labels.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> tv = load_TVbo()
        >>> fit = asca("~ TVset * Picture + (1|Assessor)", tv.select_dtypes("number").T, tv)
        >>> fit.pca("TVset").explained.round(1).tolist()
        [64.3, 35.7]
    """
    scale = check_flag("scale", scale)
    experiment, frame, _ = read_experiment(model, data, design, subset=subset, specials=("|",))
    joint = joint_design(frame)
    _check_terms(joint)
    values = standardised(experiment, scale)[0]
    if not np.nan_to_num(values).any():
        raise InputError("Every variable is constant, so there is no variation to split.")
    estimates = estimate(values, joint.matrix, joint.groupings)
    if not estimates.usable.any():
        raise InputError(
            "Every variable lacks all the values of some level or cell. Drop those samples or terms."
        )
    if len(lost := experiment.genes[~estimates.usable]):
        warn(
            f"{len(lost)} of {len(values)} variables lack all the values of some cell, and are NaN in "
            f"every result: {listing([*map(str, lost)])}."
        )
    if len(short := experiment.genes[estimates.status == NOT_CONVERGED]):
        warn(
            f"REML did not converge for {listing([*map(str, short)])}. Drop a random term.",
            ConvergenceWarning,
        )
    fit = AscaFit(experiment.model, scale, experiment, joint, estimates)
    fit._warn_of_carriers()
    return fit


def _check_terms(joint: JointDesign) -> None:
    if not joint.tested and not joint.random:
        raise InputError('The model has no term. Name one, as in "~ time".')
    if RESIDUALS in joint.fixed:
        raise InputError(f"A term cannot be called {RESIDUALS}, which names the error. Rename the column.")
    if confounded := joint.confounded():
        raise InputError(
            f"The design cannot tell the effect of {' and '.join(confounded)} from the others. Drop one; "
            "write a factor that lies within another as A/B, and subjects as (1|id)."
        )
