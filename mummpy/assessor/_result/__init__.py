"""The result of `mam`."""

from mummpy.assessor._result.fit import MamFit

__all__ = ["MamFit"]
