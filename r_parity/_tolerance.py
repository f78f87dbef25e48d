"""How far two numbers may be apart, and how that distance is measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from r_parity._values import Array

_SMALLEST_P_VALUE = 1e-300

Condition = Callable[[Callable[[str], np.ndarray], Callable[[str], np.ndarray]], bool]


@dataclass(frozen=True)
class Tolerance:
    """A limit on the largest difference in a field. Take one from `r_parity.tolerances`."""

    measure: Literal["absolute", "relative", "scaled", "not above", "relative, not above"]
    limit: float
    reason: str
    floor_share: float = 0.0
    scale_field: str | None = None
    free_signs: bool = False
    check_labels: bool = True
    condition: Condition | None = None

    @property
    def _is_bound(self) -> bool:
        return self.measure.endswith("not above")

    def _both_ways(self) -> "Tolerance":
        """The same limit, above and below."""
        if not self._is_bound:
            return replace(self, condition=None, check_labels=False)
        return Tolerance("absolute" if self.measure == "not above" else "relative", self.limit, self.reason)

    def per(self, field: str) -> "Tolerance":
        """Measure differences in units of another field of R's result, such as its standard errors."""
        return replace(self, scale_field=field)

    def up_to_sign(self) -> "Tolerance":
        """Let each column have either sign, as singular vectors do from one BLAS to the next."""
        return replace(self, free_signs=True)

    def by_position(self) -> "Tolerance":
        """Ignore R's labels."""
        return replace(self, check_labels=False)

    def when(self, condition: Condition) -> "Tolerance":
        """Compare only if `condition(ours, theirs)`; both map a compared field's name to its numbers."""
        return replace(self, condition=condition)

    def difference(self, ours: np.ndarray, theirs: np.ndarray, scale: Array | None) -> float:
        """The largest difference. It is infinite where only one side is NaN or infinite."""
        if self.free_signs:
            ours = np.where(np.nansum(ours * theirs, axis=0) < 0, -ours, ours)
        same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
        with np.errstate(all="ignore"):
            gap = ours - theirs if self._is_bound else np.abs(ours - theirs)
            gap = gap / self._unit(theirs, scale)
        gap = np.where(np.isfinite(ours) & np.isfinite(theirs) & ~np.isnan(gap), gap, np.inf)
        return float(np.max(np.where(same, 0.0, gap), initial=0.0))

    def _unit(self, theirs: np.ndarray, scale: Array | None) -> np.ndarray | float:
        if scale is not None:
            unit = np.abs(scale.values)
            # A vector of scales runs down the rows, as R recycles it.
            return unit.reshape(unit.shape + (1,) * (theirs.ndim - unit.ndim))
        if self.measure == "scaled":
            raise ValueError("this tolerance needs a unit: write .per('a field of the R result')")
        if self.measure.startswith("relative"):
            size = np.abs(theirs)
            largest = np.max(size[np.isfinite(size)], initial=0.0)
            return np.asarray(np.maximum(size, max(self.floor_share * largest, _SMALLEST_P_VALUE)))
        return 1.0
