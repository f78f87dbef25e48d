"""The results of `mumm` and `lmer`."""

from mummpy._response import response_of
from mummpy._result.mumm import MummFit, mumm_result

__all__ = ["MummFit", "mumm_result", "response_of"]
