"""The Mixed Assessor Model for sensory panels, and simulation studies for planning one."""

from mummpy.assessor._fit import mam
from mummpy.assessor._result import MamFit

__all__ = ["MamFit", "mam"]
