"""`mumm`'s arguments `control` and `start`."""

import numbers
from collections.abc import Mapping

import numpy as np

from multanova._arguments import check_count, suggestion
from multanova.errors import InputError, warn
from multanova.formula import as_numeric_matrix
from mummpy.likelihood import MixedDesign
from mummpy.likelihood.function import DEFAULT_RULE, StoppingRule
from mummpy.likelihood.parameters import tangents_of

# nlminb's other controls steer its own algorithm, and have no counterpart in ours.
_WITHOUT_EFFECT = (
    *("trace", "abs_tol", "x_tol", "xf_tol", "step_min", "step_max", "sing_tol", "scale_init", "diff_g"),
)
_FIELDS = {
    "iter_max": "iterations",
    "maxiter": "iterations",
    "eval_max": "evaluations",
    "rel_tol": "tolerance",
}


def stopping_rule(control: object, n_obs: int) -> StoppingRule:
    rule = DEFAULT_RULE
    if control is None:
        return rule
    if not isinstance(control, Mapping):
        raise InputError(f"control must be a dict such as {{'iter.max': 500}}, not {control!r}.")
    known = [*_FIELDS, *_WITHOUT_EFFECT]
    for name, value in control.items():
        # nlminb takes any unique prefix.
        matches = [option for option in known if option.startswith(str(name).replace(".", "_"))]
        if len(matches) != 1:
            warn(f"The control {name!r} is not known and is ignored. {suggestion(name, known)}")
        elif matches[0] == "rel_tol":
            if not (isinstance(value, numbers.Real) and 0 < float(value) <= 0.1):
                raise InputError(f"{name} must be a number above 0 and at most 0.1, not {value!r}.")
            # The objective depends on the units; in good ones it is about the number of rows.
            rule = rule._replace(tolerance=max(float(value) * n_obs, rule.tolerance))
        elif matches[0] in _FIELDS:
            rule = rule._replace(**{_FIELDS[matches[0]]: min(check_count(name, value, minimum=0), 2**62)})
    return rule


def start_par(start: object, design: MixedDesign) -> np.ndarray | None:
    """From the natural scale to that of `par`."""
    if start is None or (isinstance(start, list | tuple) and not start):
        return None
    values = as_numeric_matrix(start, "start").values.ravel()
    if len(values) != design.n_parameters:
        raise InputError(
            f"start has {len(values)} values, and the model has {design.n_parameters} parameters: "
            f"{design.n_fixed} fixed effects, then the SDs of {', '.join(design.sd_labels)}"
            f"{''.join(f', then the c{label[1:]}' for label in design.correlation_labels)}."
        )
    fixed, sds, correlations = np.split(values, np.cumsum([design.n_fixed, design.n_sds]))
    if (sds < 0).any() or not sds[-design.noise_levels.size :].all():
        raise InputError("start is on the natural scale: no SD may be negative, and the residual's not zero.")
    if (np.abs(correlations) > 1).any():
        raise InputError(
            "start is on the natural scale: the correlation, its last value, must be in [-1, 1]."
        )
    tangents = tangents_of(design, correlations)
    if tangents is None:
        raise InputError("No covariance matrix has the correlations in start. Bring them nearer to zero.")
    with np.errstate(divide="ignore"):
        return np.concatenate([fixed, np.log(sds), tangents])
