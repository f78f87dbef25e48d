"""The likelihood at one point, and one descent from it, for Python to call."""

import numpy as np

from multanova.kernel.mumm.chart import objective
from multanova.kernel.mumm.compilation import entry_kernel
from multanova.kernel.mumm.layout import Problem, Workspace
from multanova.kernel.mumm.metric import rough_metric
from multanova.kernel.mumm.optimiser import minimise


@entry_kernel
def evaluate(
    problem: Problem, links: np.ndarray, x: np.ndarray, gradient: np.ndarray, metric: np.ndarray
) -> float:
    """`objective`, and `rough_metric` too unless `metric` is empty."""
    value = objective(problem, links, x, gradient)
    if len(metric):
        rough_metric(problem, metric)
    return value


@entry_kernel
def descend(
    problem: Problem, work: Workspace, x: np.ndarray, limits: tuple[float, int, int]
) -> tuple[float, int, int, int]:
    """See `minimise`."""
    return minimise(problem, work, x, limits)
