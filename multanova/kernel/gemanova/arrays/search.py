"""Levenberg and Marquardt's method from many starts, of which only the promising ones run to the end."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from multanova.kernel.gemanova.arrays.objective import ArrayObjective, StepByDamping
from multanova.kernel.gemanova.model import ProductModel
from multanova.kernel.gemanova.newton import Ending
from multanova.kernel.gemanova.starts import OFFSETS, direct, rolled, spread

ROUNDS, AGREEING_SHARE = 3, 0.7
_LEAST_FILL, _LEAST_FILL_IF_SMALL, _SMALL = 0.25, 0.04, 2_000_000
_MANY_CELLS = 150_000
_SPARSE, _MOST_INNER_UNKNOWNS = 0.7, 2000
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 0.1, 1e-12, 1e8
_TOLERANCE, _TOLERANCE_OF_A_TRIAL = 1e-12, 1e-5
# The RSS is a difference, and so is known only to this share of the total sum of squares.
ROUNDING = 1e-13
_STEPS_OF_GRACE, _STEPS_TO_CATCH_UP, _STEPS_OF_A_TRIAL = 10, 15, 60
# Cheap steps that have not arrived by then are converging slowly.
_MOST_CHEAP_STEPS = 120
# Where exact steps are dear, the first round puts them off. Later rounds do not, and find lower minima.
_CHEAP_STEPS_AT_FIRST = 30
# Gauss-Newton steps that gain this many times their promise are too short, as where residuals are large.
_NEWTON_BELOW_GAIN, _TOO_SHORT = 1e-4, 1.5
# Rough steps understate what is left to gain, so exact ones must finish.
_ROUGH_GAIN = 1e-7
_CLOSE = 2e-4


def is_array(model: ProductModel) -> bool:
    """Whether the cells fill enough of the array of all combinations of levels."""
    return (
        model.is_crossed
        and sum(size > 1 for size in model.sizes) > 1
        and math.prod(model.sizes)
        <= max(model.n_cells / _LEAST_FILL, min(model.n_cells / _LEAST_FILL_IF_SMALL, _SMALL))
        and len(model.vector_modes) * len(model.terms) <= _MOST_INNER_UNKNOWNS
    )


class ArrayDescent:
    """One start, which can be left and taken up again."""

    def __init__(self, objective: ArrayObjective, factors: np.ndarray) -> None:
        self._objective, self.factors = objective, factors
        self.rss = objective.project(factors)
        self._descent = objective.descent(factors)
        self._damping, self._promised = _FIRST_DAMPING, math.inf
        self.n_cheap_steps = _STEPS_OF_GRACE if objective.is_patchy else _MOST_CHEAP_STEPS
        self.n_rough_steps, self._is_newton = _MOST_CHEAP_STEPS, False
        self.steps, self.pace, self.converged = 0, 0.0, False

    def run(
        self,
        max_steps: int,
        tolerance: float = _TOLERANCE,
        rival: float = math.inf,
        patience: int = _STEPS_TO_CATCH_UP,
    ) -> None:
        """Stop at `max_steps` in all, when gains fall below `tolerance`, or `rival` is out of reach."""
        while self.steps < max_steps and not self.converged:
            self._step()
            if tolerance > _TOLERANCE and max(self.pace, self._promised) < tolerance * self.rss:
                break
            if self.steps >= _STEPS_OF_GRACE and self.rss - patience * self.pace > rival:
                break

    def _step(self) -> None:
        objective, rounding = self._objective, ROUNDING * self._objective.total
        self.steps += 1
        step_by: StepByDamping = functools.partial(objective.step, self.factors, self._descent)
        if objective.has_exact_steps and self.steps > self.n_cheap_steps:
            if self.steps == self.n_cheap_steps + 1 > 1:
                # The damping has been making up for the cheap steps' error.
                self._damping /= 30
            roughly = self.steps <= self.n_rough_steps and self._promised > _ROUGH_GAIN * self.rss
            step_by = objective.exact_steps(self.factors, self._descent, self._is_newton, roughly)
        while self._damping < _MOST_DAMPING:
            step = step_by(self._damping)
            if step is not None:
                promised, trial = float(np.vdot(step, self._descent)), self.factors + step
                gain = self.rss - objective.project(trial)
                # A gain that rounding hides is taken on trust, for as long as the steps shrink.
                is_hidden = promised < rounding and gain > -rounding
                if gain > 0.0 or is_hidden:
                    is_done = promised <= _TOLERANCE * self.rss or (is_hidden and promised >= self._promised)
                    self.factors, self._descent = trial, objective.descent(trial)
                    self.rss, self.pace = max(self.rss - gain, 0.0), 0.5 * (self.pace + gain)
                    self._promised, self.converged = promised, is_done
                    self._is_newton = gain < _NEWTON_BELOW_GAIN * self.rss and (
                        self._is_newton or gain > _TOO_SHORT * promised
                    )
                    # Nielsen's rule, by the share of the promised gain that came true.
                    share = 1.0 if is_hidden else min(gain / promised, 1.0)
                    self._damping = max(self._damping * max(1 / 3, 1 - (2 * share - 1) ** 3), _LEAST_DAMPING)
                    return
            self._damping *= 5.0
        self.converged = True


class ArraySearch:
    """The model as a PARAFAC model of the whole array, with the largest mode first and the next one last."""

    def __init__(self, model: ProductModel, response: np.ndarray, weights: np.ndarray) -> None:
        *rest, largest = np.argsort(model.sizes, kind="stable").tolist()
        order = [largest, *rest]
        shape = [model.sizes[mode] for mode in order]
        cells = np.ravel_multi_index(tuple(model.codes[mode] for mode in order), shape)
        array, counts = np.zeros(math.prod(shape)), np.zeros(math.prod(shape))
        array[cells], counts[cells] = response, weights
        self._model, self._cells = model, (response, weights)
        self._is_sparse = np.count_nonzero(weights) < _SPARSE * len(counts)
        self._objective = ArrayObjective(array.reshape(shape), counts.reshape(shape), ~model.fixed[:, order])
        self.has_exact_steps = self._objective.has_exact_steps
        edges, width = self._objective.edges, model.start_shape[1]
        self._places = np.concatenate(
            [
                t * width + edges[order.index(mode)] + np.arange(model.sizes[mode])
                for t, term in enumerate(model.terms)
                for mode in term
            ]
        )

    def start_at(self, parameters: np.ndarray) -> ArrayDescent:
        factors = np.ones(self._model.start_shape)
        factors.flat[self._places] = parameters
        return ArrayDescent(self._objective, factors)

    def ending(self, descent: ArrayDescent) -> Ending:
        return Ending(descent.rss, descent.steps, descent.converged, descent.factors.ravel()[self._places])

    def minimise(
        self, parameters: np.ndarray, max_steps: int, rival: float = math.inf, *, patience: int
    ) -> Ending:
        """As `newton.minimise`. It needs `has_exact_steps`."""
        descent = self.start_at(parameters)
        descent.n_cheap_steps = _STEPS_OF_GRACE if self._objective.is_complete else 0
        descent.n_rough_steps = 0
        descent.run(max_steps, rival=rival, patience=patience)
        ending = self.ending(descent)
        parameters[:] = ending.parameters
        # Compared with other ends to six digits, the RSS must not be a difference.
        response, weights = self._cells
        residuals = response - self._model.term_values(parameters).sum(axis=0)
        return ending._replace(rss=float(weights @ residuals**2))

    def trials(
        self, draws: np.ndarray, max_steps: int, advance: Callable[[int], object]
    ) -> list[ArrayDescent]:
        """Rounds of starts, until the lowest RSS has been met often enough. The best comes first."""
        max_steps = min(max_steps, _STEPS_OF_A_TRIAL)
        done: list[ArrayDescent] = []
        for turn in range(ROUNDS - (self._model.n_cells > _MANY_CELLS)):
            fresh = [self.start_at(parameters) for parameters in self._starts(draws, turn)]
            for descent in fresh:
                if turn == 0 and self._objective.is_patchy and not self._objective.rows_are_alike:
                    descent.n_cheap_steps = _CHEAP_STEPS_AT_FIRST
                descent.run(min(max_steps, _STEPS_OF_GRACE), _TOLERANCE_OF_A_TRIAL)
                advance(1)
            for descent in sorted(fresh, key=lambda each: each.rss):
                rival = min((each.rss for each in done), default=math.inf)
                if descent.rss - _STEPS_TO_CATCH_UP * descent.pace < rival:
                    descent.run(max_steps, _TOLERANCE_OF_A_TRIAL, rival)
                done.append(descent)
                advance(1)
            done.sort(key=lambda each: each.rss)
            if self.n_agreeing(done) >= max(AGREEING_SHARE * len(draws), 2):
                break
        return done

    def n_agreeing(self, descents: list[ArrayDescent]) -> int:
        """How many were left close to the lowest RSS."""
        limit = min(each.rss for each in descents) * (1 + _CLOSE) + ROUNDING * self._objective.total
        return sum(each.rss <= limit for each in descents)

    def _starts(self, draws: np.ndarray, turn: int) -> Iterator[np.ndarray]:
        model = self._model
        for number, draw in enumerate(draws):
            start = spread(rolled(draw, 7 * turn), signed=(number + turn) % 2 == 1)
            # Sweeps with a ridge keep thinly observed levels from running away.
            yield (
                direct(model, *self._cells, start, number % 4 < 2)
                if self._is_sparse
                else start[model.free_places]
            )
        has_both = 0 < len(model.additive) < len(model.terms)
        for offset in OFFSETS if has_both and turn == 0 else ():
            # A nearly constant product that an additive term takes back; see `starts.with_offset`.
            parameters = 1.0 + 0.05 * draws[0].ravel()[model.free_places]
            parameters[model.leading] *= offset / (len(model.terms) - len(model.additive))
            parameters[np.concatenate(model.additive)] = -offset / len(model.additive)
            yield parameters
