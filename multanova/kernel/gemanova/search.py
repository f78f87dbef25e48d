"""The whole search for the least-squares fit: many routes from a few random starts."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multanova.kernel.gemanova.layout import Model
from multanova.kernel.gemanova.newton import finish
from multanova.kernel.gemanova.starts import constrained, direct, raised, shaken, spread, unconstrained

MOST_STEPS = 500
_STEPS_OF_A_TRIAL = 60
_SAME_RSS = 1e-6
# On a response of unit mean square, an RSS below this share of the total weight is an exact fit.
_NEGLIGIBLE_RSS = 1e-20
_CLEARLY_WORSE = 1.25
_AGREEING_SHARE = 0.7
# Where this share of the routes end a little above the best, it has neighbours, and one may be lower.
_RUGGED_SHARE, _SHAKES_OF_A_START = 0.2, 10
_HEIGHTS = (15.0, -15.0)
# (additive terms first, start of either sign)
_DIRECT_ROUTES = ((True, False), (False, True), (False, False), (True, True))
# (height, start of either sign); each start takes two of these if the first routes disagree.
_RAISED_ROUTES = (
    ((40.0, False), (-40.0, True)),
    ((15.0, True), (-15.0, True)),
    ((40.0, True), (-40.0, True)),
    ((15.0, False), (-15.0, True)),
)


class Units(NamedTuple):
    """The search runs on (response - offset) / scale; the offset is 0 unless a term can absorb it."""

    offset: float
    scale: float

    def standardise(self, response: np.ndarray) -> np.ndarray:
        """The response in these units."""
        return (response - self.offset) / self.scale


@dataclass(frozen=True)
class Solution:
    """A fit in standard units.

    Attributes:
        n_agreeing: how many of the `n_routes` ended at the best RSS.
        settled: nearly all routes met at this minimum, and the others ended far above it.
    """

    units: Units
    parameters: np.ndarray
    rss: float
    steps: int
    converged: bool
    n_routes: int
    n_agreeing: int
    settled: bool


class _Trial(NamedTuple):
    rss: float
    steps: int
    converged: bool
    parameters: np.ndarray


def _choose_units(model: Model, response: np.ndarray, weights: np.ndarray) -> Units:
    observed = weights > 0
    shares, values = weights[observed] / weights.sum(), response[observed]
    offset = float(values[0] + shares @ (values - values[0])) if model.additive else 0.0
    # Dividing by the largest value first keeps the squares from overflowing.
    largest = float(np.abs(values - offset).max())
    return Units(offset, largest * math.sqrt(shares @ ((values - offset) / largest) ** 2) if largest else 1.0)


def _routes(
    model: Model, response: np.ndarray, weights: np.ndarray, draws: np.ndarray
) -> Iterator[np.ndarray]:
    """A direct route from each start, two raised ones, the paper's from the best start, then the rest."""
    problem = (model, response, weights)

    def direct_routes(turn: int) -> Iterator[np.ndarray]:
        for number, start in enumerate(draws):
            additive_first, signed = _DIRECT_ROUTES[(number + turn) % len(_DIRECT_ROUTES)]
            # With no additive term to fit first, a route would repeat; turned draws are a new start.
            values = start if turn < 2 or model.additive else np.roll(start, turn)
            yield direct(*problem, spread(values, signed), additive_first)

    yield from direct_routes(0)
    for height in _HEIGHTS if model.additive else ():
        yield raised(*problem, spread(draws[0], signed=False), height)
    # With no mode to hold at one, the direct routes have been the paper's.
    if model.fixed.any():
        rough = [unconstrained(*problem, spread(start, k % 2 == 1)) for k, start in enumerate(draws)]
        for _, components in sorted(rough, key=lambda fit: fit[0]):
            yield constrained(*problem, components)
    for turn in range(1, len(_DIRECT_ROUTES)):
        yield from direct_routes(turn)
    for number, start in enumerate(draws) if model.additive else ():
        for height, signed in _RAISED_ROUTES[number % len(_RAISED_ROUTES)]:
            yield raised(*problem, spread(start, signed), height)


def _rss_to_match(trials: list[_Trial], negligible: float) -> float:
    return min((trial.rss for trial in trials), default=math.inf) * (1 + _SAME_RSS) + negligible


def _worse_ends(trials: list[_Trial], negligible: float) -> list[float]:
    limit = _rss_to_match(trials, negligible)
    return [trial.rss for trial in trials if trial.rss > limit]


def _is_settled(trials: list[_Trial], negligible: float) -> bool:
    best = min(trials, key=lambda trial: trial.rss)
    others = _worse_ends(trials, negligible)
    return (
        best.converged
        and len(trials) - len(others) >= _AGREEING_SHARE * len(trials)
        and all(rss > _CLEARLY_WORSE * best.rss for rss in others)
    )


def _is_rugged(trials: list[_Trial], negligible: float) -> bool:
    best = min(trials, key=lambda trial: trial.rss)
    n_close = sum(rss <= _CLEARLY_WORSE * best.rss for rss in _worse_ends(trials, negligible))
    return best.converged and n_close >= _RUGGED_SHARE * len(trials)


def search(
    model: Model, response: np.ndarray, weights: np.ndarray, draws: np.ndarray, max_steps: int = MOST_STEPS
) -> Solution:
    """Minimise the weighted RSS.

    Args:
        response: one value for each cell; it is ignored where the weight is zero.
        weights: float64, such as the number of replicates of each cell.
        draws: standard normal numbers, of shape (starts, *model.start_shape).
        max_steps: the most Newton steps for the best route.
    """
    units = _choose_units(model, response, weights)
    standard = units.standardise(np.where(weights > 0, response, units.offset))
    negligible = _NEGLIGIBLE_RSS * float(weights.sum())
    trial_steps = min(max_steps, _STEPS_OF_A_TRIAL)
    routes = _routes(model, standard, weights, draws)
    trials: list[_Trial] = []

    def follow(starts: Iterator[np.ndarray]) -> None:
        for parameters in starts:
            rival = _rss_to_match(trials, negligible)
            ending = finish(model.layout, standard, weights, parameters, False, trial_steps, rival)
            if math.isfinite(ending[0]):
                trials.append(_Trial(*ending, parameters))

    follow(itertools.islice(routes, len(draws) + len(_HEIGHTS) * bool(model.additive) + 1))
    settled = _is_settled(trials, negligible)
    if not settled:
        follow(routes)
        if _is_rugged(trials, negligible):
            follow(
                shaken(model, min(trials, key=lambda trial: trial.rss).parameters, np.roll(start, -turn))
                for turn in range(1, _SHAKES_OF_A_START + 1)
                for start in draws
            )
    rss, steps, converged, parameters = min(trials, key=lambda trial: trial.rss)
    n_agreeing = len(trials) - len(_worse_ends(trials, negligible))
    if not converged and max_steps > steps:
        rss, more, converged = finish(
            model.layout, standard, weights, parameters, False, max_steps - steps, math.inf
        )
        steps += more
    return Solution(units, parameters, rss, steps, converged, len(trials), n_agreeing, settled)


def refine(
    model: Model, response: np.ndarray, weights: np.ndarray, start: Solution, max_steps: int = MOST_STEPS
) -> Solution:
    """Follow a minimum to slightly different data or weights. The response must be finite in every cell."""
    parameters = start.parameters.copy()
    standard = start.units.standardise(response)
    rss, steps, converged = finish(model.layout, standard, weights, parameters, True, max_steps, math.inf)
    return Solution(
        start.units, parameters, rss, steps, converged, start.n_routes, start.n_agreeing, start.settled
    )


def same_minimum(first: Solution, second: Solution) -> bool:
    """Whether two fits to the same data converged to one RSS. Their units may differ."""
    rss = first.rss * (first.units.scale / second.units.scale) ** 2
    is_equal = math.isclose(rss, second.rss, rel_tol=_SAME_RSS, abs_tol=_NEGLIGIBLE_RSS)
    return first.converged and second.converged and is_equal
