"""The model behind `mumm` and `lmer`, on arrays: design, then optimum, then profiles and random effects.

A design is built once and can be fitted to any number of responses:

    optimum = maximise(design, y)
    Profiles(optimum, level=0.95).of_coefficients(weights)
"""

from mummpy._model.design import Design, build_design
from mummpy._model.profile import Profiles
from mummpy._model.search import Limits, Optimum, maximise

__all__ = ["Design", "Limits", "Optimum", "Profiles", "build_design", "maximise"]
