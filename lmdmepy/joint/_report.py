"""The lines around the tables of `asca`."""

from typing import Any

import numpy as np

from lmdmepy._design import dropped_samples_note


def heading(fit: Any, title: str) -> list[str]:
    size = f"{len(fit._experiment.genes)} {'scaled ' * fit.scale}variables, {fit.nobs} samples"
    lines = [f"{title} of {fit.model}: {size}", *map(str, dropped_samples_note(fit.n_dropped))]
    if missing := int(np.isnan(fit._experiment.values).sum()):
        lost = int(np.sum(~fit._estimates.usable))
        lines.append(
            f"({missing} missing values" + (f"; {lost} variables could not be fitted)" if lost else ")")
        )
    return lines


def footer(fit: Any) -> list[str]:
    lines = ["percent: the type III sum of squares, of that of the data less the intercept"]
    if fit._design.random:
        groups = ", ".join(
            f"{label} has {len(factor.levels)} levels" for label, factor in fit._design.random.items()
        )
        lines.append(f"Each variable is fitted by REML; {groups}")
    return lines
