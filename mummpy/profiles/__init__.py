"""Profile likelihood intervals and curves."""

from mummpy.profiles.intervals import Target, constraint_of, profile_limits, resolve_parm
from mummpy.profiles.limits import Profiles

__all__ = ["Profiles", "Target", "constraint_of", "profile_limits", "resolve_parm"]
