"""Profile likelihood intervals and curves."""

from mummpy._model.profile import Profiles
from mummpy.profiles._intervals import Target, pairwise_table, path_of, profile_limits, resolve_parm

__all__ = ["Profiles", "Target", "pairwise_table", "path_of", "profile_limits", "resolve_parm"]
