"""The whole search for the least-squares fit: many starts from a few random draws."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multanova.kernel.gemanova.arrays.search import AGREEING_SHARE, ROUNDS, ArraySearch, is_array
from multanova.kernel.gemanova.model import ProductModel
from multanova.kernel.gemanova.newton import MOST_STEPS, PATIENCE, Ending, is_small, minimise
from multanova.kernel.gemanova.starts import OFFSETS, all_starts, perturbed, rolled

_STEPS_OF_A_TRIAL, _STEPS_BETWEEN_CHECKS = 60, 20
SHORT_PATIENCE = 15
_SAME_RSS = 1e-6
# On a response of unit mean square, an RSS below this share of the total weight is an exact fit.
_NEGLIGIBLE_RSS = 1e-20
_CLEARLY_WORSE = 1.25
# Where this share of the starts end a little above the best, it has neighbours, and one may be lower.
_SHARE_OF_NEIGHBOURS, _PERTURBATIONS_OF_A_DRAW = 0.2, 10
# A large degenerate fit is left once the steps between two checks gain less than this share of the RSS.
_STALLED = 1e-5
_MOST_APPROXIMATE_STEPS = 300
# A larger array gets fewer starts, and leaves the poor ones sooner.
_MOST_CELLS_FOR_ALL_STARTS = 10_000


class ResponseUnits(NamedTuple):
    """The search runs on (response - offset) / scale; the offset is 0 unless a term can absorb it."""

    offset: float
    scale: float

    def standardise(self, response: np.ndarray) -> np.ndarray:
        """The response in these units."""
        return (response - self.offset) / self.scale


@dataclass(frozen=True)
class Minimum:
    """A fit in standard units.

    Attributes:
        n_agreeing: how many of the `n_starts` ended at the best RSS.
        settled: nearly all starts met at this minimum, and the others ended far above it.
    """

    units: ResponseUnits
    parameters: np.ndarray
    rss: float
    steps: int
    converged: bool
    n_starts: int
    n_agreeing: int
    settled: bool


def choose_units(model: ProductModel, response: np.ndarray, weights: np.ndarray) -> ResponseUnits:
    """Units in which the response has mean square one."""
    observed = slice(None) if weights.all() else weights > 0
    shares, values = weights[observed] / weights.sum(), response[observed]
    offset = float(values[0] + shares @ (values - values[0])) if model.additive else 0.0
    values = values - offset
    # Dividing by the largest value first keeps the squares from overflowing.
    largest = float(np.abs(values).max())
    return ResponseUnits(offset, largest * math.sqrt(shares @ (values / largest) ** 2) if largest else 1.0)


def search(
    model: ProductModel,
    response: np.ndarray,
    weights: np.ndarray,
    draws: np.ndarray,
    max_steps: int = MOST_STEPS,
    is_degenerate: Callable[[np.ndarray], bool] = lambda parameters: False,
    advance: Callable[[int], object] = lambda count: None,
    patience: int = PATIENCE,
) -> Minimum:
    """Minimise the weighted RSS.

    Args:
        response: one value for each cell; it is ignored where the weight is zero.
        weights: float64, such as the number of replicates of each cell.
        draws: standard normal numbers, of shape (starts, *model.start_shape).
        max_steps: the most Newton steps for the best start.
        is_degenerate: says of parameters in standard units whether they are not worth polishing.
        advance: is told of progress, up to `search_length`.
        patience: as for `minimise`.
    """
    cells = _CellSearch(model, response, weights, max_steps, patience)
    if _races(model):
        return _race(cells, draws, is_degenerate, advance)
    return cells.polished(cells.explore(draws, advance), is_degenerate)


def search_length(model: ProductModel, n_draws: int) -> int:
    """The most that `search` can advance."""
    if _races(model):
        return 2 * (ROUNDS * n_draws + len(OFFSETS))
    return n_draws * (7 + _PERTURBATIONS_OF_A_DRAW) + len(OFFSETS)


def _races(model: ProductModel) -> bool:
    return model.n_cells > _MOST_CELLS_FOR_ALL_STARTS and not is_small(model) and is_array(model)


def quick_search(
    model: ProductModel,
    response: np.ndarray,
    weights: np.ndarray,
    draws: np.ndarray,
    max_steps: int,
    known: Sequence[np.ndarray] = (),
    goal: float = math.inf,
) -> Minimum:
    """An impatient search from `known` parameters, in standard units, and a direct start from each draw.

    It goes on to the other starts of `search` only while the RSS is above `goal`, in standard units too.
    """
    if _races(model):
        return search(model, response, weights, draws, max_steps)
    cells = _CellSearch(model, response, weights, max_steps, SHORT_PATIENCE)
    starts = all_starts(model, cells.response, weights, draws)
    cells.follow(itertools.chain(known, itertools.islice(starts, len(draws))))
    rest = itertools.chain(starts, cells.perturbations(draws))
    while cells.best.rss > goal * (1 + _SAME_RSS) and (start := next(rest, None)) is not None:
        cells.follow([start])
    return cells.lowest(settled=False)


class _CellSearch:
    """The thorough search, from starts that sweeps over the observed cells prepare."""

    def __init__(
        self,
        model: ProductModel,
        response: np.ndarray,
        weights: np.ndarray,
        max_steps: int,
        patience: int = PATIENCE,
    ) -> None:
        self.model, self.weights, self.max_steps = model, weights, max_steps
        self.units = choose_units(model, response, weights)
        self.response = self.units.standardise(np.where(weights > 0, response, self.units.offset))
        self._negligible = _NEGLIGIBLE_RSS * float(weights.sum())
        self._minimise: Callable[..., Ending] = functools.partial(
            minimise, model, self.response, weights, patience=patience
        )
        if not is_small(model) and not _races(model) and is_array(model):
            array = ArraySearch(model, self.response, weights)
            if array.has_exact_steps:
                self._minimise = functools.partial(array.minimise, patience=patience)
        self._ends: list[float] = []
        self.best = Ending(math.inf, 0, False, np.zeros(model.size))

    def explore(self, draws: np.ndarray, advance: Callable[[int], object]) -> Minimum:
        model = self.model
        starts = all_starts(model, self.response, self.weights, draws)
        self.follow(itertools.islice(starts, len(draws) + len(OFFSETS) * bool(model.additive) + 1), advance)
        if self.best.converged and _is_settled(self._ends, self._n_agreeing()):
            return self.lowest(settled=True)
        self.follow(starts, advance)
        n_close = sum(rss <= _CLEARLY_WORSE * self.best.rss for rss in self._ends) - self._n_agreeing()
        if self.best.converged and n_close >= _SHARE_OF_NEIGHBOURS * len(self._ends):
            self.follow(self.perturbations(draws), advance)
        return self.lowest(settled=False)

    def perturbations(self, draws: np.ndarray) -> Iterator[np.ndarray]:
        """Of whichever minimum is the lowest at the time."""
        for turn, draw in itertools.product(range(1, _PERTURBATIONS_OF_A_DRAW + 1), draws):
            yield perturbed(self.model, self.best.parameters, rolled(draw, -turn))

    def follow(self, starts: Iterable[np.ndarray], advance: Callable[[int], object] = lambda _: None) -> None:
        for parameters in starts:
            ending = self._minimise(parameters, min(self.max_steps, _STEPS_OF_A_TRIAL), self._rss_to_match())
            if math.isfinite(ending.rss):
                self._ends.append(ending.rss)
                self.best = ending if ending.rss < self.best.rss else self.best
            advance(1)

    def lowest(self, settled: bool) -> Minimum:
        rss, steps, converged, parameters = self.best
        counts = len(self._ends), self._n_agreeing()
        return Minimum(self.units, parameters, rss, steps, converged, *counts, settled)

    def polished(self, found: Minimum, is_degenerate: Callable[[np.ndarray], bool]) -> Minimum:
        at_once = MOST_STEPS if is_small(self.model) else _STEPS_OF_A_TRIAL
        while not found.converged and found.steps < self.max_steps:
            before = found.rss
            rss, more, converged, _ = self._minimise(
                found.parameters, min(at_once, self.max_steps - found.steps)
            )
            found = replace(found, rss=rss, steps=found.steps + more, converged=converged)
            if not is_small(self.model) and before - rss < _STALLED * rss and is_degenerate(found.parameters):
                break
        return found

    def _rss_to_match(self) -> float:
        return self.best.rss * (1 + _SAME_RSS) + self._negligible

    def _n_agreeing(self) -> int:
        limit = self._rss_to_match()
        return sum(rss <= limit for rss in self._ends)


def _is_settled(ends: list[float], n_agreeing: int) -> bool:
    others = sorted(ends)[n_agreeing:]
    limit = _CLEARLY_WORSE * min(ends)
    return n_agreeing >= AGREEING_SHARE * len(ends) and all(rss > limit for rss in others)


def _race(
    cells: _CellSearch,
    draws: np.ndarray,
    is_degenerate: Callable[[np.ndarray], bool],
    advance: Callable[[int], object],
) -> Minimum:
    array, max_steps = ArraySearch(cells.model, cells.response, cells.weights), cells.max_steps
    trials = array.trials(draws, max_steps, advance)
    best, n_agreeing, is_left = trials[0], array.n_agreeing(trials), False
    limit = max_steps if array.has_exact_steps else min(max_steps, _MOST_APPROXIMATE_STEPS)
    while not (best.converged or is_left) and best.steps < limit:
        before = best.rss
        best.run(min(best.steps + _STEPS_BETWEEN_CHECKS, limit))
        is_stalled = not best.converged and before - best.rss < _STALLED * best.rss
        is_left = is_stalled and is_degenerate(array.ending(best).parameters)
    rss, steps, converged, parameters = array.ending(best)
    settled = converged and _is_settled([each.rss for each in trials], n_agreeing)
    found = Minimum(cells.units, parameters, rss, steps, converged, len(trials), n_agreeing, settled)
    # Where the array has only approximate steps and they are slow, those on the cells finish.
    return found if is_left else cells.polished(found, is_degenerate)


def refine(
    model: ProductModel,
    response: np.ndarray,
    weights: np.ndarray,
    start: Minimum,
    max_steps: int = MOST_STEPS,
) -> Minimum:
    """Follow a minimum to slightly different data or weights. The response must be finite in every cell."""
    standard = start.units.standardise(response)
    rss, steps, converged, parameters = minimise(
        model, standard, weights, start.parameters.copy(), max_steps, near=True
    )
    return Minimum(
        start.units, parameters, rss, steps, converged, start.n_starts, start.n_agreeing, start.settled
    )


def same_minimum(first: Minimum, second: Minimum) -> bool:
    """Whether two fits to the same data converged to one RSS. Their units may differ."""
    rss = first.rss * (first.units.scale / second.units.scale) ** 2
    is_equal = math.isclose(rss, second.rss, rel_tol=_SAME_RSS, abs_tol=_NEGLIGIBLE_RSS)
    return first.converged and second.converged and is_equal
