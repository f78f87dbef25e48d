"""The Mixed Assessor Model for sensory panels, and simulation studies for planning one."""

from mummpy.assessor._coverage import CoverageStudy, coverage_study
from mummpy.assessor._fit import mam
from mummpy.assessor._panel_model import PanelModel
from mummpy.assessor._power import PowerStudy, power_study
from mummpy.assessor._result import MamFit

__all__ = ["CoverageStudy", "MamFit", "PanelModel", "PowerStudy", "coverage_study", "mam", "power_study"]
