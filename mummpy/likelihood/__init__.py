"""The model behind `mumm` and `lmer`, on arrays: a design, its optimum and the random effects.

A design is built once and can be fitted to any number of responses:

    optimum = fit_design(build_design(frame), y)
"""

from mummpy._design.cells import partition
from mummpy._design.design import MixedDesign, build_design, fixed_frame
from mummpy._design.scaled_effects import Multiplicative
from mummpy.likelihood.covariance import covariance_changes, fixed_covariance
from mummpy.likelihood.effects import (
    fixed_means,
    level_effects,
    predicted_effects,
    random_part,
    simulated_responses,
)
from mummpy.likelihood.optimum import MixedOptimum
from mummpy.likelihood.parameters import par_names, par_of
from mummpy.likelihood.search import by_maximum_likelihood, check_fixed_effects, fit_design, maximise
from mummpy.likelihood.storage import restore_optimum, stored_optimum

__all__ = [
    "MixedDesign",
    "MixedOptimum",
    "Multiplicative",
    "build_design",
    "by_maximum_likelihood",
    "check_fixed_effects",
    "covariance_changes",
    "fit_design",
    "fixed_covariance",
    "fixed_frame",
    "fixed_means",
    "level_effects",
    "maximise",
    "par_names",
    "par_of",
    "partition",
    "predicted_effects",
    "random_part",
    "restore_optimum",
    "simulated_responses",
    "stored_optimum",
]
